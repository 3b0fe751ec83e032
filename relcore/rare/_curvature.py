"""Draw lines most often where a curved boundary puts the probability.

The spreads across the direction are those of Hohenbichler and Rackwitz (1988), taken at the
distance where the lines cross on average. Weights undo the change, so a poor fit only costs
precision.
"""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base.types import Floats
from relcore._native import base
from relcore.rare._model import Model
from relcore.rare._normal import log_density, log_tail
from relcore.rare._regions import Region

STEP, LEAST_CURVATURE = 0.1, 1e-3
# This share of lines is drawn as for a plane, which bounds the weights.
PLAIN_SHARE = 0.1
NARROWEST_VARIANCE, WIDEST_VARIANCE = 0.1, 6.0


@dataclass(frozen=True)
class Paraboloid:
    """A boundary's principal axes, in columns, and its curvatures away from the origin."""

    axes: Floats
    curvatures: Floats
    spreads: Floats

    def redraw(self, model: Model, bases: Floats) -> tuple[Floats, Floats]:
        """Spread normal draws in place. Returns their weights and their heights on the surface."""
        drawn = bases @ self.axes
        is_plain = model.uniforms(len(bases)) < PLAIN_SHARE
        across = np.where(is_plain[:, None], drawn, drawn * self.spreads)
        bases += (across - drawn) @ self.axes.T
        squares = across**2
        log_ratios = squares @ (1 - self.spreads**-2) / 2 - np.log(self.spreads).sum()
        weights = 1 / (PLAIN_SHARE + (1 - PLAIN_SHARE) * np.exp(np.minimum(log_ratios, 700)))
        return weights, squares @ self.curvatures / 2


def calls_to_fit(size: int) -> int:
    return size * (size + 1) // 2


def fit_paraboloid(model: Model, region: Region) -> Paraboloid | None:
    """From second differences at the design point. None if there is no bend to go by."""
    if not (region.distance > 0 and region.slope > 0):
        return None
    across = np.linalg.qr(region.direction[:, None], mode="complete")[0].T[1:]
    m, centre = len(across), region.distance * region.direction
    i, j = np.triu_indices(m, 1)
    steps = np.vstack([np.zeros(m + 1), across, -across, across[i] + across[j]])
    values = model(centre + STEP * steps, 0.0)
    with np.errstate(all="ignore"):
        rises = (values[1:] - values[0]) / region.slope / STEP**2
        ahead, behind, pairs = np.split(rises, [m, 2 * m])
        hessian = np.diag(ahead + behind)
        hessian[i, j] = hessian[j, i] = pairs - ahead[i] - ahead[j]
    if not np.isfinite(hessian).all():
        return None
    curvatures, vectors = np.linalg.eigh(hessian)
    is_bent = np.abs(curvatures) > LEAST_CURVATURE
    curvatures = curvatures[is_bent]

    def variances(distance: float) -> Floats:
        hazard = math.exp(log_density(np.array(distance)) - log_tail(distance))
        precisions: Floats = 1 + hazard * curvatures
        return 1 / np.clip(precisions, 1 / WIDEST_VARIANCE, 1 / NARROWEST_VARIANCE)

    def excess(distance: float) -> float:
        return region.distance + float(curvatures @ variances(distance)) / 2 - distance

    step = math.copysign(1.0, excess(region.distance))
    status, distance = base.find_root(excess, region.distance, step, 40.0, 0.01)
    if status or not is_bent.any():
        return None
    return Paraboloid(across.T @ vectors[:, is_bent], curvatures, np.sqrt(variances(distance)))
