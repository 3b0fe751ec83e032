"""A law with a linear predictor for each of its parameters: the model that C maximises."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import describe_collinearity
from relcore._base.errors import NoEstimateError
from relcore._base.frozen import assemble
from relcore._base.types import Floats, Integers
from relcore._lifetime.data import LifeData, informative
from relcore._lifetime.experiment import LifeExperiment
from relcore._lifetime.laws import Law
from relcore._likelihood.model import Model, Parameter, space_of
from relcore._native import laws as native


@dataclass(frozen=True, eq=False)
class Predictor:
    """How one parameter depends on some columns of X.

    The search sees them as (X - centre) @ whitening, so that it does not depend on their units.
    """

    columns: list[int]
    centre: Floats
    whitening: Floats

    @property
    def basis(self) -> Floats:
        """The matrix from the coordinates to the intercept and the slopes."""
        basis = np.eye(len(self.columns) + 1)
        basis[0, 1:], basis[1:, 1:] = -self.centre @ self.whitening, self.whitening
        return basis


CONSTANT = Predictor([], np.empty(0), np.empty((0, 0)))


@dataclass(frozen=True, eq=False)
class Regression:
    """Made by `make_regression`.

    Attributes
    ----------
    parameters : tuple of Parameter
        One for each coordinate. A parameter of the law without covariates stands as it is. One with
        covariates has a coordinate for its intercept and for each slope, which `basis` converts.
    """

    law: Law
    predictors: tuple[Predictor, ...]
    parameters: tuple[Parameter, ...]

    @cached_property
    def first(self) -> Integers:
        """Where the coordinates of each parameter of the law begin, and where they all end."""
        widths = [len(each.columns) + 1 for each in self.predictors]
        return np.array([0, *accumulate(widths)], np.int64)

    @cached_property
    def basis(self) -> Floats:
        """The matrix from the coordinates to the intercepts and slopes of all the predictors."""
        basis = np.eye(len(self.parameters))
        for predictor, start, end in zip(self.predictors, self.first, self.first[1:], strict=False):
            if predictor.columns:
                basis[start:end, start:end] = predictor.basis
        return basis

    def design(self, X: Floats) -> Floats:
        """For coded covariates of shape (..., p), the rows of src_c/life/general/loglik.h."""
        shape, size = X.shape[:-1], len(self.parameters)
        design = native.design(self.predictors, np.ascontiguousarray(X), math.prod(shape), size)
        return design if len(shape) == 1 else design.reshape(*shape, size)

    def values(self, design: Floats, point: Floats) -> Floats:
        """The coordinate of each parameter of the law at each row, along the last axis."""
        return np.add.reduceat(design * point, self.first[:-1], axis=-1)

    def model(
        self, rows: LifeData, cutoff: Floats | None = None, labels: Floats | None = None
    ) -> Model:
        """``cutoff`` truncates on the right. What ``labels`` mean is for the law to say."""
        return assemble(
            Model,
            parameters=self.parameters,
            likelihood=LifeExperiment(self, rows, cutoff, labels),
            other_starts=None,
            space=space_of(self.parameters),
        )


def make_regression(
    law: Law,
    rows: LifeData,
    columns: Mapping[str, Mapping[str, int | None]] | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> Regression:
    """Give covariates to some of a law's parameters, and fix those that are known.

    ``columns`` maps a parameter's name to the names of its coefficients, each with its column of
    ``rows.X``; the intercept comes first, with None. ``fixed`` has the values of parameters without
    covariates, and of coefficients. A parameter that the law fixes stays so at the mean covariates.
    """
    columns, fixed = columns or {}, fixed or {}
    predictors, parameters = [], []
    for parameter in law.parameters:
        if len(terms := columns.get(parameter.name, {})) < 2:
            predictors.append(CONSTANT)
            is_known = parameter.name in fixed
            parameters.append(parameter.fixed_at(fixed[parameter.name]) if is_known else parameter)
            continue
        names, places = list(terms), [j for j in terms.values() if j is not None]
        predictors.append(_whiten(rows, law.lowest, places, names, fixed))
        for j, name in enumerate(names):
            low, high = -math.inf, math.inf
            if name in fixed:
                scale = predictors[-1].whitening[j - 1, j - 1] if j else 1.0
                low = high = checks.as_number(name, fixed[name]) / scale
            elif parameter.is_fixed and not j:
                low, high = parameter.bounds
            parameters.append(_coefficient(name, low, high, parameter.unit))
    for name in fixed:
        checks.as_choice("each key of fixed", name, [each.name for each in parameters])
    return assemble(Regression, law=law, predictors=tuple(predictors), parameters=tuple(parameters))


@lru_cache(maxsize=256)
def _coefficient(name: str, low: float, high: float, unit: float) -> Parameter:
    return Parameter(name, "identity", low, high, unit)


def _whiten(
    rows: LifeData,
    lowest: float,
    columns: list[int],
    names: Sequence[str],
    fixed: Mapping[str, Any],
) -> Predictor:
    is_fixed = np.array([name in fixed for name in names], np.int64)
    if found := native.whiten(rows, lowest, np.array(columns, np.int64), is_fixed):
        return assemble(Predictor, columns=columns, centre=found[0], whitening=found[1])
    free = {name: j for name, j in zip(names[1:], columns, strict=True) if name not in fixed}
    X = rows.X[informative(rows, lowest)][:, list(free.values())]
    collinear = describe_collinearity(X, tuple(free))
    raise NoEstimateError(f"no maximum likelihood estimate: {collinear}. Drop it.")
