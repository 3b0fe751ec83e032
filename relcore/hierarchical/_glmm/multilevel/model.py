"""The multilevel model on the likelihood layer.

Its coordinates are the coefficients of the rows' basis, then the entries of L, where L Lᵀ is the
covariance of the basis's effects. The likelihood is even in each column of L, so a singular
covariance is an ordinary maximum in them, and the search needs no bounds.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.interval import Interval
from relcore._base.types import Floats
from relcore._likelihood.limits import NO_LIMIT, Request, parameter_limits
from relcore._likelihood.maximum import Maximum, search
from relcore._likelihood.model import Model, Parameter
from relcore._native.glmm import Laplace
from relcore.hierarchical._glmm.data import Rows
from relcore.hierarchical._glmm.multilevel.design import Effects


def as_model(rows: Rows, effects: Effects, least_diagonal: float = -math.inf) -> Model:
    coefficients = [Parameter(f"coef {j}") for j in range(len(rows.x))]
    entries = [
        Parameter(f"L {k} {m}", low=least_diagonal if k == m else -math.inf)
        for k, m in effects.entries
    ]
    return Model((*coefficients, *entries), partial(Laplace, rows, effects))


def triangular(factor: Floats) -> Floats:
    """The Cholesky factor of factor factorᵀ, which may be singular."""
    lower = np.linalg.qr(factor.T)[1].T
    return np.asarray(lower * np.where(np.diag(lower) < 0, -1, 1))


def root_of(effects: Effects, point: Floats) -> Floats:
    """L at a point."""
    root = np.zeros((len(effects.z),) * 2)
    root[*effects.entries.T] = point[-len(effects.entries) :]
    return root


def sigma_limits(
    rows: Rows, effects: Effects, best: Maximum, k: int, n_first: int, request: Request
) -> Interval:
    """Profile limits for the standard deviation of effect k.

    The first ``n_first`` effects are correlated. Their basis is turned until this effect leads, so
    that its standard deviation is a coordinate.
    """
    root, turn, scale = root_of(effects, best.point), np.eye(len(effects.z)), 1.0
    if k < n_first:
        first = slice(n_first)
        turn[first, first], length = np.linalg.qr(effects.to_effects[k, first, None], "complete")
        root[first, first] = triangular(turn[first, first].T @ root[first, first])
        k, scale = 0, abs(length[0, 0])
    root *= np.where(np.diag(root) < 0, -1, 1)
    model = as_model(rows, replace(effects, z=turn.T @ effects.z), 0.0)
    point = np.append(best.point[: len(rows.x)], root[*effects.entries.T])
    found = search(model, point)
    if not isinstance(found, Maximum):
        if found.has_stalled:
            raise NoEstimateError(NO_LIMIT)
        # Where the leading effect has no variance, its correlations are arbitrary.
        found = Maximum(model, point, best.loglik, 0.1 * np.eye(len(point)))
    return parameter_limits(found, f"L {k} {k}", request).map(lambda x: scale * x)
