"""Markov chains that keep to the standard normal distribution below a level of the limit state."""

import math

import numpy as np

from relcore._base.types import Floats
from relcore.rare._model import Model

FIRST_STEP, TARGET_ACCEPTANCE = 0.6, 0.4
# Axes fitted to fewer points would follow their noise, and bias the chains that start from them.
FEWEST_POINTS, POINTS_AN_INPUT = 400, 50
NARROWEST = 0.05


class Walker:
    """Adaptive conditional sampling (Papaioannou, Betz, Zwirglmaier and Straub 2015).

    The proposal sqrt(1 - step**2) * u + step * noise leaves the normal distribution as it is, in
    any dimension, so a move is refused only for leaving the level.
    """

    def __init__(self, model: Model, radius: float = math.inf) -> None:
        self.model, self.radius, self.step = model, radius, FIRST_STEP
        self.axes: Floats | None = None
        self.widths: Floats = np.ones(1)

    def fit_axes(self, points: Floats) -> None:
        """Step further along the principal axes in which a level is wide than across it."""
        n, size = points.shape
        self.axes, self.widths = None, np.ones(1)
        if size > 1 and n >= max(FEWEST_POINTS, POINTS_AN_INPUT * size):
            centred = points - points.mean(axis=0)
            variances, self.axes = np.linalg.eigh(centred.T @ centred / n)
            spreads = np.sqrt(np.clip(variances, NARROWEST**2, 1))
            self.widths = spreads / spreads[0]

    def move(self, points: Floats, values: Floats, threshold: float) -> None:
        """Take one step of every chain, in place."""
        proposals = self.model.normals(len(points))
        steps = np.minimum(1.0, self.step * self.widths)
        proposals *= steps
        if self.axes is None:
            proposals += np.sqrt(1 - steps**2) * points
        else:
            proposals = (proposals + np.sqrt(1 - steps**2) * (points @ self.axes)) @ self.axes.T
        proposed = self.model(proposals, self.radius)
        accepted = np.flatnonzero(proposed <= threshold)
        points[accepted], values[accepted] = proposals[accepted], proposed[accepted]
        # A few chains must not steer their own step, which would bias them.
        gain = min(1.0, len(points) / 200)
        surplus = len(accepted) / len(points) - TARGET_ACCEPTANCE
        self.step = min(1.0, self.step * math.exp(gain * surplus))
