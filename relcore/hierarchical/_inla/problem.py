"""The checked inputs and the joint posterior, as plain arrays that a result can keep."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base.design import Coding
from relcore._base.types import Flags, Floats, Integers
from relcore.hierarchical._inla.effects import Term
from relcore.hierarchical._inla.families import FAMILIES
from relcore.hierarchical._inla.field import Field
from relcore.hierarchical._inla.grouped import GroupedModel
from relcore.hierarchical._inla.laplace import Model, Point
from relcore.hierarchical._inla.priors import Hyperparameters


@dataclass(frozen=True, eq=False)
class Problem:
    """Every row as it was given. ``rows`` lists those with a response, in the order fitted.

    ``labels`` names the hyperparameters, and ``columns`` are the family's. ``names`` has the
    columns that the offset and the trials were taken from, if they were given by name.
    """

    family: str
    columns: tuple[Floats, ...]
    X: Floats
    coding: Coding
    offset: Floats
    names: dict[str, str]
    terms: tuple[Term, ...]
    labels: tuple[str, ...]
    prior_means: Floats
    prior_precisions: Floats
    rows: Integers

    def model(self, wanted: Any = None, kind: type[Model] = Model) -> Model:
        """It has no priors for its hyperparameters yet. ``wanted`` is as in `Field`."""
        rows, names = self.rows, ("intercept", *self.coding.names)
        family = FAMILIES[self.family](*(column[rows] for column in self.columns))
        terms = [replace(term, incidence=term.incidence.tocsr()[rows]) for term in self.terms]
        field = Field(self.X[rows], names, terms, self.prior_means, self.prior_precisions, wanted)
        gram = field.system.gram(field.design, family.information)
        return kind(family, field, Hyperparameters([]), self.offset[rows], gram)


def order_rows(
    is_seen: Flags, columns: tuple[Floats, ...], X: Floats, offset: Floats, terms: list[Term]
) -> Integers:
    """The rows with a response, sorted by their contents, so that their given order is lost."""
    keys = [*X.T, offset, *columns]
    for term in terms:
        keys += [term.incidence.sum(axis=1), abs(term.incidence) @ np.arange(len(term.levels))]
    order = np.lexsort(keys)
    return np.asarray(order[is_seen[order]])


@dataclass(frozen=True, eq=False)
class Posterior:
    """The points that were summed over: their weights, their hyperparameters as in `Point`, and
    the field's modes, which are in the model's order and not that of elimination."""

    problem: Problem
    weights: Floats
    parameters: Floats
    modes: Floats
    is_grouped: bool
    corrects: bool

    def restore(self, wanted: Any = None) -> tuple[Model, list[Point]]:
        model = self.problem.model(wanted, GroupedModel if self.is_grouped else Model)
        return model, [
            Point(np.empty(0), math.nan, model.unpack(x)[0], u[model.field.order], None, x)
            for x, u in zip(self.parameters, self.modes, strict=True)
        ]
