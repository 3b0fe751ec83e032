"""Life tests in the form that src_c/predict/pivots.h repeats on the standard distribution."""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base import checks
from relcore._base.streams import Key
from relcore._base.types import Flags, Floats, Integers
from relcore._lifetime.distributions import Distribution, Model
from relcore._native import predict
from relcore.predict._sample import EXACT_SCHEMES, Sample

FEW_FAILURES = 15
# Where a smaller share has failed, Type I repeats alone cover enough.
LEAST_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class OrderedTest:
    """Units are removed only at failures, so the pivots are exact."""

    at_risk: Floats
    is_first: Flags
    source: Integers
    failed: Flags
    counts: Floats
    X: Floats

    @property
    def work(self) -> int:
        return len(self.source) + self.X.size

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

    @property
    def work(self) -> int:
        return 2 * self.n_rows * (1 + len(self.X[0]))

    def run(self, model: Model, key: Key, replicates: range) -> tuple[Floats, Floats]:
        return predict.timed_pivots(self, model, key, replicates.start, len(replicates))


@dataclass(frozen=True, eq=False)
class MixedTest:
    """A Type I test with few failures: every second replicate stops at the same failure instead.

    The fitted share that fails by the stopping time is then too uncertain to stand for the true
    one. Repeats at that share alone cover too little, and Type II repeats alone too much.
    """

    timed: TimedTest
    ordered: OrderedTest

    @property
    def work(self) -> int:
        return self.timed.work

    def run(self, model: Model, key: Key, replicates: range) -> tuple[Floats, Floats]:
        coef, scale = np.empty((len(replicates), 1)), np.empty(len(replicates))
        parts: list[tuple[TimedTest | OrderedTest, Key]] = [
            (self.timed, key),
            (self.ordered, key[::-1]),
        ]
        for parity, (test, own_key) in enumerate(parts):
            rows = slice((parity - replicates.start) % 2, None, 2)
            if own := replicates[rows]:
                first = own.start // 2
                coef[rows], scale[rows] = test.run(model, own_key, range(first, first + len(own)))
        return coef, scale


def check_rows(n_rows: float, n_covariates: int) -> None:
    checks.check_size("one simulated sample", 40 * n_rows * (n_covariates + 16))


def ordered_test(group: Integers, removed: Floats, conditions: Floats) -> OrderedTest:
    """From each failure's group and the survivors removed at it, in order of group and time."""
    r, leaving = len(group), 1 + removed
    is_first = np.concatenate([[True], group[1:] != group[:-1]])
    at_risk = np.cumsum(np.bincount(group, leaving))[group] - np.cumsum(leaving) + leaving
    after = np.flatnonzero(removed)
    counts = np.concatenate([np.ones(r), removed[after]])
    source = np.concatenate([np.arange(r), after])
    failed = np.arange(len(source)) < r
    return OrderedTest(at_risk, is_first, source, failed, counts, conditions[group[source]])


def type2_test(n: int, r: int) -> OrderedTest:
    check_rows(r, 0)
    removed = np.zeros(r)
    removed[-1] = n - r
    return ordered_test(np.zeros(r, np.int64), removed, np.empty((1, 0)))


def plan_repeat(sample: Sample, scheme: str) -> OrderedTest | TimedTest | MixedTest:
    check_rows(sample.fit.n_failures, sample.conditions.shape[1])
    if scheme in EXACT_SCHEMES:
        return _at_failures(sample)
    if scheme == "multiple":
        return _at_random(sample)
    stops = sample.stop_times()
    assert stops is not None
    groups, none = np.arange(len(stops)), np.empty(0)
    counts, passed = sample.units_by(sample.group), np.zeros(len(stops))
    timed, fit = _timed_test(sample, groups, counts, stops, none, none, passed), sample.fit
    is_few = LEAST_SHARE * counts.sum() <= fit.n_failures < FEW_FAILURES
    if not is_few or fit.is_sigma_fixed or sample.conditions.size:
        return timed
    return MixedTest(timed, type2_test(int(counts.sum()), fit.n_failures))


def _at_failures(sample: Sample) -> OrderedTest:
    # Complex numbers sort by group, and then by time.
    pairs, failed = sample.group + 1j * sample.time, sample.failed
    failures = np.sort(np.repeat(pairs[failed], sample.counts[failed].astype(np.int64)))
    at = np.searchsorted(failures, pairs[~failed], side="right") - 1
    removed = np.bincount(at, sample.counts[~failed], len(failures)).astype(np.float64)
    group = failures.real.astype(np.int64)
    return ordered_test(group, removed, sample.conditions - sample.centre)


def _at_random(sample: Sample) -> TimedTest:
    """A survivor keeps its time. A failed unit draws when it would have been removed, from the
    Kaplan-Meier estimate of the removal times, given that this was no earlier than its failure."""
    cells, cell = np.unique(
        np.column_stack([sample.group, sample.time, sample.failed]), axis=0, return_inverse=True
    )
    group, time, failed = cells[:, 0].astype(np.int64), cells[:, 1], cells[:, 2] > 0
    counts = sample.units_by(cell.ravel())
    times, at = np.unique(time, return_inverse=True)
    removed = np.bincount(at, counts * ~failed)
    later = counts.sum() - np.cumsum(np.bincount(at, counts))
    # Whoever is left is removed at the last time, so it needs no hazard.
    hazard = np.concatenate([[0], np.cumsum(np.log1p(removed[:-1] / later[:-1])), [np.inf]])
    is_stop = np.append(removed[:-1] > 0, True)
    ends = np.where(failed, np.inf, time)
    stops = sample.standardise(times[is_stop])
    return _timed_test(sample, group, counts, ends, stops, hazard[1:][is_stop], hazard[at])


def _timed_test(
    sample: Sample,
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
    expected, n_units = float(counts @ -np.expm1(-end_hazard)), float(counts.sum())
    n_rows = min(n_units, len(counts) + expected + 12 * math.sqrt(expected) + 50)
    check_rows(n_rows, X.shape[1])
    return TimedTest(counts, end, end_hazard, X, stops, stop_hazard, passed, offset, int(n_rows))


def _cumulative_hazard(distribution: Distribution, z: Floats) -> Floats:
    return np.where(z == np.inf, np.inf, -distribution.log_survival(z))
