"""Local convexity (Breheny and Huang, 2011) and false discoveries (Miller and Breheny, 2019)."""

import math

import numpy as np

from relcore._base.types import Flags, Floats
from relcore._lifetime.risk_sets import RiskSets
from relcore._native import cox as native
from relcore.cox._covariates import Matrix
from relcore.cox._options import Penalty

BLOCK_VALUES = 2**21


def standardized(columns: Matrix, sets: RiskSets, center: Floats, scale: Floats) -> Floats:
    """The standardised columns as the rows of a new array, with units in the kernel's order."""
    result = np.empty((columns.shape[1], len(sets.rows)))
    for j, row in enumerate(result):
        row[:] = columns[sets.rows, j]
        row -= center[j]
        row /= scale[j]
    return result


def information(sets: RiskSets, predictor: Floats, ties: str, Z: Floats) -> Floats:
    """Minus the Hessian of the log partial likelihood, for covariates in the rows of ``Z``."""
    result = np.empty((len(Z), len(Z)))
    step = max(1, BLOCK_VALUES // Z.shape[1])
    for j in range(0, len(Z), step):
        weighted = native.apply_information(sets, predictor, ties == "efron", Z[j : j + step])
        result[j : j + step] = weighted @ Z.T
    return result


def is_convex_at(
    sets: RiskSets, ties: str, penalty: Penalty, level: float, Z: Floats, coef: Floats, unit: Floats
) -> bool:
    """Whether the likelihood curves more than the penalty can, along the rows of ``Z``.

    ``coef`` is standardised, and the penalty, whose weights are those of these columns alone, acts
    on ``coef / unit``.
    """
    predictor = coef @ Z
    hessian = information(sets, predictor, ties, Z) / sets.n_units
    rate = unit**-2
    if penalty.rescale:
        expected = native.evaluate(sets, predictor, ties == "efron")[1]
        rate = np.einsum("ji,ji,i->j", Z, Z, expected) / sets.n_units
    bend, flat = penalty.knots
    strength = level * penalty.weights
    hessian[np.diag_indices(len(Z))] += strength * (1 - penalty.l1_ratio) * unit**-2 - np.where(
        strength > 0, rate / (flat - bend), 0.0
    )
    try:
        np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        return False
    return True


def local_false_discovery(z: Floats, is_tested: Flags) -> Floats:
    """The chance that each tested statistic is noise; 0 for the others.

    The statistics are taken to be a mixture of normals about zero, of which the narrowest is the
    standard normal. Its shares are fitted with a prior that favours noise (Stephens, 2017).
    """
    result = np.zeros(len(z))
    square = z[is_tested] ** 2
    if not len(square):
        return result
    widest = 2 * math.sqrt(max(square.max() - 1, 1.0))
    n_widths = min(60, math.ceil(2 * math.log2(widest)))
    variance = 1 + np.append(0, np.geomspace(1, widest, n_widths + 1) ** 2)
    log_density = -0.5 * (square[:, None] / variance + np.log(variance))
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    prior = np.append(9.0, np.zeros(n_widths + 1))
    share = np.full(len(variance), 1 / len(variance))
    for _ in range(2000):
        previous = share
        share = (share * (1 / (density @ share) @ density) + prior) / (len(square) + prior.sum())
        if np.abs(share - previous).max() < 1e-8:
            break
    result[is_tested] = np.minimum(1, share[0] * density[:, 0] / (density @ share))
    return result
