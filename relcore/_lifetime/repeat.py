"""A life test as it would be run again: what every bootstrap of a life fit simulates."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.streams import Key
from relcore._base.types import Flags, Floats, Integers
from relcore._lifetime.censoring import (
    AtFailures,
    AtOwnInspections,
    AtRemovals,
    AtTimes,
    Censoring,
    InLogs,
    guess_inspections,
    read_censoring,
)
from relcore._lifetime.data import LifeData, take_rows
from relcore._lifetime.draws import LifeTest

VALUES_PER_CHUNK = 2**16

Outcomes = tuple[Floats, Flags, Floats | None]
"""The time, failed and upper of `LifeData`, with a sample in each row."""


def map_times(rows: LifeData, function: Callable[[Floats], Any]) -> LifeData:
    upper, entry = (t if t is None else function(t) for t in (rows.upper, rows.entry))
    return replace(rows, time=function(rows.bounds()[0]), upper=upper, entry=entry)


@dataclass(frozen=True, eq=False)
class Repeat:
    """The units of a test and their censoring, which is read from the rows when it is needed.

    Attributes
    ----------
    rows : LifeData
        Those that say something.
    scheme, groups, guesses
        As for `read_censoring`, with a group for each row.
    conditions : array or None
        What tells the rows' conditions apart, if not ``rows.X``.
    is_log : bool
        Whether the rows hold the logs of times, which matters to a period between inspections.
    """

    rows: LifeData
    lowest: float
    scheme: str = "auto"
    groups: Integers | None = None
    conditions: Floats | None = None
    guesses: bool = False
    is_log: bool = False

    @cached_property
    def row(self) -> Integers:
        """The row of each unit."""
        counts = self.rows.weights
        checks.check_size(
            "a bootstrap sample", 8 * counts.sum() * (self.rows.X.shape[1] + 9), 2**30
        )
        return np.repeat(np.arange(len(counts)), counts.astype(np.int64))

    @cached_property
    def units(self) -> LifeData:
        return replace(take_rows(self.rows, self.row), counts=None)

    @cached_property
    def censoring(self) -> Censoring:
        return self._censoring_of_rows if self.rows.counts is None else self._read(self.row)

    @property
    def chunk_size(self) -> int:
        return max(1, int(VALUES_PER_CHUNK // self.rows.weights.sum()))

    @cached_property
    def stands(self) -> Integers | None:
        """Labels of the rows that were tested together, if survivors left at their failures."""
        if self.scheme in ("time", "random") or (self.scheme == "auto" and not self._has_ties()):
            return None
        found = self._censoring_of_rows
        return found.stand if isinstance(found, AtFailures | AtRemovals) else None

    @cached_property
    def is_equivariant(self) -> bool:
        """Whether a location-scale test would have censored the same units under any parameters."""
        rows = self.rows
        if rows.entry is not None or rows.upper is not None:
            return False
        if rows.failed.all() or self.stands is None:
            return bool(rows.failed.all())
        if not self._conditions.size:
            return True
        pairs = np.unique(np.column_stack([self.stands, self._conditions]), axis=0)
        is_mixed = np.bincount(pairs[:, 0].astype(np.int64)) > 1
        return not is_mixed[self.stands[~rows.failed]].any()

    @cached_property
    def plain_test(self) -> tuple[float, float, int] | None:
        """If the units are alike and all stop together: their number, and the time and the failure
        at which they stop, whichever is first."""
        rows = self.rows
        if self._conditions.size or any(
            x is not None for x in (rows.entry, rows.upper, self.groups)
        ):
            return None
        found, n_units = self._censoring_of_rows, float(rows.weights.sum())
        if isinstance(found, AtTimes):
            return n_units, float(found.ends[0]), int(n_units)
        is_plain = isinstance(found, AtFailures) or found.name == "none"
        return (n_units, math.inf, int(rows.weights @ rows.failed)) if is_plain else None

    def location_scale(
        self, dist: str, mu: Floats, sigma: float, sigma_group: float = 0.0
    ) -> LifeTest:
        """The lives of the units, given a location for each."""
        if not np.abs(mu).max() < 1e12 * sigma:
            raise NoEstimateError(
                "under the hypothesis, sigma is too small beside the locations for lives to be "
                "simulated; use method='rstar'"
            )
        group = 0 * self.row if self.groups is None else self.groups[self.row]
        return LifeTest(dist, mu, sigma, group, sigma_group, None, None, self.units.entry)

    def draw(self, test: LifeTest, key: Key, samples: slice) -> Outcomes:
        return self.censor(test.draw(key, samples)[0], key, samples)

    def censor(self, lives: Floats, key: Key, samples: slice) -> Outcomes:
        time, failed, upper = self.censoring.apply(lives, key, samples)
        if upper is not None and self.units.entry is not None:
            time = np.maximum(time, self.units.entry)
        return time, failed, upper

    @property
    def _conditions(self) -> Floats:
        return self.rows.X if self.conditions is None else self.conditions

    @cached_property
    def _censoring_of_rows(self) -> Censoring:
        return self._read(slice(None))

    def _read(self, row: Integers | slice) -> Censoring:
        units = replace(take_rows(self.rows, row), X=self._conditions[row], counts=None)
        groups = None if self.groups is None else self.groups[row]
        found = read_censoring(self.scheme, units, self.lowest, groups, self.guesses)
        if self.is_log and isinstance(found, AtOwnInspections):
            return InLogs(found.name, guess_inspections(map_times(units, np.exp), 0.0))
        return found

    def _has_ties(self) -> bool:
        time, failed = self.rows.time, self.rows.failed
        if self.rows.upper is not None or failed.all():
            return False
        return set(time[~failed].tolist()) <= set(time[failed].tolist())
