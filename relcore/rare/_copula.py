"""A Gaussian copula: from independent normal scores to the inputs' correlated ones."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Flags, Floats

# A matrix that passed through single precision is still a correlation matrix to this.
ROUNDING = 1e-6


def correlation_root(correlation: Any, is_random: Flags) -> Floats | None:
    """The symmetric square root of the copula's matrix, or None for independent inputs.

    Unlike a Cholesky factor it favours no order of the inputs, and each independent score stays
    as near as can be to its own input's. Fixed inputs are correlated with nothing.
    """
    if correlation is None:
        return None
    matrix, size = checks.as_floats("correlation", correlation), len(is_random)
    if matrix.shape != (size, size):
        raise InputError(
            f"correlation must have shape {(size, size)}, a row and a column for each of the "
            f"inputs, not {matrix.shape}"
        )
    checks.check_range("correlation", matrix, -1 - ROUNDING, 1 + ROUNDING, "must be from -1 to 1")
    identity = np.eye(size)
    has_ones = np.abs(matrix - 1) * identity <= ROUNDING
    checks.check_all("correlation", matrix, has_ones, "must have 1 on its diagonal")
    is_symmetric = np.abs(matrix - matrix.T) <= ROUNDING
    checks.check_all("correlation", matrix, is_symmetric, "must be symmetric")

    links = (matrix + matrix.T) / 2 * np.outer(is_random, is_random) * (1 - identity)
    linked = np.flatnonzero(links.any(axis=0))
    if not linked.size:
        return None
    block = np.ix_(linked, linked)
    values, vectors = np.linalg.eigh((links + identity)[block])
    if values[0] < -ROUNDING * len(linked):
        raise InputError(
            f"correlation must be positive semidefinite, but has the eigenvalue {values[0]:.3g}; "
            "no inputs can have all of these correlations at once"
        )
    # The square root would magnify the rounding of a zero eigenvalue.
    values[values < 1e-14 * values[-1]] = 0
    root = identity
    root[block] = vectors * np.sqrt(values) @ vectors.T
    return np.asarray(root / np.linalg.norm(root, axis=0))
