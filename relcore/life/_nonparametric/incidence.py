"""The share of units that has failed by each mode, without a model."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import match_labels
from relcore._base.errors import DataWarning, InputError, warn
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.tables.ties import just_after, just_before
from relcore._base.types import Column, Floats, Table
from relcore._lifetime.data import LifeData
from relcore._lifetime.modes import NO_MODE, read_modes
from relcore._lifetime.product_limit import product_limit
from relcore._likelihood.limits import as_request, wald_limits
from relcore._native import base
from relcore.life._nonparametric.steps import as_nonparametric_data, count_watched


@dataclass(frozen=True, eq=False, repr=False)
class CumulativeIncidence:
    """The result of `cumulative_incidence`.

    Attributes
    ----------
    modes : tuple
        The labels. None, if it is there, is last and stands for the failures without one.
    time : array
        The distinct times of failure.
    incidence, se : array of shape (len(modes), len(time))
        The share that has failed by each mode just after each time, and its standard error.
    survival : array
        The Kaplan-Meier estimate just after each time. It and the incidences add up to 1.
    at_risk : array
        The units at risk just before each time.
    failures : array of shape (len(modes), len(time))
    last_time : float
        The last time at which any unit was seen.
    """

    __module__ = "relcore.life"

    modes: tuple[Any, ...]
    time: Floats
    incidence: Floats
    se: Floats
    survival: Floats
    at_risk: Floats
    failures: Floats
    last_time: float
    _watched: Floats

    def cdf(self, t: Any, mode: Any, *, level: float = 0.95, side: str = "two-sided") -> Interval:
        """The chance of having failed by a mode by a time, with the other modes at work.

        The limits are pointwise, and normal for log(-log(1 - F)). Before the mode's first failure,
        the upper limit is the binomial one for no failures. After ``last_time``, it allows for all
        the survivors failing by this mode.

        Parameters
        ----------
        t : float or array-like
        mode
            One of ``modes``.
        level, side
            As for a fit's ``quantile``.

        Returns
        -------
        Interval

        Examples
        --------
        >>> curves = cumulative_incidence([2, 5, 7, 9], [1, 1, 0, 1], modes=["a", "b", None, "a"])
        >>> curves.cdf([4, 9], "a").estimate
        array([0.25, 0.75])
        """
        request, t = as_request(level, side), checks.as_floats("t", t)
        checks.check_range("t", t, -math.inf, math.inf, "must be a number")
        if np.ndim(mode):
            raise InputError(f"mode must be one of the labels {self.modes}, not {mode!r}")
        j = int(match_labels("mode", mode, self.modes))
        passed = np.searchsorted(self.time, just_after(t), side="right")
        share, se = (np.append(0.0, x[j])[passed] for x in (self.incidence, self.se))
        with np.errstate(all="ignore"):
            hazard = -np.log1p(-share)
            found = wald_limits(np.log(hazard), se / ((1 - share) * hazard), request)
            low, high = (-np.expm1(-np.exp(x)) for x in (found.low, found.high))
            # A limit that was not asked for has a tail of 0, and so is the end of the range.
            below, above = base.apply("normal_tail", np.array(request.roots) * (-1, 1))
            n_units = self._effective_units(t)
            low = np.where(share == 0, 0.0, np.where(share < 1, low, below ** (1 / n_units)))
            high = np.where(share == 0, 1 - above ** (1 / n_units), np.where(share < 1, high, 1.0))
        high = np.where((t <= self._watched[0, 0]) & (share == 0) & (above > 0), 0.0, high)
        unseen = np.where(just_before(t) > self.last_time, np.append(1.0, self.survival)[-1], 0.0)
        return Interval(share, low, np.minimum(high + unseen, 1.0))

    def summary(self, *, level: float = 0.95) -> Summary:
        """Each mode's incidence at the last time."""
        found = [self.cdf(self.last_time, mode, level=level) for mode in self.modes]
        estimate, low, high = np.reshape([tuple(each) for each in found], (-1, 3)).T
        names = ["(no label)" if mode is None else str(mode) for mode in self.modes]
        table = {"": names, "failures": self.failures.sum(axis=1).astype(int), "share": estimate}
        facts = {"time": self.last_time, "survival": np.append(1.0, self.survival)[-1]}
        return make_summary("Cumulative incidence", facts, table | limit_columns(low, high, level))

    def __repr__(self) -> str:
        return f"CumulativeIncidence(modes={self.modes}, {len(self.time)} steps)"

    def _effective_units(self, t: Floats) -> Floats:
        """The size of an uncensored sample that would say no more about the time up to t."""
        ends, fewest = self._watched
        return np.asarray(fewest[np.minimum(np.searchsorted(ends, just_before(t)), len(ends) - 1)])


