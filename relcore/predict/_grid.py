"""The distribution of the pivots given a sample's residuals, on a grid.

With r failures and residuals a, the pivots have a density in (location, log scale) proportional to
scale^(r - 1) times the likelihood of the standard values location + scale·a.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from relcore._base.legendre import gauss_legendre
from relcore._base.types import Floats, Numbers
from relcore._lifetime.distributions import Distribution
from relcore._native import base, predict
from relcore.predict._claim import Claim
from relcore.predict._content import content_nodes, holding_range, shortest_interval
from relcore.predict._sample import Sample

NODES_PER_PANEL = 6


def interpolate(x: Floats, y: Floats, axis: int = 0) -> Any:
    from scipy.interpolate import make_interp_spline

    return make_interp_spline(x, y, k=7, axis=axis)


class Density:
    """The conditional density of the pivots, and the region that holds it."""

    def __init__(self, sample: Sample, depth: float) -> None:
        self.distribution: Distribution = sample.distribution
        self.is_sigma_fixed, self.depth = sample.fit.is_sigma_fixed, depth
        self.n_failures = float(sample.counts @ sample.failed)
        # Complex numbers sort failures first, and merge ties.
        rows, at = np.unique(~sample.failed + 1j * sample.time, return_inverse=True)
        self.likelihood = predict.Configuration(
            self.distribution.model(),
            sample.standardise(rows.imag.copy()),
            sample.units_by(at),
            int(np.sum(rows.real == 0)),
        )
        self.top = self._peak(0.0)
        self.ends = (0.0, 0.0) if self.is_sigma_fixed else (self._end(-1), self._end(1))

    def _peak(self, log_scale: float) -> float:
        peak = self.likelihood.slice(math.exp(log_scale), self.depth)[0]
        return peak + (self.n_failures - 1) * log_scale

    def _end(self, direction: int) -> float:
        step = direction / math.sqrt(self.n_failures)
        floor = self.top - self.depth
        return base.find_root(lambda s: self._peak(s) - floor, 0.0, step, 200.0, abs(step) / 100)[1]


class Grid:
    """The trapezoid rule, on slices of equal scale that each span their own range of locations."""

    def __init__(self, density: Density, size: int) -> None:
        self.distribution, self.size = density.distribution, size
        shape = (1, 16 * size) if density.is_sigma_fixed else (size, size)
        self.log_scale, self.share = (
            np.linspace(*density.ends, shape[0]),
            np.linspace(0, 1, shape[1]),
        )
        scale = np.exp(self.log_scale)
        slices = np.array([density.likelihood.slice(one, density.depth) for one in scale])
        self.start, self.width = slices[:, 1], slices[:, 2] - slices[:, 1]
        self.location = (self.start[:, None] + self.width[:, None] * self.share).ravel()
        self.scale = np.repeat(scale, shape[1])
        logs = density.likelihood.loglik(self.location, self.scale).reshape(shape)
        logs += ((density.n_failures - 1) * self.log_scale + np.log(self.width))[:, None]
        self.weight = np.exp(logs - logs.max())
        self.weight /= self.weight.sum()

    def miss(self, claim: Claim, low: float, high: float) -> float:
        """Right where the chance of a miss changes slowly from node to node."""
        model = self.distribution.model()
        return predict.mean_miss(model, self.location, self.scale, self.weight, claim, low, high)

    def sharp_miss(self, claim: Claim, low: float, high: float) -> float:
        """Right where it jumps, or nearly. Limits hold k of m just when they hold a content that
        has a beta distribution, so integrate up to the edge for each of several contents."""
        if claim[:3] == (1, 1, 1.0) or low >= high:
            return self.miss(claim, low, high)
        n_contents = min(48, self.size // 6)
        inside, outside, weights = content_nodes(claim, n_contents)
        quantile, first, last = self.distribution.quantile, *self.log_scale[[0, -1]]
        # Far from the data the edge crosses the slices steeply. Averaging over contents blunts it.
        x, weight = self._panels(self.size // 4 if claim[1] else 2 * self.size)
        if math.isinf(low) or math.isinf(high):
            log_scale, weight = first + (last - first) * x, self._in_slices(last - first) * weight
            if math.isinf(high):
                edge = quantile(outside) - low * np.exp(log_scale)
                misses = self._below(log_scale, np.inf) - self._below(log_scale, edge)
            else:
                misses = self._below(log_scale, quantile(inside) - high * np.exp(log_scale))
            return float((weight * misses).sum(axis=0) @ weights)

        # Below some scale the limits are too close to hold the content anywhere. Above it, the
        # locations that do so spread like a square root, which the square of x straightens.
        left, length = shortest_interval(self.distribution.name, claim, n_contents)
        least = np.log(length / (high - low))
        start = np.clip(least, first, last)
        knots = np.linspace(0, 1, 8 if first == last else self.size)
        lengths = (high - low) * np.exp(start + (last - start) * knots[:, None] ** 2)
        ends = holding_range(self.distribution, inside, outside, left, lengths)
        ends[0] += lengths
        ends = interpolate(knots, ends, axis=1)(x[:, 0])
        log_scale = start + (last - start) * x * x
        edges = ends - np.multiply.outer([high, low], np.exp(log_scale))
        below, up_to = self._below(log_scale, edges)
        misses = self._below(log_scale, np.inf) - np.where(least <= last, up_to - below, 0.0)
        weight = self._in_slices(last - start) * 2 * x * weight
        return float(((weight * misses).sum(axis=0) + self._below_scale(start)) @ weights)

    def _panels(self, n_panels: int) -> tuple[Floats, Floats]:
        """Columns of nodes and weights on (0, 1)."""
        if len(self.log_scale) == 1:
            return np.full((1, 1), 0.5), np.ones((1, 1))
        edges = np.arange(n_panels + 1) / n_panels
        x, weights = gauss_legendre(NODES_PER_PANEL, edges[:-1], edges[1:])
        return x.reshape(-1, 1), weights.reshape(-1, 1)

    def _in_slices(self, span: Numbers) -> Numbers:
        return 1.0 if len(self.log_scale) == 1 else span / (self.log_scale[1] - self.log_scale[0])

    @cached_property
    def _below_scale(self) -> Callable[[Floats], Numbers]:
        """The weight of all slices up to a log scale."""
        if len(self.log_scale) == 1:
            return np.zeros_like
        spline = interpolate(self.log_scale, self._in_slices(1.0) * self.weight.sum(axis=1))
        return partial(spline.antiderivative())

    @cached_property
    def _below(self) -> Callable[[Floats, Any], Floats]:
        """The weight of a slice at any log scale, up to any location."""
        from scipy.interpolate import RectBivariateSpline

        spline = interpolate(self.share, self.weight.T / self.share[1]).antiderivative()
        if len(self.log_scale) == 1:
            return lambda _, z: spline(np.clip((z - self.start) / self.width, 0, 1))[..., 0]
        table = RectBivariateSpline(self.log_scale, self.share, spline(self.share).T, kx=5, ky=5)
        bounds = interpolate(self.log_scale, np.stack([self.start, self.width], axis=1))

        def below(log_scale: Floats, location: Any) -> Floats:
            start, width = np.moveaxis(bounds(log_scale), -1, 0)
            share = np.clip((location - start) / width, 0, 1)
            return np.asarray(table.ev(*np.broadcast_arrays(log_scale, share)))

        return below

    def spread(self, factor: float) -> float:
        """The standard deviation of a limit, in units of sigma."""
        limit, weight = self.location + factor * self.scale, self.weight.ravel()
        return math.sqrt(weight @ (limit - weight @ limit) ** 2)

    def is_sharp(self, claim: Claim, side: str) -> bool:
        """Whether the count of future units is far more certain than the estimates are."""
        if not claim[1]:
            return True
        inside, outside, weights = content_nodes(claim, 8)
        shares = {"lower": [outside], "upper": [inside]}.get(side, [inside, outside])
        edges = self.distribution.quantile(np.stack(shares))
        spreads = np.sqrt((edges - (edges @ weights)[:, None]) ** 2 @ weights)
        # About the standard deviation of the location within a slice.
        within = float(self.width @ self.weight.sum(axis=1)) / 15
        return bool(spreads.min() < within * (0.1 if len(self.log_scale) > 1 else 0.01))
