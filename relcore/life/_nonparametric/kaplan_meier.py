"""The product-limit estimate."""

from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import InputError
from relcore._base.summary import Summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Table
from relcore._lifetime.data import LifeData, take_rows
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


@overload
def kaplan_meier(
    time: Column, failed: Column = None, *, by: None = None, **columns: Any
) -> KaplanMeier: ...
@overload
def kaplan_meier(time: Column, failed: Column = None, *, by: Column, **columns: Any) -> Any: ...
@reads_tables  # type: ignore[misc]
def kaplan_meier(
    time: Column,
    failed: Column = None,
    *,
    counts: Column = None,
    entry: Column = None,
    data: Table | None = None,
    by: Column = None,
) -> KaplanMeier | dict[Any, KaplanMeier]:
    """The estimate of Kaplan and Meier (1958), for right-censored and left-truncated data.

    A unit is at risk in (entry, time], so one that is censored at the time of a failure counts as
    having outlived it.

    Parameters
    ----------
    time, failed, counts, entry, data
        As for `fit`.
    by : array-like of labels, or column name, optional
        Each row's group, for a curve of each.

    Returns
    -------
    KaplanMeier or dict
        With ``by``, a dict from the label of each group that has units to its curve.

    Examples
    --------
    >>> kaplan_meier([17, 42, 50, 71, 90], [1, 1, 0, 1, 0]).survival.round(2)
    array([0.8, 0.6, 0.3])
    >>> kaplan_meier([17, 42, 50, 71, 90], [1, 1, 0, 1, 0], by=list("abaab"))["b"].survival
    array([0.5])
    """
    rows = as_nonparametric_data(time, failed, None, counts, entry, data)
    if rows.upper is not None:
        raise InputError("time has left- or interval-censored rows; use turnbull for those")
    if by is None:
        return _estimate(rows)
    if type(time).__name__ == "CensoredData":
        raise InputError("CensoredData reorders its rows, so it cannot go with by")
    group, labels = as_labels("by", checks.column("by", by, data), len(rows.time))
    members = np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
    parts = {label: take_rows(rows, which) for label, which in zip(labels, members, strict=True)}
    return {label: _estimate(part) for label, part in parts.items() if part.weights.any()}


def _estimate(rows: LifeData) -> KaplanMeier:
    times, survival, at_risk, failures = product_limit(rows, are_tied=True)
    last_time = float(rows.time[rows.weights > 0].max())
    watched = count_watched(rows, times[0] if len(times) else last_time)
    return KaplanMeier(
        times.copy(),
        times,
        survival,
        last_time,
        at_risk,
        failures,
        _watched=watched,
        time_name=rows.time_name,
    )
