"""Limits on a Weibull life of known shape, from few failures or none."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import NO_COVARIATES
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.frozen import assemble
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Numbers, Table
from relcore._lifetime.data import LifeData, as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.life import Life
from relcore._likelihood.limits import Request
from relcore.life._closed_form import ClosedFormFit
from relcore.life._parametric.fit import fit_rows
from relcore.life._parametric.result import LifeFit

STOPS = ("time", "failure")


@dataclass(frozen=True, eq=False, repr=False)
class Weibayes(ClosedFormFit):
    """The result of `weibayes`.

    Its predictions are those of every fitted life. Their default ``method`` gives the χ² limits, in
    place of normal ones; any other is that of `fit` with the shape known, and needs a failure.
    Without a failure the estimate of life is infinite, and only one limit says anything.

    Attributes
    ----------
    mu, sigma : float
        The log of the scale, and 1 / shape.
    stopped : str
    data : LifeData
    """

    __module__ = "relcore.life"

    stopped: str
    _log_exposure: float
    """The log of the sum of time ** shape."""

    @property
    def scale(self) -> float:
        """The characteristic life. With a shape of 1 it is the MTBF."""
        return self.params["scale"]

    @property
    def n_parameters(self) -> int:
        return 1

    def summary(self, *, level: float = 0.95) -> Summary:
        """The scale, the mean life and the B10 life, each with its one-sided lower limit."""
        rows = {
            "scale": self.interval("scale", level=level, side="lower"),
            "MTBF" if self.sigma == 1 else "mean": self.mean(level=level, side="lower"),
            "B10": self.quantile(0.1, level=level, side="lower"),
        }
        estimates, lows, _ = zip(*rows.values(), strict=True)
        heading = next(iter(limit_columns(lows, lows, level)))
        return make_summary(
            "Weibayes",
            {"shape": self.shape, "units": self.n_units, "failures": self.n_failures},
            {"": list(rows), "estimate": estimates, heading: lows},
            notes=[
                f"The limits are one-sided, from χ² with {self._lower_df} degrees of freedom. They "
                "hold only if the shape is right."
            ],
        )

    @property
    def _lower_df(self) -> int:
        return 2 * self.n_failures + 2 * (self.stopped == "time")

    def _candidates(self, request: Request) -> tuple[Floats, Floats]:
        from scipy.special import gammainccinv, gammaincinv

        tail, n_failures = (
            (1 - request.level) / (1 + (request.side == "two-sided")),
            self.n_failures,
        )
        most = math.log(gammainccinv(self._lower_df / 2, tail))
        fewest = math.log(gammaincinv(n_failures, tail)) if n_failures else -math.inf
        ends = (self.sigma * (self._log_exposure - x) for x in (most, fewest))
        return np.array([self.mu, *ends]), np.array(self.sigma)

    def _parameter(self, name: str, mu: Numbers, sigma: Numbers) -> Floats:
        return np.broadcast_to(super()._parameter(name, mu, sigma), np.shape(mu))

    def _ends(self, values: Floats, request: Request) -> tuple[Numbers, Numbers]:
        return values.min(axis=-1), values.max(axis=-1)

    def _predict(self, kind: str, argument: Any, X: Any, age: Any, request: Request) -> Interval:
        if request.method == "wald":
            return super()._predict(kind, argument, X, age, request)
        return self._fit._predict(kind, argument, X, age, request)

    def _life(self, X: Any) -> Life:
        return self._fit._life(X)

    @cached_property
    def _fit(self) -> LifeFit:
        if not self.n_failures:
            raise NoEstimateError(
                "there are no failures, so the life has only a lower limit, from the default "
                "method. For a cautious distribution, use scipy.stats.weibull_min with the shape "
                "and scale=interval('scale', side='lower').low"
            )
        return fit_rows(DISTRIBUTIONS["weibull"], self.data, NO_COVARIATES, self.sigma)


@reads_tables
def weibayes(
    time: Column,
    failed: Column = None,
    *,
    shape: float,
    stopped: str = "time",
    counts: Column = None,
    entry: Column = None,
    data: Table | None = None,
) -> Weibayes:
    """Bound a Weibull life whose shape is known, from any number of failures r, even none.

    With T the sum of time ** shape over all units, the estimate of scale ** shape is T / r, and its
    limits are 2 T / χ². With ``shape=1``, ``mean()`` is the MTBF. The reliability that a finished
    test has shown is ``reliability(t, side="lower").low``.

    Parameters
    ----------
    time, failed, counts, entry, data
        As for `fit`. By default all the units failed, so a test without failures needs ``failed``.
    shape : float
        Known from experience of the mode of failure.
    stopped : {"time", "failure"}
        What ended the test. The lower limit of life has 2r + 2 degrees of freedom if it was the
        clock, and 2r if it was the last failure. The upper limit has 2r.

    Returns
    -------
    Weibayes

    References
    ----------
    Nelson (1985); Meeker and Escobar (1998), section 8.5.

    Examples
    --------
    >>> shown = weibayes([1500], [0], counts=[12], shape=2)
    >>> round(shown.reliability(1000, level=0.9, side="lower").low, 3)
    0.918
    """
    shape, stopped = checks.as_positive("shape", shape), checks.as_choice("stopped", stopped, STOPS)
    if not 1e-6 <= shape <= 1e6:
        raise InputError(f"shape must lie between 1e-06 and 1e+06, not {shape!r}")
    rows, _ = as_life_data(time, failed, lowest=0.0, counts=counts, entry=entry, data=data)
    if rows.upper is not None:
        raise InputError("time has left- or interval-censored rows; use fit with sigma=1 / shape")
    n_failures = np.count_nonzero(rows.failed) if counts is None else rows.weights @ rows.failed
    if stopped == "failure" and not n_failures:
        raise InputError("stopped is 'failure', but there are no failures")
    log_exposure = _log_exposure(rows, shape)
    mu = (log_exposure - math.log(n_failures)) / shape if n_failures else math.inf
    return assemble(
        Weibayes,
        dist="weibull",
        mu=mu,
        sigma=1 / shape,
        data=rows,
        stopped=stopped,
        _log_exposure=log_exposure,
    )


def _log_exposure(rows: LifeData, shape: float) -> float:
    """In units of the longest time, so that no power overflows."""
    time = rows.time if rows.counts is None else rows.time * (rows.counts > 0)
    if rows.entry is not None:
        time = time * (time > rows.entry)
    if not (longest := float(time[time.argmax()])):
        raise NoEstimateError("no unit was watched for any time, so the data say nothing of life")
    powers = (time / longest) ** shape
    if rows.entry is not None:
        with np.errstate(all="ignore"):
            rise = -np.expm1(shape * np.log1p((rows.entry - time) / time))
        powers *= np.where(time > 0, rise, 0.0)
    total = np.add.reduce(powers) if rows.counts is None else powers @ rows.counts
    return math.log(total) + shape * math.log(longest)
