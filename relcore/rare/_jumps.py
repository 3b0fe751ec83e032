"""Where a level is nearly a half-space, chains can jump to fresh points instead of walking."""

from dataclasses import dataclass

import numpy as np

from relcore._base.types import Flags, Floats
from relcore._native import base
from relcore.rare._model import Model
from relcore.rare._normal import FARTHEST, tail

# The rows used for a fit, for each input: at most, and at least.
MOST_ROWS, FEWEST_ROWS = 10, 4
LEAST_EXPLAINED, LEFT_OUTSIDE = 0.5, 0.03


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
    """One that holds most points kept, across the slope of the ranks of those left behind.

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
