"""Checked survival data for a partial likelihood, and their risk sets."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.tables.ties import tie_times
from relcore._base.types import Column, Flags, Floats, Integers, Table
from relcore._native import cox as native


class RiskSets(NamedTuple):
    """The rows that are ever at risk at a failure, arranged as src_c/cox/risk_sets.h describes."""

    rows: Integers
    counts: Floats
    failed: Flags
    home: Integers
    stop: Integers
    event_rows: Integers
    """For each event, a row of the sample that failed then."""
    n_units: float


@dataclass(frozen=True, eq=False)
class Sample:
    """Everything about the units but their covariates. ``stratum`` indexes ``strata``."""

    time: Floats
    failed: Flags
    counts: Floats
    entry: Floats | None
    stratum: Integers
    strata: tuple[Any, ...]

    @property
    def n_units(self) -> int:
        return int(self.counts.sum())

    @property
    def n_failures(self) -> int:
        return int(self.counts[self.failed].sum())

    def risk_sets(self) -> RiskSets:
        sets = RiskSets(*native.arrange(self), float(self.counts.sum()))
        if not len(sets.event_rows):
            raise NoEstimateError(
                "there are no failures, so the data say nothing about relative hazards; "
                "at least one unit must have failed"
            )
        return sets


def read_sample(
    time: Column, failed: Column, strata: Column, entry: Column, counts: Column, data: Table | None
) -> Sample:
    time = checks.as_vector("time", checks.column("time", time, data), copy=True)
    n = len(checks.check_non_negative("time", time))
    if failed is None:
        failed = np.ones(n, dtype=bool)
    else:
        failed = checks.as_failed(checks.column("failed", failed, data)).copy()
        checks.check_vector("failed", failed, n)
    if counts is None:
        counts = np.ones(n)
    else:
        counts = checks.as_counts(checks.column("counts", counts, data), n)
        if counts.sum() > 2**53:
            raise InputError("counts must add up to at most 2**53")
    if entry is not None:
        entry = checks.as_vector("entry", checks.column("entry", entry, data), n, copy=True)
        checks.check_non_negative("entry", entry)
    time, entry = tie_times(time, entry)
    if entry is not None:
        checks.check_all("entry", entry, entry < time, "must be before time")
    if strata is None:
        return Sample(time, failed, counts, entry, np.zeros(n, dtype=np.int64), ())
    stratum, labels = as_labels("strata", checks.column("strata", strata, data), n)
    return Sample(time, failed, counts, entry, stratum, labels)
