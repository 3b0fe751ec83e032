"""Life data under any law, with what r* and the bootstrap need to know of them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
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
        design = terms.design[row]
        cutoff, labels = (None if x is None else x[row] for x in (terms.cutoff, terms.labels))
        lives = self._lives(point, shares)
        time, failed, upper = plan.censor(lives, key, samples)
        # A unit that never fails, where the data show no end to its test, is watched as long as any
        # unit was.
        never = time == math.inf
        time[never], failed[never] = plan.rows.time.max(), False
        if upper is not None and cutoff is not None:
            upper = np.where(upper < math.inf, np.minimum(upper, cutoff), upper)
        for i in range(n_samples):
            ends = None if upper is None else upper[i]
            units = LifeData(time[i], failed[i], ends, None, plan.units.entry, plan.units.X)
            drawn = self._draw_labels(units, design, point, lives[i], key, samples.start + i)
            own = labels if drawn is None else drawn
            yield Likelihood(self.regression, units, design, cutoff, own)

    def _draw_labels(
        self, units: LifeData, design: Floats, point: Floats, lives: Floats, key: Key, index: int
    ) -> Floats | None:
        """One sample's labels, where they are part of the outcome."""
        return None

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

    def _lives(self, point: Floats, shares: Floats) -> Floats:
        """From a share for each unit of each sample to its life, given that it is in the data."""
        terms, row, law = self._terms, self._plan.row, self.regression.law
        entry, cutoff = terms.window(row)
        before, by_end = (np.exp(terms.of("log_cdf", row, t)(point)[0]) for t in (entry, cutoff))
        span = np.where(cutoff < math.inf, by_end, 1.0) - before
        p = np.minimum(before + shares * span, 1 - 1e-16)
        if law.distribution is None:
            y = np.array([terms.of("quantile", row, each)(point)[0] for each in p])
        else:
            mu, log_sigma = self.regression.values(terms.design[row], point).T
            y = mu + np.exp(log_sigma) * law.distribution.quantile(p)
        lives = y if law.lowest else np.maximum(np.exp(y), checks.SMALLEST)
        return np.asarray(np.clip(lives, entry, cutoff))