@reads_tables
def cumulative_incidence(
    time: Column,
    failed: Column = None,
    *,
    modes: Column,
    counts: Column = None,
    entry: Column = None,
    data: Table | None = None,
) -> CumulativeIncidence:
    """The estimate of Aalen and Johansen (1978), for right-censored and left-truncated data.

    It is the share of units that each mode really takes, and needs no independence of the modes.
    One less a mode's Kaplan-Meier curve is larger, since that imagines the other modes removed.

    Parameters
    ----------
    time, failed, counts, entry, data
        As for `fit`.
    modes : array-like or column name
        Each failure's label. Failures without one are kept apart, as the mode None, with a warning.

    Returns
    -------
    CumulativeIncidence

    Examples
    --------
    >>> curves = cumulative_incidence([2, 5, 7, 9], [1, 1, 0, 1], modes=["a", "b", None, "a"])
    >>> curves.cdf(6, "b").estimate
    0.25
    """
    rows = as_nonparametric_data(time, failed, None, counts, entry, data)
    if rows.upper is not None:
        raise InputError("time has left- or interval-censored rows; use fit_modes for those")
    codes, labels = read_modes(modes, rows, data)
    is_failure = rows.failed & (rows.weights > 0)
    if (is_masked := is_failure & (codes == NO_MODE)).any():
        warn(
            f"modes has no label for {rows.weights @ is_masked:.0f} of the failures, which are "
            "counted as the mode None, so the other modes' shares are too low. Give them a label "
            "such as 'unknown', or let fit_modes share them out",
            DataWarning,
        )
        codes, labels = np.where(is_masked, len(labels), codes), (*labels, None)
    times, survival, at_risk, total = product_limit(rows, are_tied=True)
    checks.check_size("the curves", 80 * len(labels) * len(times))
    cells = codes[is_failure] * len(times) + np.searchsorted(times, rows.time[is_failure])
    sums = np.bincount(cells, rows.weights[is_failure], len(labels) * len(times))
    failures = sums.astype(float).reshape(len(labels), len(times))

    before = np.append(1.0, survival)[:-1]
    incidence = np.cumsum(before * failures / at_risk, axis=1)
    if len(labels) == 1:
        incidence[0, survival == 0] = 1.0
    se = np.sqrt(_variance(incidence, before, at_risk, failures, total))

    last_time = float(rows.time[rows.weights > 0].max())
    # Units that have failed are as good as watched, so each at risk stands for 1 / survival units.
    ends = count_watched(rows, last_time)[0]
    watched = np.array([ends, np.minimum.accumulate(_units_before(rows, ends, times, survival))])
    return CumulativeIncidence(
        labels, times, np.minimum(incidence, 1), se, survival, at_risk, failures, last_time, watched
    )


def _units_before(rows: LifeData, ends: Floats, times: Floats, survival: Floats) -> Floats:
    def weight_before(values: Floats) -> Floats:
        places = np.searchsorted(ends, values, side="right")
        return np.cumsum(np.bincount(places, rows.weights, len(ends) + 1), dtype=float)[:-1]

    entered = rows.weights.sum() if rows.entry is None else weight_before(rows.entry)
    left = np.append(1.0, survival)[np.searchsorted(times, ends)]
    with np.errstate(divide="ignore", invalid="ignore"):
        units = np.where(left > 0, (entered - weight_before(rows.time)) / left, math.inf)
    # Nothing can have failed by the start of observation.
    units[0] = units[0] or math.inf
    return units


def _variance(
    incidence: Floats, before: Floats, at_risk: Floats, failures: Floats, total: Floats
) -> Floats:
    """The delta method for multinomial failures at each time, as running sums over the times."""
    greenwood = total / (at_risk * np.maximum(at_risk - total, 1))
    own = before**2 * failures * (at_risk - failures) / at_risk**3
    cross = before * failures / at_risk**2

    def running(terms: Floats) -> Floats:
        return np.cumsum(terms, axis=-1)

    square = incidence**2 * running(greenwood) + running(own)
    linear = 2 * incidence * running(incidence * greenwood + cross)
    constant = running(incidence * (incidence * greenwood + 2 * cross))
    return np.maximum(square - linear + constant, 0.0)
