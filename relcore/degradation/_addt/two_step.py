"""The traditional least-squares thermal index of a destructive degradation test."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Numbers, Table
from relcore.degradation._addt.data import make_batches, read_columns
from relcore.degradation._addt.stress import as_stress, celsius_of, severity
from relcore.degradation._threshold import Relative, as_relative, check_share, to_level


@dataclass(frozen=True, eq=False, repr=False)
class ADDTTwoStepFit:
    """The result of `fit_addt_two_step`: the line ``log(life) = intercept + beta / kT``.

    Attributes
    ----------
    beta, intercept : float
        ``beta`` is the activation energy in eV, as in `fit_addt`.
    temperatures, lives : ndarray
        Each temperature tested, and the time at which its polynomial reaches ``threshold``. That is
        NaN if it does not do so within the test, and the line then leaves the temperature out.
    threshold : float
        On the scale of the response, even if it was given as a share.
    """

    beta: float
    intercept: float
    temperatures: Floats
    lives: Floats
    threshold: float

    def __repr__(self) -> str:
        return f"ADDTTwoStepFit(beta={self.beta:.4g}, threshold={self.threshold:.6g})"

    def mttf(self, stress: Any) -> Numbers:
        """The life on the line at a temperature in °C."""
        x = severity("arrhenius", as_stress("arrhenius", stress))
        with np.errstate(over="ignore"):
            return checks.unwrap(np.exp(self.intercept - self.beta * x))

    def thermal_index(self, *, life: Any = 100_000) -> Numbers:
        """The temperature in °C at which the line gives ``life``, in the unit of the data."""
        log_life = np.log(checks.check_positive("life", checks.as_floats("life", life)))
        if self.beta <= 0 or (log_life <= self.intercept).any():
            why = "heat does not shorten life in this fit" if self.beta <= 0 else "it is too short"
            raise NoEstimateError(f"no temperature gives that life: {why}")
        return checks.unwrap(celsius_of((self.intercept - log_life) / self.beta))

    def summary(self) -> Summary:
        """A table of the life at each temperature."""
        facts = {"threshold": self.threshold, "beta": self.beta, "intercept": self.intercept}
        table = {
            "temperature": self.temperatures,
            "life": ["not reached" if np.isnan(life) else life for life in self.lives],
            "on the line": self.mttf(self.temperatures),
        }
        return make_summary("Two-step least-squares Arrhenius line", facts, table)


@reads_tables
def fit_addt_two_step(
    response: Column,
    time: Column,
    stress: Column,
    *,
    threshold: float,
    relative: Relative = False,
    degree: int = 3,
    initial: float | None = None,
    increasing: bool = False,
    data: Table | None = None,
) -> ADDTTwoStepFit:
    """Find a life at each temperature from a polynomial, then fit an Arrhenius line to the lives.

    This is the traditional way to a thermal index. It has no likelihood and gives no intervals.

    Parameters
    ----------
    response, time, stress, increasing, data
        As in `fit_addt`, with ``stress`` in °C.
    threshold : float
        On the scale of the response.
    relative : bool or str
        True makes ``threshold`` a share of ``initial``; see `ADDTFit` for "log" and "log10".
    degree : int
        Of the polynomial in time that is fitted to each temperature's batch means, together with
        the initial value. It is lowered where there are too few times.
    initial : float, optional
        The response at time 0. By default, the mean of the units at time 0.

    Examples
    --------
    >>> fit = fit_addt_two_step([100, 80, 40, 60, 20], [0, 1000, 3000, 200, 400],
    ...                         [20, 150, 150, 180, 180], threshold=50)
    >>> fit.lives.round(), round(fit.thermal_index(), 1)
    (array([2500.,  250.]), 109.4)
    """
    threshold = checks.as_number("threshold", threshold)
    degree = checks.as_integer("degree", degree, 1, 10)
    columns = read_columns(response, time, stress, "arrhenius", data)
    batches = make_batches(*columns, "arrhenius", checks.as_switch("increasing", increasing))
    is_aged = batches.time > 0
    if initial is not None:
        start = (checks.as_number("initial", initial) - batches.center) / batches.scale
    elif is_aged.all():
        raise InputError("initial must be given, since no unit was measured at time 0")
    else:
        start = float(np.average(batches.mean[~is_aged], weights=batches.count[~is_aged]))
    relative, initial = as_relative(relative), batches.center + batches.scale * start
    check_share(threshold, initial, relative, batches.scale > 0)
    threshold = float(to_level(threshold, initial, relative))
    level = (threshold - batches.center) / batches.scale

    temperatures = np.unique(batches.raw_stress[is_aged])
    lives = np.empty(len(temperatures))
    for i, temperature in enumerate(temperatures):
        rows = is_aged & (batches.raw_stress == temperature)
        times, means = np.append(0, batches.raw_time[rows]), np.append(start, batches.mean[rows])
        lives[i] = _first_crossing(times, means - level, degree)
    is_reached = ~np.isnan(lives)
    if is_reached.sum() < 2:
        ends = batches.center + batches.scale * np.array([start, batches.mean.max()])
        raise NoEstimateError(
            f"the threshold {threshold:g} is reached at {is_reached.sum()} of the temperatures, "
            f"and a line needs two; the batch means cover {ends[0]:.6g} to {ends[1]:.6g}"
        )
    x, log_life = -severity("arrhenius", temperatures[is_reached]), np.log(lives[is_reached])
    beta = float(np.cov(x, log_life)[0, 1] / x.var(ddof=1))
    intercept = float(np.mean(log_life - beta * x))
    return ADDTTwoStepFit(beta, intercept, temperatures, lives, threshold)


def _first_crossing(times: Floats, excess: Floats, degree: int) -> float:
    """When a polynomial through values that start below zero first reaches it; NaN if never."""
    shares = times / times[-1]
    powers = np.vander(2 * shares - 1, min(degree, len(times) - 1) + 1, increasing=True)
    coef = np.linalg.lstsq(powers, excess, rcond=None)[0]
    # A leading coefficient that is only rounding would spoil the other roots.
    polynomial = Polynomial(coef, domain=[0, 1]).trim(1e-12 * np.abs(coef).max())
    roots = polynomial.roots()
    roots = roots.real[(roots.imag == 0) & (roots.real > 0) & (roots.real <= 1 + 1e-12)]
    return float(roots.min() * times[-1]) if len(roots) and polynomial(0) < 0 else np.nan
