"""One run of subset simulation, and its variance from the family tree of its points."""

import math
from dataclasses import dataclass, field

import numpy as np

from relcore._base.types import Flags, Floats, Integers
from relcore.rare._chains import Walker
from relcore.rare._jumps import fit_gaussians, fit_half_space
from relcore.rare._model import Model

SMALLEST_PROBABILITY = 1e-300
CURVE_POINTS = 12
JUMPS_IN_A_ROW = 2
# The share of independence proposals accepted: at least, and for a half-space to be enough.
LEAST_JUMPING, AMPLE_JUMPING = 0.15, 0.5
# Extra moves are made only while the budget has this many levels to spare.
SPARE_LEVELS = 12
# A chain's luck is followed through later levels until the probability has fallen by this factor.
MEMORY = 2e-3


@dataclass
class Run:
    """``ending`` is "failures" if it finished, or else "budget", "flat" or "underflow"."""

    n_samples: int
    ending: str = ""
    within: float = 1.0
    probability: float = 0.0
    relative_variance: float = 0.0
    n_families: float = 0.0
    lowest_value: float = math.inf
    failures: Floats = field(default_factory=lambda: np.empty(0))
    levels: list[tuple[float, float]] = field(default_factory=list)
    curve: list[Floats] = field(default_factory=list)


def run_levels(model: Model, n: int, fraction: float) -> Run:
    """Descend through levels of n points each, keeping about ``fraction`` of them each time."""
    run, walker = Run(n), Walker(model)
    n_seeds = max(1, round(fraction * n))
    points, values = model.normals(n), np.empty(n)
    for start in range(0, n, model.round_rows):
        rows = slice(start, start + model.round_rows)
        values[rows] = model(points[rows])
    chains = np.arange(n)
    # For each level, the chain of each point kept. Chain i of the next level starts at the ith.
    tree: list[Integers] = []
    while True:
        ordered = np.sort(values)
        threshold, kept = _next_level(values, ordered, n_seeds)
        n_kept = int(np.count_nonzero(kept))
        run.ending = _ending(threshold, n_kept, n, run.within, model.calls_left)
        if run.ending:
            threshold, kept = 0.0, values <= 0
            n_kept = int(np.count_nonzero(kept))
        ranks = np.geomspace(n, 1 + (0 if run.ending else n_kept), CURVE_POINTS).astype(int)
        at = ordered[ranks - 1]
        run.curve.append(np.array([at, run.within * np.searchsorted(ordered, at, "right") / n]))
        tree.append(chains[kept])
        run.levels.append((threshold, run.within * n_kept / n))
        if run.ending:
            break
        run.within *= n_kept / n
        model.expect(2 * n)
        chains = _regrow(walker, points, values, kept, threshold, tree[-1] % 2)

    run.lowest_value, run.failures = float(ordered[0]), points[kept]
    if n_kept:
        run.probability = run.within * n_kept / n
        run.relative_variance, run.n_families = _variance(
            tree, n, math.ceil(math.log(MEMORY) / math.log(n_seeds / n))
        )
    return run


def _next_level(values: Floats, ordered: Floats, n_seeds: int) -> tuple[float, Flags]:
    """A threshold, and the points at or below it.

    Staying strictly below the first value left out keeps the estimate unbiased, ties or not
    (Bréhier, Gazeau, Goudenège, Lelièvre and Rousset 2016).
    """
    cut = float(ordered[n_seeds])
    if ordered[n_seeds - 1] <= 0:
        cut = 0.0
    elif ordered[0] < cut:
        cut = math.nextafter(cut, -math.inf)
    return cut, values <= cut


def _ending(threshold: float, n_kept: int, n: int, within: float, calls_left: int) -> str:
    if threshold <= 0:
        return "failures"
    # The lowest value is a plateau that holds most points, so a further level would show no more.
    if n_kept > 0.75 * n:
        return "flat"
    if within * n_kept / n < SMALLEST_PROBABILITY:
        return "underflow"
    return "budget" if n - n_kept > calls_left else ""


def _regrow(
    walker: Walker, points: Floats, values: Floats, kept: Flags, threshold: float, halves: Integers
) -> Integers:
    """Refill the arrays with a chain from each point kept, and return each row's chain.

    ``halves`` divides those points in two, with any from one earlier chain on the same side.
    """
    model, n, heads, head_values = walker.model, len(values), points[kept], values[kept]
    n_chains = len(heads)
    walker.fit_axes(heads)
    half_space, jumps = fit_half_space(points, values, kept), 0
    gaussians = fit_gaussians(heads, halves)
    points[:n_chains], values[:n_chains] = heads, head_values
    # The chains that take one step more than the others are a random choice.
    last = np.argsort(model.uniforms(n_chains))[: n % n_chains]
    for start in range(n_chains, n, n_chains):
        if n - start < n_chains:
            heads, head_values, halves = heads[last], head_values[last], halves[last]
        # Some steps are always walked, since only those cross the half-space's edge.
        if half_space and jumps < JUMPS_IN_A_ROW:
            jumps += 1
            accepted = half_space.jump(model, heads, head_values, threshold)
            if accepted < (AMPLE_JUMPING if gaussians else LEAST_JUMPING):
                half_space = None
        else:
            jumps = 0
            # A walk along a long, curved level is too slow to reach the end where failure lies.
            # The estimate would then be low in most runs, with an error that does not show it.
            if gaussians and model.calls_left >= n - start + SPARE_LEVELS * n:
                accepted = gaussians.jump(model, heads, head_values, threshold, halves)
                gaussians = gaussians if accepted >= LEAST_JUMPING else None
            walker.move(heads, head_values, threshold)
        points[start : start + n_chains], values[start : start + n_chains] = heads, head_values
    return np.append(np.tile(np.arange(n_chains), n // n_chains), last)


def _variance(tree: list[Integers], n: int, lag: int) -> tuple[float, float]:
    """The estimate's relative variance, and the effective number of families among the failures.

    Au and Beck's formula takes the levels to be independent, and so is too small. Families of
    points are all but independent, so the variance is the sum of their squared shares (Chan and
    Lai 2013). Each level adds the rise that it causes in that sum, over the families founded
    ``lag`` levels before, since older ones are too few to show it (Olsson and Douc 2019).
    """
    total = 0.0
    for level, kept in enumerate(tree):
        first = max(0, level - lag)
        n_chains = len(tree[first - 1]) if first else n
        before = np.arange(len(tree[level - 1]) if level else n)
        for between in reversed(tree[first:level]):
            before = between[before]
        for sign, ancestors in ((1, before[kept]), (-1, before)):
            shares = np.bincount(ancestors, minlength=n_chains) / len(ancestors)
            total += sign * float(shares @ shares)
    founders = tree[-1]
    for between in reversed(tree[:-1]):
        founders = between[founders]
    n_families = len(founders) ** 2 / float(np.sum(np.bincount(founders) ** 2.0))
    # Noise must not take it below what independent points would give.
    least = sum(1 / len(kept) - 1 / n for kept in tree)
    return (max(total, least) if len(tree) > 1 else least), n_families
