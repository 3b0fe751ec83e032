"""Independence proposals for subset simulation: from a half-space, or from a fitted normal law."""

from dataclasses import dataclass

import numpy as np

from relcore._base.types import Flags, Floats, Integers
from relcore._native import base
from relcore.rare._model import Model
from relcore.rare._normal import FARTHEST, tail

# The rows used for a fit, for each input: at most, and at least.
MOST_ROWS, FEWEST_ROWS = 10, 4
LEAST_EXPLAINED, LEFT_OUTSIDE = 0.5, 0.03
# A normal proposal is fitted to at least this many points, and this many for each input.
FEWEST_POINTS, POINTS_AN_INPUT = 40, 8
# It is this much wider than the points, so that chains do not stick in its tails.
WIDENING = 1.2


@dataclass(frozen=True)
class HalfSpace:
    """The points past ``distance`` along ``direction``."""

    direction: Floats
    distance: float

    def jump(self, model: Model, points: Floats, values: Floats, threshold: float) -> float:
        """Offer each chain within it an independent draw from it. Returns the share accepted.

        The draws are normal but for the half-space, so any that is in the level is accepted.
        """
        within = np.flatnonzero(points @ self.direction > self.distance)
        proposals = model.normals(len(within))
        along = -base.apply("normal_quantile", model.uniforms(len(within)) * tail(self.distance))
        proposals += np.outer(along - proposals @ self.direction, self.direction)
        proposed = model(proposals)
        is_inside = proposed <= threshold
        moved = within[is_inside]
        points[moved], values[moved] = proposals[is_inside], proposed[is_inside]
        return len(moved) / len(points)


def fit_half_space(points: Floats, values: Floats, kept: Flags) -> HalfSpace | None:
    """Fit a half-space that contains most kept points. Its normal comes from regressing the ranks
    of the rejected points.

    A slope fitted to the points kept would follow their noise, and bias their chains.
    """
    size, rows = points.shape[1], np.flatnonzero(~kept)
    if len(rows) < FEWEST_ROWS * size + 20:
        return None
    # The last rows are the furthest from their chains' starts, and so from each other.
    rows = rows[-max(MOST_ROWS * size, 1000) :]
    ranks = np.searchsorted(np.sort(values[rows]), values[rows]).astype(float)
    ranks -= ranks.mean()
    centred = points[rows] - points[rows].mean(axis=0)
    moments = ranks @ centred
    slopes = np.linalg.solve(centred.T @ centred + 1e-9 * np.eye(size), moments)
    if not slopes @ moments > LEAST_EXPLAINED * (ranks @ ranks):
        return None
    direction = -slopes / np.linalg.norm(slopes)
    distance = float(np.quantile(points[kept] @ direction, LEFT_OUTSIDE))
    return HalfSpace(direction, distance) if distance < FARTHEST - 1 else None


@dataclass(frozen=True)
class Gaussian:
    """The law of ``mean + axes @ (spreads * z)``, for standard normal z."""

    mean: Floats
    axes: Floats
    spreads: Floats

    def log_weight(self, points: Floats) -> Floats:
        """The log of the standard normal density over this one, but for a constant."""
        z = (points - self.mean) @ self.axes / self.spreads
        return np.asarray(np.einsum("ij,ij->i", z - points, z + points) / 2)


@dataclass(frozen=True)
class CrossFit:
    """A normal proposal for each of two halves of the chains, fitted to the other half.

    A proposal fitted to a chain's own start would favour that start, and bias the estimate.
    """

    laws: tuple[Gaussian, Gaussian]

    def jump(
        self, model: Model, points: Floats, values: Floats, threshold: float, halves: Integers
    ) -> float:
        """One Metropolis-Hastings step of every chain, in place. Returns the share accepted."""
        proposals, log_ratios = model.normals(len(points)), np.empty(len(points))
        for half, law in enumerate(self.laws):
            rows = np.flatnonzero(halves == half)
            proposals[rows] = drawn = law.mean + (proposals[rows] * law.spreads) @ law.axes.T
            log_ratios[rows] = law.log_weight(drawn) - law.log_weight(points[rows])
        # The densities are compared first, since a proposal refused on them needs no call.
        tried = np.flatnonzero(np.log(model.uniforms(len(points))) < log_ratios)
        proposed = model(proposals[tried])
        is_inside = proposed <= threshold
        moved = tried[is_inside]
        points[moved], values[moved] = proposals[moved], proposed[is_inside]
        return len(moved) / len(points)


def fit_gaussians(points: Floats, halves: Integers) -> CrossFit | None:
    """None if either half has too few points."""
    laws = []
    for others in points[halves == 1], points[halves == 0]:
        if len(others) < max(FEWEST_POINTS, POINTS_AN_INPUT * points.shape[1]):
            return None
        mean = others.mean(axis=0)
        variances, axes = np.linalg.eigh((others - mean).T @ (others - mean) / len(others))
        if not variances[0] > 1e-12:
            return None
        laws.append(Gaussian(mean, axes, WIDENING * np.sqrt(variances)))
    return CrossFit((laws[0], laws[1]))
