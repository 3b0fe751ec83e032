"""Life data under any law, with what r* and the bootstrap need to know of them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.streams import Key
from relcore._base.types import Floats, Integers
from relcore._lifetime.data import LifeData, informative, take_rows, tie_rows
from relcore._lifetime.draws import UNIT_STREAM
from relcore._lifetime.repeat import Repeat
from relcore._lifetime.row_terms import RowTerms
from relcore._lifetime.tangent import LifeCanonical
from relcore._likelihood.experiment import Canonical, Experiment, not_available
from relcore._native import base
from relcore._native.laws import Likelihood

RANDOM_LABELS = "the labels of the rows, such as modes of failure, would change in another test"


@dataclass(frozen=True, eq=False)
class LifeExperiment(Experiment):
    """Made by `Regression.model`, which describes the fields. ``plan`` replaces the reading of the
    censoring, for rows that all say something."""

    regression: Any
    rows: LifeData
    cutoff: Floats | None = None
    labels: Floats | None = None
    plan: Repeat | None = None

    def __call__(self) -> Likelihood:
        regression, rows = self.regression, self.rows
        checks.check_size("the design", 8 * len(rows.time) * len(regression.parameters))
        return Likelihood(regression, rows, regression.design(rows.X), self.cutoff, self.labels)

    def canonical(self, estimate: Floats) -> Canonical:
        self._check_labels("rstar")
        return LifeCanonical(self._terms, self._plan.rows, self._plan.stands, estimate)

    def repeat(self, point: Floats, key: Key, samples: slice) -> Iterator[Likelihood]:
        self._check_labels("bootstrap")
        plan, terms = self._plan, self._terms
        n_samples, row = samples.stop - samples.start, plan.row
        shares = base.uniforms(key, samples.start, n_samples, len(row), UNIT_STREAM)
        draw, design = self._quantiles(point, row), terms.design[row]
        cutoff, labels = (None if x is None else x[row] for x in (terms.cutoff, terms.labels))
        last = plan.rows.time.max()
        for i, share in enumerate(shares, samples.start):
            time, failed, upper = plan.censor(draw(share)[None], key, slice(i, i + 1))
            # A unit that never fails, where the data show no end to its test, is watched as long
            # as any unit was.
            never = np.isinf(time[0]) & (time[0] > 0)
            time[0, never], failed[0, never] = last, False
            ends = None if upper is None else upper[0]
            if ends is not None and cutoff is not None:
                ends = np.where(ends < math.inf, np.minimum(ends, cutoff), ends)
            units = replace(plan.units, time=time[0], failed=failed[0], upper=ends)
            yield Likelihood(self.regression, units, design, cutoff, labels)

    def _check_labels(self, method: str) -> None:
        if self.labels is not None and not self.regression.law.labels_are_conditions:
            raise not_available(method, RANDOM_LABELS)

    @cached_property
    def _used(self) -> Integers:
        if self.plan:
            return np.arange(len(self.rows.time))
        return np.flatnonzero(informative(self.rows, self.regression.law.lowest))

    @cached_property
    def _plan(self) -> Repeat:
        if self.plan:
            return self.plan
        rows = tie_rows(take_rows(self.rows, self._used))
        labels = [] if self.labels is None else [self.labels[self._used]]
        conditions = np.column_stack([rows.X, *labels])
        return Repeat(rows, self.regression.law.lowest, conditions=conditions, guesses=True)

    @cached_property
    def _terms(self) -> RowTerms:
        cutoff, labels = (None if x is None else x[self._used] for x in (self.cutoff, self.labels))
        rows = self._plan.rows
        return RowTerms(self.regression, self.regression.design(rows.X), rows.entry, cutoff, labels)

    def _quantiles(self, point: Floats, row: Integers) -> Callable[[Floats], Floats]:
        """From a share for each unit to its life, given that it is in the data."""
        terms, lowest = self._terms, self.regression.law.lowest
        entry, cutoff = terms.window(row)
        before, by_end = (np.exp(terms.of("log_cdf", row, t)(point)[0]) for t in (entry, cutoff))
        span = np.where(cutoff < math.inf, by_end, 1.0) - before

        def draw(shares: Floats) -> Floats:
            y = terms.of("quantile", row, np.minimum(before + shares * span, 1 - 1e-16))(point)[0]
            lives = y if lowest else np.maximum(np.exp(y), checks.SMALLEST)
            return np.asarray(np.clip(lives, entry, cutoff))

        return draw
