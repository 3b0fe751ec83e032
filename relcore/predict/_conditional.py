"""Lawless's (1972, 1973) limits, which hold their level given the sample's residuals.

With r failures and residuals a, the pivots have a density in (location, log scale) proportional to
scale^(r - 1) times the likelihood of the standard values location + scale·a. A grid of it, finer
until the factors settle, stands in for simulated pivots.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from relcore._base.distributions import Distribution
from relcore._base.errors import InputError, warn
from relcore._base.types import Floats
from relcore._native import base, predict
from relcore.predict._claim import Claim, Request
from relcore.predict._content import content_nodes, holding_range, shortest_interval
from relcore.predict._pivots import is_symmetric
from relcore.predict._results import Factors, make_factors
from relcore.predict._sample import EXACT_SCHEMES, Sample

SIZES = (48, 96, 192, 384, 768)
TOLERANCE = 1e-6
# The grid ends where the density has fallen by exp(-DEPTH) times the chance to be resolved.
DEPTH = 22.0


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
            np.bincount(at, sample.counts),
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
        inside, outside, weights = content_nodes(claim, self.size // 4)
        quantile, first, last = self.distribution.quantile, *self.log_scale[[0, -1]]
        if math.isinf(low) or math.isinf(high):
            log_scale, weight = self._nodes(np.full_like(inside, first))
            if math.isinf(high):
                edge = quantile(outside) - low * np.exp(log_scale)
                misses = self._below(log_scale, np.inf) - self._below(log_scale, edge)
            else:
                misses = self._below(log_scale, quantile(inside) - high * np.exp(log_scale))
            return float((weight * misses).sum(axis=0) @ weights)

        # Below some scale the limits are too close to hold the content anywhere.
        left, length = shortest_interval(self.distribution.name, claim, self.size // 4)
        least = np.log(length / (high - low))
        log_scale, weight = self._nodes(np.clip(least, first, last))
        scale = np.exp(log_scale)
        ends = holding_range(self.distribution, inside, outside, left, (high - low) * scale)
        held = np.diff(self._below(log_scale, ends - low * scale), axis=0)[0]
        held = np.where(log_scale >= least, held, 0.0)
        return float(1 - (weight * held).sum(axis=0) @ weights)

    def _nodes(self, first: Floats) -> tuple[Floats, Floats]:
        """A column of log scales from each start. Squaring absorbs the edge's square root."""
        if len(self.log_scale) == 1:
            return first[None], np.ones((1, len(first)))
        x, weight = self._legendre
        span = self.log_scale[-1] - first
        return first + span * x * x, span * 2 * x * weight / np.diff(self.log_scale[:2])

    @cached_property
    def _legendre(self) -> tuple[Floats, Floats]:
        from scipy.special import roots_sh_legendre

        x, weight = roots_sh_legendre(self.size)
        return x[:, None], weight[:, None]

    @cached_property
    def _below(self) -> Callable[[Floats, Any], Floats]:
        """The weight of a slice at any log scale, up to any location."""
        from scipy.interpolate import RectBivariateSpline, make_interp_spline

        spline = make_interp_spline(self.share, self.weight.T / self.share[1], k=7).antiderivative()
        if len(self.log_scale) == 1:
            return lambda _, z: spline(np.clip((z - self.start) / self.width, 0, 1))[..., 0]
        table = RectBivariateSpline(self.log_scale, self.share, spline(self.share).T, kx=5, ky=5)
        bounds = make_interp_spline(self.log_scale, np.stack([self.start, self.width], 1), k=7)

        def below(log_scale: Floats, location: Any) -> Floats:
            start, width = np.moveaxis(bounds(log_scale), -1, 0)
            share = np.clip((location - start) / width, 0, 1)
            return np.asarray(table.ev(*np.broadcast_arrays(log_scale, share)))

        return below

    def spread(self, factor: float) -> float:
        """The standard deviation of a limit, in units of sigma."""
        limit, weight = self.location + factor * self.scale, self.weight.ravel()
        return math.sqrt(weight @ (limit - weight @ limit) ** 2)


def is_sharp(grid: Grid, claim: Claim) -> bool:
    """Whether the count of future units is far more certain than the estimates are."""
    if not claim[1]:
        return True
    inside, outside, weights = content_nodes(claim, 8)
    # One slice's spread in the location, against that of the edge which either limit must pass.
    slice_spread = float(grid.width @ grid.weight.sum(axis=1)) / 15
    edges = grid.distribution.quantile(np.stack([inside, outside]))
    spreads = np.sqrt((edges - (edges @ weights)[:, None]) ** 2 @ weights)
    return bool(spreads.min() < slice_spread * (0.1 if len(grid.log_scale) > 1 else 0.01))


def conditional_factors(sample: Sample, scheme: str, request: Request) -> Factors:
    if scheme not in EXACT_SCHEMES or sample.conditions.size:
        found = "covariates" if sample.conditions.size else f"censoring {scheme!r}"
        raise InputError(
            "method='conditional' needs a complete, Type II or progressive sample without "
            f"covariates, but this fit has {found}; use method='simulate'"
        )
    density = Density(sample, DEPTH - math.log(request.rarer))
    # Given its residuals, only the normal's density is symmetric.
    symmetric = is_symmetric(sample.fit.dist, scheme) and sample.distribution.family == "normal"
    side, factors, step = request.equations(symmetric), (-1.0, 1.0), 1.0
    for size in SIZES:
        grid = Grid(density, size)
        solve = partial(predict.solve_factors, claim=request.claim, side=side, alpha=request.alpha)
        if size == SIZES[0]:
            sharp = is_sharp(grid, request.claim)
            factors = solve(grid.miss, start=factors, step=step, tolerance=1e-3) or factors
            step = 0.05
        miss = grid.sharp_miss if sharp else grid.miss
        found_now = solve(miss, start=factors, step=step, tolerance=1e-9)
        if found_now is None:
            raise request.out_of_reach()
        changes = [
            (abs(new - old), min(grid.spread(new), found_now[1] - found_now[0]))
            for new, old in zip(found_now, factors, strict=True)
            if math.isfinite(new)
        ]
        factors, step = found_now, max(1e-8, *(change / 8 for change, _ in changes))
        converged = size > SIZES[0] and all(change <= TOLERANCE * unit for change, unit in changes)
        if converged:
            break
    else:
        # The last change is the error of the coarser grid, so a small one still vouches for this.
        converged = all(change <= 100 * TOLERANCE * unit for change, unit in changes)
        if not converged:
            warn(f"the conditional factors still moved by {8 * step:.2g} on the finest grid")
    how = {"method": "conditional", "censoring": scheme, "n_sim": 0, "n_dropped": 0}
    errors = 0.0, 0.0, 0.0
    return make_factors(
        request, *factors, *errors, converged=converged, dist=sample.fit.dist, **how
    )
