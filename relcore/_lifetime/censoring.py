"""The censoring of a finished test, read from its data, so that a bootstrap can repeat it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.streams import Key
from relcore._base.types import Flags, Floats, Integers
from relcore._lifetime.data import LifeData, tie_rows
from relcore._lifetime.draws import CENSORING_STREAM, stop_at_failure
from relcore._lifetime.product_limit import product_limit
from relcore._native import base

SCHEMES = {
    "auto": "auto",
    "complete": "none",
    "type1": "time",
    "type2": "failures",
    "progressive": "progressive",
    "multiple": "random",
}
"""The two names of each way to stop a test. Every function takes both. Results of `predict` report
the first, and those of tests the second."""


def as_scheme(censoring: Any) -> str:
    """The second name."""
    name = checks.as_choice("censoring", censoring, dict.fromkeys([*SCHEMES, *SCHEMES.values()]))
    return SCHEMES.get(name, name)


@dataclass(frozen=True, eq=False)
class Censoring:
    """Each kind turns lives, a sample in each row, into (time, failed, upper)."""

    name: str

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, Floats | None]:
        return lives, np.ones(lives.shape, np.bool_), None


@dataclass(frozen=True, eq=False)
class AtTimes(Censoring):
    ends: Floats

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, None]:
        return np.minimum(lives, self.ends), lives <= self.ends, None


@dataclass(frozen=True, eq=False)
class AtFailures(Censoring):
    stand: Integers
    stop_after: Integers

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, None]:
        failed = np.ones(lives.shape, np.bool_)
        stop_at_failure(lives, failed, self.stand, self.stop_after)
        return lives, failed, None


@dataclass(frozen=True, eq=False)
class AtRemovals(Censoring):
    """For each stand with survivors: its units, the failures at which some leave, and how many."""

    stand: Integers
    removals: tuple[tuple[Integers, Integers, Integers], ...]

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, None]:
        failed = np.ones(lives.shape, np.bool_)
        for members, ranks, counts in self.removals:
            time, is_kept = lives[:, members], failed[:, members]
            for rank, count in zip(ranks - 1, counts, strict=True):
                now = np.partition(np.where(is_kept, time, np.inf), rank)[:, rank, None]
                # A stand's units are alike, so the first that are still running will do.
                is_running = time > now
                leaves = is_running & (np.cumsum(is_running, axis=1) <= count)
                time, is_kept = np.where(leaves, now, time), is_kept & ~leaves
            lives[:, members], failed[:, members] = time, is_kept
        return lives, failed, None


@dataclass(frozen=True, eq=False)
class AtRandom(Censoring):
    """A survivor keeps its time. A failed unit's is drawn from the Kaplan-Meier estimate of the
    censoring, given that it is no earlier than the failure (Davison and Hinkley 1997, 3.5)."""

    units: LifeData
    steps: Floats
    survival: Floats

    @classmethod
    def read(cls, units: LifeData) -> "AtRandom":
        return cls("random", units, *product_limit(replace(units, failed=~units.failed))[:2])

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, None]:
        time, failed = self.units.time, self.units.failed
        before = np.append(1.0, self.survival)[np.searchsorted(self.steps, time[failed])]
        uniforms = base.uniforms(key, samples.start, len(lives), len(time), CENSORING_STREAM)
        steps = np.searchsorted(-self.survival, -before * uniforms[:, failed])
        ends = np.tile(time, (len(lives), 1))
        ends[:, failed] = np.maximum(np.append(self.steps, np.inf)[steps], time[failed])
        return np.minimum(lives, ends), lives <= ends, None


@dataclass(frozen=True, eq=False)
class AtInspections(Censoring):
    """``edges`` runs from the lowest time to infinity. A unit is watched until its ``ends``."""

    edges: Floats
    ends: Floats

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, Floats]:
        place = np.searchsorted(self.edges, lives)
        time = np.minimum(self.edges[place - 1], self.ends)
        upper = np.where(lives <= self.ends, self.edges[place], np.inf)
        return time, np.zeros(lives.shape, np.bool_), upper


@dataclass(frozen=True, eq=False)
class AtOneInspection(Censoring):
    """Current-status data: each unit is seen once."""

    times: Floats
    lowest: float

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, Floats]:
        has_failed = lives <= self.times
        time = np.where(has_failed, self.lowest, self.times)
        return time, np.zeros(lives.shape, np.bool_), np.where(has_failed, self.times, np.inf)


@dataclass(frozen=True, eq=False)
class AtOwnInspections(Censoring):
    """Each unit is inspected at its ``anchor`` and every ``period`` before and after, until it is
    removed. A period of zero is a unit that is watched all the time."""

    removal: AtRandom
    anchor: Floats
    period: Floats
    lowest: float

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, Floats]:
        time, has_failed, _ = self.removal.apply(lives, key, samples)
        is_exact = has_failed & (self.period == 0)
        with np.errstate(all="ignore"):
            after = self.anchor + self.period * np.ceil((lives - self.anchor) / self.period)
            lower = np.maximum(after - self.period, self.lowest)
        upper = np.where(is_exact, time, np.where(has_failed, after, np.inf))
        return np.where(has_failed & ~is_exact, lower, time), is_exact, upper


@dataclass(frozen=True, eq=False)
class InLogs(Censoring):
    """Applies a censoring of times to their logs."""

    of_times: Censoring

    def apply(self, lives: Floats, key: Key, samples: slice) -> tuple[Floats, Flags, Floats | None]:
        with np.errstate(over="ignore", divide="ignore"):
            time, failed, upper = self.of_times.apply(np.exp(lives), key, samples)
            return np.log(time), failed, None if upper is None else np.log(upper)


def read_censoring(
    scheme: str, units: LifeData, lowest: float, groups: Integers | None, guesses: bool = False
) -> Censoring:
    """``units`` has a row for each unit. Intervals that share no one schedule of inspections are
    refused, unless the caller ``guesses`` a schedule for each unit."""
    units, scheme = tie_rows(units), as_scheme(scheme)
    if units.upper is not None:
        return _read_inspections(scheme, units, lowest, guesses)
    if units.failed.all():
        return Censoring("none")
    if scheme == "none":
        raise InputError("censoring says that the sample is complete, but some units survived")
    cells = np.zeros(len(units.X), np.int64)
    if units.X.size:
        cells = np.unique(units.X, axis=0, return_inverse=True)[1].ravel()
    if scheme == "progressive":
        return _read_removals(units, cells if groups is None else cells + len(cells) * groups)
    # The coarsest reading comes first, since any data fit a fine enough one.
    ways = [0 * cells, *([] if groups is None else [groups]), cells]
    for stand in ways * (scheme != "random"):
        stand = np.unique(stand, return_inverse=True)[1]
        last, last_failure = np.full((2, stand.max() + 1), -np.inf)
        np.maximum.at(last, stand, units.time)
        np.maximum.at(last_failure, stand[units.failed], units.time[units.failed])
        if not np.all(units.failed | (units.time == last[stand])):
            continue
        if scheme != "time" and np.array_equal(last, last_failure):
            return AtFailures("failures", stand, np.bincount(stand[units.failed]))
        # Survivors that are alone in their stands show no common stopping time.
        survivors = np.bincount(stand, ~units.failed)
        is_common = len(last) == 1 or survivors.max() > 1
        if scheme == "time" or (scheme == "auto" and is_common):
            return AtTimes("time", np.where(survivors > 0, last, last.max())[stand])
    if scheme in ("time", "failures"):
        raise InputError(
            f"censoring is {scheme!r}, but the survivors do not all end at their test's last "
            f"{'time' if scheme == 'time' else 'failure'}, whether that test is the whole sample, "
            "a group or a condition"
        )
    return AtRandom.read(units)


def _read_removals(units: LifeData, cells: Integers) -> Censoring:
    removals = []
    for cell in np.unique(cells[~units.failed]):
        members = np.flatnonzero(cells == cell)
        time, failed = units.time[members], units.failed[members]
        if units.entry is not None or not np.isin(time[~failed], time[failed]).all():
            raise InputError(
                "censoring is 'progressive', which needs every survivor's time to be that of a "
                "failure at its own covariates, and no entry"
            )
        ranks = np.searchsorted(np.sort(time[failed]), time[~failed], side="right")
        removals.append((members, *np.unique(ranks, return_counts=True)))
    return AtRemovals("progressive", cells, tuple(removals))


def _read_inspections(scheme: str, units: LifeData, lowest: float, guesses: bool) -> Censoring:
    lower, upper = units.bounds()
    edges = np.unique(np.concatenate([lower, upper, [lowest, np.inf]]))
    has_failed = upper < np.inf
    gaps = np.searchsorted(edges, upper) - np.searchsorted(edges, lower)
    is_common = np.all(gaps[has_failed] == 1)
    if guesses and not is_common:
        return guess_inspections(units, lowest)
    if scheme != "auto" or not is_common:
        raise InputError(
            "the bootstrap can repeat interval censoring only with censoring='auto', no exact "
            "failures, and one schedule of inspections for all units; use n_boot=0 in lr_test, "
            "or method='rstar' in test_parameter"
        )
    return AtInspections("inspections", edges, np.where(has_failed, edges[-2], lower))


def guess_inspections(units: LifeData, lowest: float) -> Censoring:
    """A failed unit's interval shows its period. The other units borrow those periods in turn."""
    lower, upper = units.bounds()
    has_failed = upper < np.inf
    last = np.where(has_failed, upper, lower)
    is_known = has_failed & (lower > (lowest if units.entry is None else units.entry))
    if not is_known.any():
        return AtOneInspection("inspections", last, lowest)
    period = np.where(is_known, upper, 0.0) - np.where(is_known, lower, 0.0)
    period[~is_known] = np.resize(period[is_known], np.count_nonzero(~is_known))
    removal = AtRandom.read(replace(units, time=last, failed=has_failed, upper=None))
    return AtOwnInspections("inspections", removal, last, period, lowest)
