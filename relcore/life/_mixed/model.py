"""A mixed fit as a model of the likelihood layer."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from relcore._base.types import Floats
from relcore._lifetime.data import LifeData
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.regression import Predictor, Regression
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model, Parameter
from relcore._native import mixed
from relcore.life._mixed.grouping import Grouping


def as_maximum(
    regression: Regression,
    rows: LifeData,
    grouping: Grouping,
    estimates: Floats,
    cov_factor: Floats,
    loglik: float,
    n_failures: int,
) -> Maximum:
    """From ``estimates`` of (coef, log sigma, sigma_group) to the regression's coordinates, which
    sigma_group follows."""
    assert regression.law.distribution
    sigma, sigma_group = math.exp(estimates[-2]), estimates[-1]
    # Near the boundary its own standard error is no guide to sigma_group's range.
    unit = sigma_group + sigma * math.sqrt(grouping.n_groups / n_failures)
    parameters = *regression.parameters, Parameter("sigma_group", low=0.0, unit=unit)
    solved = np.column_stack([estimates, cov_factor])
    solved[:-1] = np.linalg.solve(regression.basis, solved[:-1])
    whitened = replace(rows, X=regression.design(rows.X)[:, 1:-1].copy())
    likelihood = partial(mixed.Likelihood, regression.law.distribution.model(), whitened, grouping)
    # The confidence region may have a lobe on the boundary and another away from it.
    starts = np.tile(solved[:, 0], (2, 1))
    starts[:, -1] = 0.0, sigma_group + 2 * unit / math.sqrt(2 * grouping.n_groups)
    return Maximum(Model(parameters, likelihood, starts), solved[:, 0], loglik, solved[:, 1:])


def typical_life(regression: Regression, X: Floats, maximum: Maximum, source: object) -> LawLife:
    """sigma_group joins the predictor of sigma with a weight of zero."""
    padding = Predictor([0], np.zeros(1), np.zeros((1, 1)))
    padded = Regression(
        regression.law, (regression.predictors[0], padding), maximum.model.parameters
    )
    design = regression.design(X)
    return LawLife(padded, np.append(design, 0 * design[..., :1], axis=-1), maximum, source)
