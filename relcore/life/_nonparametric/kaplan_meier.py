"""The product-limit estimate."""

from dataclasses import dataclass

import numpy as np

from relcore._base.errors import InputError
from relcore._base.summary import Summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Table
from relcore._lifetime.product_limit import product_limit
from relcore.life._nonparametric.steps import StepCurve, as_nonparametric_data, count_watched


@dataclass(frozen=True, eq=False, repr=False)
class KaplanMeier(StepCurve):
    """The result of `kaplan_meier`.

    Attributes
    ----------
    time : array
        The distinct times of failure.
    survival : array
        The estimate just after each.
    at_risk, failures : array
        The units at risk just before each, and those that failed at it.
    last_time : float
        The last time at which any unit was seen.
    """

    __module__ = "relcore.life"

    at_risk: Floats
    failures: Floats

    @property
    def se(self) -> Floats:
        """Greenwood's standard error of ``survival``."""
        steps = np.flatnonzero(self.survival)
        se = np.zeros(len(self.time))
        se[steps] = self.survival[steps] * np.sqrt(self._hazard_variance(steps))
        return se

    def summary(self, *, level: float = 0.95) -> Summary:
        counts = {"at risk": self.at_risk.astype(int), "failures": self.failures.astype(int)}
        return self._summary("Kaplan-Meier estimate", {"time": self.time, **counts}, level)

    def _hazard_variance(self, steps: Integers) -> Floats:
        survivors = np.maximum(self.at_risk - self.failures, 1)
        return np.cumsum(self.failures / (self.at_risk * survivors))[steps]


@reads_tables
def kaplan_meier(
    time: Column,
    failed: Column = None,
    *,
    counts: Column = None,
    entry: Column = None,
    data: Table | None = None,
) -> KaplanMeier:
    """The estimate of Kaplan and Meier (1958), for right-censored and left-truncated data.

    The arguments are those of `fit`. A unit is at risk in (entry, time], so one that is censored at
    the time of a failure counts as having outlived it.

    >>> kaplan_meier([17, 42, 50, 71, 90], [1, 1, 0, 1, 0]).survival.round(2)
    array([0.8, 0.6, 0.3])
    """
    rows = as_nonparametric_data(time, failed, None, counts, entry, data)
    if rows.upper is not None:
        raise InputError("time has left- or interval-censored rows; use turnbull for those")
    times, survival, at_risk, failures = product_limit(rows, are_tied=True)
    last_time = float(rows.time[rows.weights > 0].max())
    watched = count_watched(rows, times[0] if len(times) else last_time)
    return KaplanMeier(
        times.copy(), times, survival, last_time, at_risk, failures, _watched=watched
    )
