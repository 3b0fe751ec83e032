"""Each row's probabilities under any law, as functions of the parameters with their gradients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.types import Floats, Integers
from relcore._native.laws import Prediction

Term = Callable[[Floats], tuple[Floats, Floats]]
"""From a point to a value for each of some rows, and their gradients."""


@dataclass(frozen=True, eq=False)
class RowTerms:
    regression: Any
    design: Floats
    entry: Floats | None
    cutoff: Floats | None
    labels: Floats | None

    def window(self, rows: Integers) -> tuple[Floats, Floats]:
        """The times between which each unit had to fail, in order to be in the data."""
        entry, cutoff = (
            np.full(len(rows), end) if given is None else given[rows]
            for given, end in ((self.entry, self.regression.law.lowest), (self.cutoff, math.inf))
        )
        return entry, cutoff

    def of(self, kind: str, rows: Integers, arguments: Floats) -> Term:
        """``kind`` is one of src_c/life/general/predict.h."""

        def at_label(which: Any, label: float) -> Term:
            own = np.ascontiguousarray(arguments[which])
            return Prediction(self.regression, kind, self.design[rows[which]], own, own, label).at

        if self.labels is None:
            return at_label(slice(None), 0.0)
        labels = self.labels[rows]
        parts = [(labels == x, at_label(labels == x, x)) for x in np.unique(labels).tolist()]

        def joined(point: Floats) -> tuple[Floats, Floats]:
            values, gradients = np.empty(len(rows)), np.empty((len(rows), len(point)))
            for which, part in parts:
                values[which], gradients[which] = part(point)
            return values, gradients

        return joined

    def log_between(self, rows: Integers, lower: Floats, upper: Floats) -> Term:
        """The log chance of failing in (lower, upper]. An open interval includes never failing."""
        above, closed = self.of("log_survival", rows, lower), np.flatnonzero(upper < math.inf)
        if not len(closed):
            return above
        others = [
            self.of(kind, rows[closed], t[closed])
            for kind, t in (("log_survival", upper), ("log_cdf", upper), ("log_cdf", lower))
        ]

        def between(point: Floats) -> tuple[Floats, Floats]:
            values, gradients = above(point)
            tails = [np.column_stack([values[closed], gradients[closed]])]
            tails += [np.column_stack(each(point)) for each in others]
            # The chance is a difference of tails, on the side where they are small.
            near, far = np.where(tails[0][:, :1] < tails[2][:, :1], tails[:2], tails[2:])
            gap = far[:, :1] - near[:, :1]
            lost = np.where(gap > -700, np.exp(gap) * far[:, 1:], 0.0)
            values[closed] = near[:, 0] + np.log(-np.expm1(gap[:, 0]))
            gradients[closed] = (near[:, 1:] - lost) / -np.expm1(gap)
            return values, gradients

        return between
