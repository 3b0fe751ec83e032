"""What a mixed fit predicts, each as a function of (X·coef, sigma, sigma_group, its argument)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base.types import Floats, Numbers
from relcore._lifetime.distributions import Distribution
from relcore._lifetime.laws import Law
from relcore._lifetime.regression import CONSTANT, Predictor, Regression
from relcore._native import base, mixed
from relcore._native.laws import Prediction

Slopes = tuple[Numbers, Numbers, Numbers, Numbers]
"""A value, and its derivatives in X·coef, log sigma and sigma_group."""

Quantity = Callable[[Numbers, float, float, Numbers], Slopes]


def shifted(mu: Numbers, sigma: float, sigma_group: float, z: Numbers) -> Slopes:
    return mu + z * sigma, 1.0, z * sigma, 0.0


def standardised(mu: Numbers, sigma: float, sigma_group: float, y: Numbers) -> Slopes:
    z = (y - mu) / sigma
    return z, -1 / sigma, -np.where(np.isfinite(z), z, 0), 0.0


def of_law(law: Law, name: str, age: Floats) -> Quantity:
    """A `Life.quantity` of one group. Its argument is the time."""
    by_location = Predictor([0], np.zeros(1), np.eye(1))
    regression = Regression(law, (by_location, CONSTANT), (law.own[0], *law.own))

    def quantity(mu: Numbers, sigma: float, sigma_group: float, t: Numbers) -> Slopes:
        mu, t, start = (x.copy() for x in np.broadcast_arrays(mu, t, age))
        prediction = Prediction(regression, name, regression.design(mu[..., None]), t, start, 0.0)
        value, gradient = prediction.at(np.array([0.0, 1.0, np.log(sigma)]))
        return value, gradient[..., 0], gradient[..., 2], 0.0

    return quantity


def mean_life(distribution: Distribution, over_groups: bool) -> Quantity:
    share = float(over_groups and distribution.is_log)

    def quantity(mu: Numbers, sigma: float, sigma_group: float, _: Numbers) -> Slopes:
        offset, slope, _ = distribution.mean_offset(sigma)
        rate = share * sigma_group
        return mu + offset + rate * sigma_group / 2, 1.0, slope * sigma, rate

    return quantity


@dataclass(frozen=True)
class Population:
    """The distribution of W = Z + spread·V over all groups, where V is standard normal.

    For `tail` alone, the spread may be an array.
    """

    distribution: Distribution
    spread: Numbers

    def tail(self, w: Numbers, is_lower: bool) -> Floats:
        """The log of a tail's chance, then its derivatives in w and in the spread."""
        w = np.asarray(w, float, order="C")
        spread = np.full(w.shape, self.spread, float)
        columns = mixed.population_tail(self.distribution.model(), is_lower, spread, w)
        return columns.T.reshape(3, *w.shape)

    def invert(self, log_chance: float, is_lower: bool) -> float:
        def excess(w: float) -> float:
            return float(self.tail(w, is_lower)[0]) - log_chance

        step = (1 + self.spread) * (1 if (excess(0.0) < 0) == is_lower else -1)
        return base.find_root(excess, 0.0, step, 1e300, 1e-13)[1]

    def quantile(self, mu: Numbers, sigma: float, sigma_group: float, p: Numbers) -> Slopes:
        at = Population(self.distribution, sigma_group / sigma)
        distinct, index = np.unique(p, return_inverse=True)
        found = []
        for share in distinct:
            w = at.invert(np.log(min(share, 1 - share)), share < 0.5)
            _, by_w, by_spread = at.tail(w, share < 0.5)
            found.append((w, -by_spread / by_w))
        w, rate = np.reshape(found, (-1, 2)).T[:, index.reshape(np.shape(p))]
        return mu + w * sigma, 1.0, w * sigma - rate * sigma_group, rate

    def equivalent(self, mu: Numbers, sigma: float, sigma_group: float, y: Numbers) -> Slopes:
        """The w that has the same tails under this spread as y has under these parameters."""
        at = Population(self.distribution, sigma_group / sigma)
        z = w = (y - mu) / sigma
        log_chance, by_z, by_spread = np.where(z < 0, at.tail(z, True), at.tail(z, False))
        by_w: Any = by_z
        if at.spread != self.spread and np.isfinite(log_chance):
            w = self.invert(float(log_chance), z < 0)
            by_w = self.tail(w, z < 0)[1]
        # Where a tail has underflowed, the chance is 0 or 1 for any spread.
        is_lost = by_w == 0
        by_w = np.where(is_lost, 1, by_w)
        by_z, by_spread = np.where(is_lost, 1, by_z) / by_w, by_spread / by_w
        by_log_sigma = -np.where(np.isfinite(z), z, 0) * by_z - at.spread * by_spread
        return w, -by_z / sigma, by_log_sigma, by_spread / sigma
