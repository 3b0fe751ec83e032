"""Life tests in the form that src_c/predict/pivots.h repeats on the standard distribution."""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base import checks
from relcore._base.distributions import Distribution, Model
from relcore._base.streams import Key
from relcore._base.types import Flags, Floats, Integers
from relcore._native import predict
from relcore.predict._sample import EXACT_SCHEMES, Sample


@dataclass(frozen=True, eq=False)
class OrderedTest:
    """Units are removed only at failures, so the pivots are exact."""

    at_risk: Floats
    is_first: Flags
    source: Integers
    failed: Flags
    counts: Floats | None
    X: Floats

    @property
    def work(self) -> int:
        return len(self.source) * (1 + self.X.shape[1])

    def run(self, model: Model, key: Key, replicates: range) -> tuple[Floats, Floats]:
        return predict.ordered_pivots(self, model, key, replicates.start, len(replicates))


@dataclass(frozen=True, eq=False)
class TimedTest:
    """Units are removed at times, whose place in the distribution is taken from the fit."""

    counts: Floats
    end: Floats
    end_hazard: Floats
    X: Floats
    stops: Floats
    stop_hazard: Floats
    passed: Floats
    offset: Floats
    n_rows: int
    is_expanded: bool

    @property
    def work(self) -> int:
        return 2 * self.n_rows * (1 + self.X.shape[1])

    def run(self, model: Model, key: Key, replicates: range) -> tuple[Floats, Floats]:
        return predict.timed_pivots(self, model, key, replicates.start, len(replicates))


def check_rows(n_rows: float, n_covariates: int) -> None:
    checks.check_size("one simulated sample", 40 * n_rows * (n_covariates + 6))


def suits_lanes(model: Model, n_units: float, n_rows: float, n_covariates: int) -> bool:
    """Whether a row for each unit, which the vector solver needs, beats a row for each count."""
    has_lanes = model == (0, model[1], 0.0) and not n_covariates
    return has_lanes and n_units <= min(16384, 400 + 4 * n_rows)


def ordered_test(model: Model, group: Integers, removed: Floats, conditions: Floats) -> OrderedTest:
    """From each failure's group and the survivors removed at it, in order of group and time."""
    r, leaving = len(group), 1 + removed
    is_first = np.concatenate([[True], group[1:] != group[:-1]])
    at_risk = np.cumsum(np.bincount(group, leaving))[group] - np.cumsum(leaving) + leaving
    after = np.flatnonzero(removed)
    counts: Floats | None = np.concatenate([np.ones(r), removed[after]])
    if not len(after) or suits_lanes(model, leaving.sum(), r, conditions.shape[1]):
        after, counts = np.repeat(after, removed[after].astype(np.int64)), None
    source = np.concatenate([np.arange(r), after])
    failed = np.arange(len(source)) < r
    return OrderedTest(at_risk, is_first, source, failed, counts, conditions[group[source]])


def type2_test(model: Model, n: int, r: int) -> OrderedTest:
    check_rows(r, 0)
    removed = np.zeros(r)
    removed[-1] = n - r
    return ordered_test(model, np.zeros(r, np.int64), removed, np.empty((1, 0)))


def plan_repeat(sample: Sample, scheme: str, model: Model) -> OrderedTest | TimedTest:
    check_rows(sample.counts @ sample.failed, sample.conditions.shape[1])
    if scheme in EXACT_SCHEMES:
        return _at_failures(sample, model)
    if scheme == "multiple":
        return _at_random(sample, model)
    stops = sample.stop_times()
    assert stops is not None
    groups, none = np.arange(len(stops)), np.empty(0)
    counts, passed = np.bincount(sample.group, sample.counts), np.zeros(len(stops))
    return _timed_test(sample, model, groups, counts, stops, none, none, passed)


def _at_failures(sample: Sample, model: Model) -> OrderedTest:
    # Complex numbers sort by group, and then by time.
    pairs, failed = sample.group + 1j * sample.time, sample.failed
    failures = np.sort(np.repeat(pairs[failed], sample.counts[failed].astype(np.int64)))
    at = np.searchsorted(failures, pairs[~failed], side="right") - 1
    removed = np.bincount(at, sample.counts[~failed], len(failures)).astype(np.float64)
    group = failures.real.astype(np.int64)
    return ordered_test(model, group, removed, sample.conditions - sample.centre)


def _at_random(sample: Sample, model: Model) -> TimedTest:
    """A survivor keeps its time. A failed unit draws when it would have been removed, from the
    Kaplan-Meier estimate of the removal times, given that this was no earlier than its failure."""
    cells, cell = np.unique(
        np.column_stack([sample.group, sample.time, sample.failed]), axis=0, return_inverse=True
    )
    group, time, failed = cells[:, 0].astype(np.int64), cells[:, 1], cells[:, 2] > 0
    counts = np.bincount(cell.ravel(), sample.counts)
    times, at = np.unique(time, return_inverse=True)
    removed = np.bincount(at, counts * ~failed)
    later = counts.sum() - np.cumsum(np.bincount(at, counts))
    # Whoever is left is removed at the last time, so it needs no hazard.
    hazard = np.concatenate([[0], np.cumsum(np.log1p(removed[:-1] / later[:-1])), [np.inf]])
    is_stop = np.append(removed[:-1] > 0, True)
    ends = np.where(failed, np.inf, time)
    stops = sample.standardise(times[is_stop])
    return _timed_test(sample, model, group, counts, ends, stops, hazard[1:][is_stop], hazard[at])


def _timed_test(
    sample: Sample,
    model: Model,
    group: Integers,
    counts: Floats,
    ends: Floats,
    stops: Floats,
    stop_hazard: Floats,
    passed: Floats,
) -> TimedTest:
    offset, X = sample.offsets[group], (sample.conditions - sample.centre)[group]
    end = sample.standardise(ends) - offset
    end_hazard = _cumulative_hazard(sample.distribution, end)
    # By Bernstein's inequality, more failures than this have a chance below 1e-30.
    expected, n_units = counts @ -np.expm1(-end_hazard), counts.sum()
    n_rows = min(n_units, len(counts) + expected + 12 * math.sqrt(expected) + 50)
    check_rows(n_rows, X.shape[1])
    is_expanded = suits_lanes(model, n_units, len(counts) + expected, X.shape[1])
    n_rows = int(n_units if is_expanded else n_rows)
    return TimedTest(
        counts, end, end_hazard, X, stops, stop_hazard, passed, offset, n_rows, is_expanded
    )


def _cumulative_hazard(distribution: Distribution, z: Floats) -> Floats:
    return np.where(z == np.inf, np.inf, -distribution.log_survival(z))
