"""The units whose failures are forecast, in cohorts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import InputError
from relcore._base.types import Floats, Integers
from relcore._lifetime.data import LifeData
from relcore._lifetime.life import Life, as_life

MAX_AGES = 64
"""For each condition, in the simulation of replicates. Neighbouring ages beyond it are pooled."""


@dataclass(frozen=True, eq=False)
class Cohorts:
    """``life`` has one condition, or one for each cohort. A cohort that has yet to enter service
    has a negative age."""

    life: Life
    ages: Floats
    counts: Floats

    def times(self, horizons: Floats, warranty: float) -> Floats:
        """The age of each cohort now, then a row for each horizon, up to the end of its cover."""
        ages = self.ages + np.append(0.0, horizons)[:, None]
        # A life on the whole line may end before it starts, which counts as soon as it is shipped.
        is_waiting = (ages <= 0) & (self.ages <= 0)
        return np.where(is_waiting, self.life.lowest, np.minimum(ages, warranty))

    def pooled(self) -> "Cohorts":
        if self.life.shape or len(self.ages) <= 2 * MAX_AGES:
            return self
        rows, counts = pool(self.ages[:, None], self.counts, MAX_AGES)
        return replace(self, ages=rows[:, 0], counts=counts)


def chances_from(log_survival: Floats) -> Floats:
    """From the rows of `Cohorts.times`, the chance of failing by each horizon, and then within
    each period after the first."""
    with np.errstate(invalid="ignore"):
        change = log_survival[1:] - log_survival[:1]
    # A unit that the life says cannot have survived fails at once.
    change[np.isnan(change)] = -np.inf
    by_horizon = np.expm1(change, out=change)
    np.abs(by_horizon, out=by_horizon)
    if len(by_horizon) == 1:
        return np.asarray(by_horizon)
    return np.concatenate([by_horizon, np.maximum(np.diff(by_horizon, axis=0), 0)])


def pool(rows: Floats, counts: Floats, most: int | None = None) -> tuple[Floats, Floats]:
    """The distinct rows, sorted, with their counts. Where more than ``most`` differ only in the
    last column, runs of them are put at their median."""
    order: Integers = np.lexsort(rows.T[::-1])
    rows, counts = rows[order], counts[order]
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1))[: len(rows)])
    rows, counts = rows[starts], np.add.reduceat(counts, starts)
    if most is None or len(rows) <= most:
        return rows, counts
    is_first = np.append(True, (rows[1:, :-1] != rows[:-1, :-1]).any(axis=1))
    group = np.cumsum(is_first) - 1
    rank = np.arange(len(rows)) - np.flatnonzero(is_first)[group]
    run = rank * most // np.bincount(group)[group]
    starts = np.flatnonzero(is_first | (np.diff(run, prepend=0) != 0))
    totals = np.add.reduceat(counts, starts)
    return rows[np.searchsorted(np.cumsum(counts), np.cumsum(totals) - totals / 2)], totals


def read_fleet(fit: Any, ages: Any, counts: Any, X: Any, shipments: Any) -> list[Cohorts]:
    waits, shipped = _read_shipments(shipments)
    if ages is None:
        if counts is not None:
            raise InputError("counts needs ages, the age of the units in each of its rows")
        if X is not None and not len(waits):
            raise InputError("X needs ages or shipments, since the fit's own units keep theirs")
        fleet = [_own_survivors(fit)]
        return fleet + ([_at_conditions(fit, X, -waits, shipped)] if len(waits) else [])

    ages = checks.check_non_negative("ages", checks.as_floats("ages", ages))
    counts = checks.as_floats("counts", 1.0 if counts is None else counts)
    checks.check_counts("counts", counts)
    if max(ages.ndim, counts.ndim) > 1:
        raise InputError("ages and counts must be numbers or one-dimensional")
    if not (ages.size or len(waits)):
        raise InputError("ages is empty, and there are no shipments")
    if ages.ndim and counts.ndim and len(ages) != len(counts):
        raise InputError(f"counts has length {len(counts)}, but ages has length {len(ages)}")
    shape = np.broadcast_shapes(ages.shape, counts.shape)
    if not shape and not len(waits):
        shape = as_life("fit", fit, X).shape
    ages, counts = (np.broadcast_to(x, shape).ravel() for x in (ages, counts))
    return [_at_conditions(fit, X, np.append(ages, -waits), np.append(counts, shipped))]


def _own_survivors(fit: Any) -> Cohorts:
    # One mode's data count the units that failed by another as survivors, but those are gone.
    data = getattr(getattr(fit, "_whole", None) or fit, "data", None)
    if not isinstance(data, LifeData):
        if not hasattr(fit, "_life"):
            as_life("fit", fit)
        raise InputError("ages is needed, since this life holds no units of its own")
    lower, upper = data.bounds()
    is_running = (upper == np.inf) & (data.weights > 0)
    rows, counts = pool(np.column_stack([data.X, lower])[is_running], data.weights[is_running])
    X = rows[:, :-1] if len(rows) else data.X[0]
    return Cohorts(_life_at(fit, X) if data.X.size else as_life("fit", fit), rows[:, -1], counts)


def _life_at(fit: Any, coded: Floats) -> Life:
    """At coded columns, which a fit with a formula does not take from users."""
    if hasattr(fit, "_life_at"):
        life: Life = fit._life_at(coded)
        return life
    if hasattr(fit, "coding"):
        fit = replace(fit, coding=Coding(fit.coding.names))
    return as_life("fit", fit, coded)


def _at_conditions(fit: Any, X: Any, ages: Floats, counts: Floats) -> Cohorts:
    life = as_life("fit", fit, X)
    if life.shape not in ((), (1,), ages.shape):
        raise InputError(
            f"X must have one row, or one for each of the {len(ages)} ages and shipments, but has "
            f"shape {life.shape}"
        )
    if life.shape:
        return Cohorts(life, ages, counts)
    rows, counts = pool(ages[counts > 0, None], counts[counts > 0])
    return Cohorts(life, rows[:, 0], counts)


def _read_shipments(shipments: Any) -> tuple[Floats, Floats]:
    """The time until each enters service, and its units."""
    if shipments is None:
        return np.empty(0), np.empty(0)
    if isinstance(shipments, Mapping):
        shipments = list(shipments), list(shipments.values())
    given = np.atleast_1d(checks.as_floats("shipments", shipments))
    if given.ndim == 1:
        return np.arange(len(given), dtype=float), checks.check_counts("shipments", given)
    if given.ndim > 2 or len(given) != 2:
        raise InputError(
            "shipments must be the units of each period, a mapping from times to units, or a pair "
            f"(times, units), but has shape {given.shape}"
        )
    waits = checks.check_non_negative("the times of shipments", given[0])
    return waits, checks.check_counts("the units of shipments", given[1])
