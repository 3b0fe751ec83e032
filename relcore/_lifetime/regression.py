"""A law with a linear predictor for each of its parameters: the model that C maximises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks, scaling
from relcore._base.design import describe_collinearity
from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats, Integers
from relcore._lifetime.data import LifeData, informative
from relcore._lifetime.experiment import LifeExperiment
from relcore._lifetime.laws import Law
from relcore._likelihood.model import Model, Parameter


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
        return np.cumsum([0] + [len(each.columns) + 1 for each in self.predictors], dtype=np.int64)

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
        design = np.ones((*X.shape[:-1], len(self.parameters)))
        for each, start, end in zip(self.predictors, self.first, self.first[1:], strict=False):
            if each.columns:
                design[..., start + 1 : end] = (X[..., each.columns] - each.centre) @ each.whitening
        return design

    def values(self, design: Floats, point: Floats) -> Floats:
        """The coordinate of each parameter of the law at each row, along the last axis."""
        return np.add.reduceat(design * point, self.first[:-1], axis=-1)

    def model(
        self, rows: LifeData, cutoff: Floats | None = None, labels: Floats | None = None
    ) -> Model:
        """``cutoff`` truncates on the right. What ``labels`` mean is for the law to say."""
        return Model(self.parameters, LifeExperiment(self, rows, cutoff, labels))


def make_regression(
    law: Law,
    rows: LifeData,
    columns: Mapping[str, Mapping[str, int | None]] | None = None,
    fixed: Mapping[str, Any] | None = None,
) -> Regression:
    """Give covariates to some of a law's parameters, and fix those that are known.

    ``columns`` maps a parameter's name to the names of its coefficients, each with its column of
    ``rows.X``; the intercept comes first, with None. ``fixed`` has the values of parameters without
    covariates, and of coefficients.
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
        for name, scale in zip(names, [1.0, *np.diag(predictors[-1].whitening)], strict=True):
            each = Parameter(name, unit=parameter.unit)
            if name in fixed:
                known = checks.as_number(name, fixed[name]) / scale
                each = replace(each, low=known, high=known)
            parameters.append(each)
    for name in fixed:
        checks.as_choice("each key of fixed", name, [each.name for each in parameters])
    return Regression(law, tuple(predictors), tuple(parameters))


def _whiten(
    rows: LifeData,
    lowest: float,
    columns: list[int],
    names: Sequence[str],
    fixed: Mapping[str, Any],
) -> Predictor:
    kept = informative(rows, lowest)
    X, weights = rows.X[kept][:, columns], rows.weights[kept]
    standard, centre, unit = scaling.standardise(X, weights)
    if names[0] in fixed:
        # Centring would move the intercept.
        standard, centre = X / unit, 0 * centre
    free = [j for j, name in enumerate(names[1:]) if name not in fixed]
    if free:
        triangle = np.linalg.qr(standard[:, free] * np.sqrt(weights / weights.sum())[:, None], "r")
        if len(triangle) < len(free) or np.abs(np.diag(triangle)).min() < 1e-7:
            collinear = describe_collinearity(X[:, free], tuple(names[j + 1] for j in free))
            raise NoEstimateError(f"no maximum likelihood estimate: {collinear}. Drop it.")
    return Predictor(columns, centre, scaling.whiten(standard, unit, free, weights))
