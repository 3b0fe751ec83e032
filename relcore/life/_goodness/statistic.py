"""A test of fit for censored data: the Anderson-Darling statistic, by the parametric bootstrap."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.streams import Key, draw_key
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Flags, Floats, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore._lifetime.censoring import Censoring, read_censoring
from relcore._lifetime.data import LifeData, informative, take_rows, tie_rows
from relcore._lifetime.life import LOCATION_SCALE, can
from relcore.life._general.result import GeneralFit
from relcore.life._goodness.models import AnyLaw, LocationScaleLaw, Simulated


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit:
    """The result of `goodness_of_fit`.

    Attributes
    ----------
    statistic : float
        A², against the product-limit curve.
    pvalue : float
        The share of samples, ours among them, whose statistic is at least ours.
    statistics : array
        Those of the simulated samples. One that had no estimate has NaN, and does not count.
    censoring : str
        The scheme that was read from the data and repeated, named as in `lr_test`.
    """

    __module__ = "relcore.life"

    statistic: float
    pvalue: float
    statistics: Floats
    censoring: str

    @property
    def n_boot(self) -> int:
        """The simulated samples that had an estimate."""
        return int(np.count_nonzero(~np.isnan(self.statistics)))

    def summary(self) -> Summary:
        facts = {"A²": self.statistic, "p": self.pvalue, "samples": self.n_boot}
        return make_summary("Anderson-Darling test of fit", facts | {"censoring": self.censoring})

    def __repr__(self) -> str:
        return f"GoodnessOfFit(statistic={self.statistic:.6g}, pvalue={self.pvalue:.6g})"


def goodness_of_fit(
    fit: Any,
    *,
    n_boot: int = 999,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> GoodnessOfFit:
    """Test whether the data could have come from the fitted model.

    With u the fitted chance of failure and G the product-limit curve of the units' u, A² is n times
    the integral of (G - u)² / (u (1 - u)), up to the largest u, or to 1 if G gets there. It is the
    usual statistic for complete data, and that of Pettitt and Stephens (1976) for singly censored
    data. For inspection data the integral is a sum over the inspections. Each simulated sample is
    censored as the data were, and fitted again.

    Parameters
    ----------
    fit
        A result of `fit`, `fit_modes` or `fit_mixture`, without right truncation. Inspection data
        need one schedule for all the units, and no covariates or ``entry``.
    n_boot : int
        The number of simulated samples.
    rng, workers, progress
        A seed gives the same result for any ``workers``.

    Returns
    -------
    GoodnessOfFit

    Examples
    --------
    >>> from relcore import life
    >>> fit = life.fit([2, 5, 9, 14, 150, 170, 180, 195, 210, 230, 250, 260])
    >>> test = goodness_of_fit(fit, rng=1)
    >>> round(test.statistic, 2), test.pvalue < 0.01
    (1.55, True)
    """
    _check_fit(fit)
    n_boot = checks.as_integer("n_boot", n_boot)
    checks.check_size("the bootstrap", 8 * n_boot)
    is_plain = can(fit, LOCATION_SCALE)
    lowest = fit._distribution.lowest_time if is_plain else fit._regression.law.lowest
    rows = tie_rows(fit.data)
    counts = rows.weights * informative(rows, lowest)
    checks.check_size("a bootstrap sample", 8 * counts.sum() * (rows.X.shape[1] + 24), 2**31)
    row = np.repeat(np.arange(len(counts)), counts.astype(np.int64))
    units = replace(take_rows(rows, row), counts=None)
    censoring = _read_censoring(units, lowest)
    model: Simulated = LocationScaleLaw(fit, units) if is_plain else AnyLaw(fit, units, row)

    upper = None if units.upper is None else units.upper[None]
    observed = _statistics(model, model.estimate[None], units.time[None], units.failed[None], upper)
    key = draw_key(rng)
    (statistics,) = stack_chunks(
        lambda samples: partial(_simulate, model, censoring, key, samples),
        n_boot,
        max(1, model.values_per_chunk // len(row)),
        workers=workers,
        progress=progress,
    )
    statistic, usable = float(observed[0]), statistics[~np.isnan(statistics)]
    if not len(usable):
        raise NoEstimateError("no simulated sample has an estimate, so there are too few failures")
    if len(usable) < 0.8 * n_boot:
        warn(f"only {len(usable)} of {n_boot} simulated samples have an estimate, so p is rough")
    n_larger = int(np.count_nonzero(usable >= statistic * (1 - 1e-9) - 1e-12))
    return GoodnessOfFit(statistic, (1 + n_larger) / (1 + len(usable)), statistics, censoring.name)


def _check_fit(fit: Any) -> None:
    if can(fit, LOCATION_SCALE):
        return
    if not isinstance(fit, GeneralFit) or not getattr(fit, "is_whole", True):
        found = "a part of one" if isinstance(fit, GeneralFit) else type(fit).__name__
        raise InputError(
            f"fit must be a result of life.fit, fit_modes or fit_mixture, not {found}. To test a "
            "distribution, fit it to the same data with life.fit"
        )
    if fit.cutoff is not None:
        raise InputError("fit has a cutoff, under which the product-limit curve is no estimate")


def _read_censoring(units: LifeData, lowest: float) -> Censoring:
    if units.upper is None:
        return read_censoring("auto", units, lowest, None)
    if not (units.X.size or units.entry is not None):
        with suppress(InputError):
            return read_censoring("auto", units, lowest, None)
    raise InputError(
        "fit has intervals, which the test takes only from one schedule of inspections, without "
        "exact failures, covariates or entry. Compare the fit with life.turnbull in a plot"
    )


def _simulate(model: Simulated, censoring: Censoring, key: Key, samples: slice) -> tuple[Floats]:
    lives, labels = model.draw(key, samples)
    time, failed, upper = censoring.apply(lives, key, samples)
    # A unit that never fails, in a test with no visible end, is watched as long as any unit was.
    never = time == math.inf
    time, failed = np.where(never, model.units.time.max(), time), failed & ~never
    estimates = model.refit(time, failed, upper, labels)
    has_estimate, statistics = ~np.isnan(estimates[:, 0]), np.full(len(time), math.nan)
    if has_estimate.any():
        kept: Any = (None if x is None else x[has_estimate] for x in (time, failed, upper))
        statistics[has_estimate] = _statistics(model, estimates[has_estimate], *kept)
    return (statistics,)


def _statistics(
    model: Simulated, estimates: Floats, time: Floats, failed: Flags, upper: Floats | None
) -> Floats:
    if upper is not None:
        time, failed = np.where(upper < math.inf, upper, time), upper < math.inf
    entry = model.units.entry
    hazard = model.cumulative_hazard(estimates, time)
    start = None if entry is None else model.cumulative_hazard(estimates, entry + 0 * time)
    return anderson_darling(hazard, failed, start, is_grouped=upper is not None)


def anderson_darling(
    hazard: Floats, failed: Flags, start: Floats | None = None, *, is_grouped: bool = False
) -> Floats:
    """For a sample in each row, from the fitted cumulative hazards at its units' exits and entries.

    With entries, both curves are conditional on survival to the first.
    """
    n = hazard.shape[1]
    # At a tie, failures come first, then survivors, and then entries.
    kinds = (~failed).astype(np.int8)
    if start is not None:
        kinds = np.concatenate([kinds, np.full_like(kinds, 2)], axis=1)
        hazard = np.concatenate([np.maximum(hazard, np.nextafter(start, math.inf)), start], axis=1)
        hazard -= start.min(axis=1, keepdims=True)
    order = np.lexsort((kinds, hazard))
    hazard, kinds = np.take_along_axis(hazard, order, 1), np.take_along_axis(kinds, order, 1)
    hazard = hazard.clip(1e-300, 1e300)
    at_risk = np.arange(n, 0, -1) if start is None else np.where(kinds == 2, 1, -1).cumsum(1) + 1
    curve = 1 - np.cumprod(1 - (kinds == 0) / at_risk, axis=1)
    u = -np.expm1(-hazard)

    if is_grouped:
        rise = np.diff(u, axis=1, prepend=0.0)
        # Each inspection counts once, with the curve after the last of its tied units.
        is_last = np.diff(u, axis=1, append=2.0) > 0
        before = np.maximum.accumulate(np.where(rise > 0, u - rise, 0.0), axis=1)
        terms = (curve - u) ** 2 / (u * np.exp(-np.minimum(hazard, 700))) * (u - before)
        return np.asarray(n * np.sum(terms * is_last, axis=1))
    # Where the curve is G, the integral is G² log u + (1 - G)² H - u between the ends.
    log_u, steps = np.log(u), curve[:, :-1]
    inner = np.vecdot(steps**2, np.diff(log_u)) + np.vecdot((1 - steps) ** 2, np.diff(hazard))
    last = np.where(curve[:, -1] == 1, -log_u[:, -1] - 1, -u[:, -1])
    return np.asarray(n * (hazard[:, 0] + inner + last))
