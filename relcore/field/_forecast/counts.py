"""The number of failures in cohorts of independent units: a sum of binomials."""

import math
from typing import NamedTuple

import numpy as np

from relcore._base.types import Floats
from relcore._native import base

FAR = 7.0
"""Beyond this normal score, the signed root of the deviance stands in for a tail's own score."""


def exact_quantiles(chances: Floats, counts: Floats, shares: Floats) -> Floats:
    """The least counts at which the distribution function reaches some shares.

    It inverts the characteristic function on a window round the mean. Only about 40 frequencies
    are not negligible, however many units there are.
    """
    mean, variance = counts @ chances, counts @ (chances * (1 - chances))
    reach = 9 * math.sqrt(variance) + 25
    first = max(0, math.floor(mean - reach))
    width = math.ceil(mean + reach) - first + 1
    angles = 2 * np.pi / width * np.arange(1, min(width // 2, 200) + 1)
    angles = angles[variance * (1 - np.cos(angles)) < 40]
    terms = np.empty(len(angles), complex)
    for k, angle in enumerate(angles):
        fall = 2 * math.sin(angle / 2) ** 2
        log_size = np.log1p(np.maximum(-2 * fall * chances * (1 - chances), -1 + 1e-16)) / 2
        phase = np.arctan2(chances * math.sin(angle), 1 - fall * chances)
        terms[k] = np.exp(counts @ log_size + 1j * (counts @ phase - angle * first))
    terms *= np.where(np.isclose(angles, np.pi, 0, 1e-12), 1, 2) / -np.expm1(-1j * angles)

    low, high = np.zeros(len(shares)), np.full(len(shares), width - 1.0)
    while (low < high).any():
        middle = (low + high) // 2
        cdf = (middle + 1 - (np.expm1(-1j * np.outer(middle + 1, angles)) @ terms).real) / width
        # The margin counts a step that meets the share but for rounding.
        is_reached = (cdf >= shares - 1e-13) | (low == high)
        low, high = np.where(is_reached, low, middle + 1), np.where(is_reached, middle, high)
    return np.asarray(np.minimum(first + low, counts[chances > 0].sum()))


def power_sums(chances: Floats, counts: Floats) -> Floats:
    """The sums over units of the chance, its square and its cube. Cohorts are the last axis."""
    powers = chances * chances
    squares = powers @ counts
    powers *= chances
    return np.array([chances @ counts, squares, powers @ counts])


class ShiftedBinomial(NamedTuple):
    """With the mean of a sum of binomials, and as nearly as whole ``shift`` and ``n`` allow, its
    variance and skewness (Peköz, Röllin, Čekanavičius and Shwartz 2009)."""

    shift: Floats
    n: Floats
    p: Floats

    @classmethod
    def match(cls, sums: Floats) -> "ShiftedBinomial":
        """From `power_sums`."""
        mean, squares, cubes = sums
        with np.errstate(all="ignore"):
            variance = np.maximum(mean - squares, 0)
            shift = mean - variance * variance / (variance - squares + cubes)
            shift = np.floor(np.fmax(np.fmin(shift + 1e-6, mean), 0))
            rest = mean - shift
            n = np.rint(np.fmin(rest * rest / np.maximum(squares - shift, 0), 2.0**53))
        n = np.maximum(n, np.maximum(np.ceil(rest), 1))
        return cls(shift, n, rest / n)

    def draw(self, rng: "np.random.Generator", size: int) -> Floats:
        """Along a new last axis, since NumPy is faster when consecutive draws are alike."""
        shift, n, p = (x[..., None] for x in self)
        return np.asarray(shift + rng.binomial(n.astype(np.int64), p, (*self.n.shape, size)))

    def score(self, count: Floats) -> Floats:
        """The normal quantile of the distribution function, which does not round to 0 or 1."""
        from scipy.special import betainc, xlog1py, xlogy

        k, n, p = np.broadcast_arrays(count - self.shift, self.n, self.p)
        inner = np.clip(k, 0, n - 1)
        x, p = inner + 0.5, np.clip(p, 1e-300, 1 - 1e-16)
        excess = x - n * p
        deviance = xlogy(x, x / (n * p)) + xlog1py(n - x, -excess / (n * (1 - p)))
        score = np.copysign(np.sqrt(2 * np.maximum(deviance, 0)), excess)
        near = np.abs(score) < FAR
        tail = np.clip(betainc(inner[near] + 1, (n - inner)[near], p[near]), 1e-300, 1 - 1e-16)
        score[near] = -base.apply("normal_quantile", tail)
        return np.where(k < 0, -np.inf, np.where(k >= n, np.inf, score))
