"""The far quantiles of any continuous distribution, from its density alone.

Many of SciPy's quantile functions work through 1 - p, which ends at 1e-16, or search for each value
in turn. Densities have neither fault. So we integrate one inward from the end of its range, in
logs, and interpolate the place against the normal score.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri_exp

from relcore._base.legendre import gauss_legendre
from relcore._base.types import Floats
from relcore.rare._normal import log_density, log_tail

N_NODES = 5
LOG_NEGLIGIBLE = -720.0
# A panel is cut while it is this far from a parabola, in normal scores. The cubic is far closer.
BEND = 2e-6
MOST_ROUNDS, MOST_KNOTS, MOST_PARTS = 12, 20_000, 16
MASS_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Stretch:
    """A coordinate t from 0 at ``start`` toward ``end``, in which a power tail is exponential."""

    start: float
    end: float
    width: float
    longest: float

    def place(self, t: Floats) -> Floats:
        if math.isfinite(self.end):
            return self.end - (self.end - self.start) * np.exp(-t)
        return self.start + math.copysign(self.width, self.end) * np.expm1(t)

    def log_slope(self, t: Floats) -> Floats:
        if math.isfinite(self.end):
            return math.log(abs(self.end - self.start)) - t
        return math.log(self.width) + t

    def limit(self) -> float:
        """Where places overflow, or come too near the end to tell apart."""
        if math.isfinite(self.end):
            nearest = max(1e-9 * abs(self.end), 1e-300)
            ratio = max(abs(self.end - self.start), nearest) / nearest
            return min(self.longest, 690.0, math.log(ratio))
        return min(self.longest, 690 - math.log(max(self.width, 1.0)))


@dataclass(frozen=True)
class TailTable:
    """Maps a positive normal score to the place with the same tail probability."""

    stretch: Stretch
    spline: Any
    last_rate: float

    def __call__(self, scores: Floats) -> Floats:
        last = self.spline.x[-1]
        t = self.spline(np.minimum(scores, last))
        beyond = scores > last
        if beyond.any():
            t[beyond] += (log_tail(last) - log_tail(scores[beyond])) / self.last_rate
        return self.stretch.place(t)


def tabulate(
    logpdf: Callable[[Floats], Floats], stretch: Stretch, first_score: float
) -> TailTable | None:
    """None unless the density is smooth enough, and holds the mass that ``first_score`` implies."""
    from scipy.interpolate import CubicHermiteSpline

    def log_height(t: Floats) -> Floats:
        heights: Floats = logpdf(stretch.place(t)) + stretch.log_slope(t)
        return np.where(heights < np.inf, heights, -np.inf)

    if not (stretch.width > 0 and stretch.limit() > 1):
        return None
    knots = _first_knots(log_height, stretch.limit())
    for _ in range(MOST_ROUNDS):
        if not 2 < len(knots) < MOST_KNOTS:
            return None
        heights, log_tails = _integrate(log_height, knots)
        scores = -ndtri_exp(np.minimum(log_tails, -0.1))
        slopes = np.exp(log_density(scores) - heights)
        widths, rises = np.diff(knots), np.diff(scores)
        bends = np.abs(2 * widths / (slopes[1:] + slopes[:-1]) - rises)
        parts = np.fmin(np.ceil(np.maximum(1.2 * np.cbrt(bends / BEND), 4 * rises)), MOST_PARTS)
        matters = log_tails[:-1] > LOG_NEGLIGIBLE + 20
        parts = np.where(matters & ~((bends < BEND) & (rises < 0.5)), parts, 1).astype(int)
        if parts.max() == 1:
            break
        edges = np.append(0, np.cumsum(parts))
        knots = np.interp(np.arange(edges[-1] + 1), edges, knots)
    else:
        return None
    n = int(matters.sum()) + 1
    has_mass = abs(log_tails[0] - log_tail(first_score)) < MASS_TOLERANCE
    if not (has_mass and np.isfinite(slopes[:n]).all() and (rises[: n - 1] > 0).all()):
        return None
    spline = CubicHermiteSpline(scores[:n], knots[:n], slopes[:n])
    return TailTable(stretch, spline, math.exp(heights[n - 1] - log_tails[n - 1]))


def _first_knots(log_height: Callable[[Floats], Floats], limit: float) -> Floats:
    """Walk out to the last place with a density, never asking for one much further out."""
    knots = np.zeros(1)
    step = 0.125
    while knots[-1] < limit and step > 1e-4:
        ahead = np.linspace(knots[-1], min(knots[-1] + 32 * step, limit), 33)[1:]
        heights = log_height(ahead)
        n_alive = int(np.argmin(np.append(heights > LOG_NEGLIGIBLE, False)))
        knots = np.append(knots, ahead[:n_alive])
        if n_alive and heights[n_alive - 1] < LOG_NEGLIGIBLE + 20:
            break
        step *= 2 if n_alive == 32 else 1 / 32
    return knots


def _integrate(log_height: Callable[[Floats], Floats], knots: Floats) -> tuple[Floats, Floats]:
    """The log density at each knot, and the log of the mass beyond it."""
    inner, weights = gauss_legendre(N_NODES, knots[:-1], knots[1:])
    heights, inner = np.split(log_height(np.append(knots, inner)), [len(knots)])
    inner = inner.reshape(weights.shape)
    top = np.maximum(inner.max(axis=1), 2 * LOG_NEGLIGIBLE)
    masses = top + np.log(np.vecdot(weights, np.exp(inner - top[:, None])))
    rate = (heights[-2] - heights[-1]) / (knots[-1] - knots[-2])
    remainder = heights[-1] - math.log(rate) if rate > 0 else heights[-1]
    return heights, np.logaddexp.accumulate(np.append(masses, remainder)[::-1])[::-1]
