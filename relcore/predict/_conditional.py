"""Lawless's (2003) limits, which hold their level given the sample's residuals."""

import math
from functools import partial

from relcore._base.errors import InputError, warn
from relcore._native import predict
from relcore.predict._claim import Request
from relcore.predict._grid import Density, Grid
from relcore.predict._results import Factors, make_factors
from relcore.predict._sample import EXACT_SCHEMES, Sample

SIZES = (48, 96, 192, 384, 768)
# A change is the error of the coarser grid; the finer one's is 50 or more times smaller.
TOLERANCE = 1e-5
# The grid ends where the density has fallen by exp(-DEPTH) times the chance to be resolved.
DEPTH = 22.0


def conditional_factors(sample: Sample, scheme: str, request: Request) -> Factors:
    if scheme not in EXACT_SCHEMES or sample.conditions.size:
        found = "covariates" if sample.conditions.size else f"censoring {scheme!r}"
        raise InputError(
            "method='conditional' needs a complete, Type II or progressive sample without "
            f"covariates, but this fit has {found}; use method='simulate'"
        )
    # Given its residuals, only the normal's density is symmetric.
    side = request.equations(scheme == "complete" and sample.distribution.family == "normal")
    factors, change = _refine(Density(sample, DEPTH - math.log(request.rarer)), request, side)
    if not (converged := change <= 100 * TOLERANCE):
        warn(f"the conditional limits still moved by {change:.2g} of their spread on the last grid")
    how = {"method": "conditional", "censoring": scheme, "n_sim": 0, "n_without_estimate": 0}
    return make_factors(
        request, *factors, 0.0, 0.0, 0.0, converged=converged, dist=sample.fit.dist, **how
    )


def _refine(density: Density, request: Request, side: str) -> tuple[tuple[float, float], float]:
    """The factors on finer grids until they settle, and their last change over their spread."""
    solve = partial(predict.solve_factors, claim=request.claim, side=side, alpha=request.alpha)
    grid, found = Grid(density, SIZES[0]), None
    is_sharp = grid.is_sharp(request.claim, side)
    start = solve(grid.miss, start=(-1.0, 1.0), step=1.0, tolerance=1e-3) or (-1.0, 1.0)
    step, change = 0.05, math.inf
    for size in SIZES:
        grid = grid if size == grid.size else Grid(density, size)
        miss, earlier = grid.sharp_miss if is_sharp else grid.miss, found
        found = solve(miss, start=start, step=step, tolerance=1e-9)
        if found is None:
            change = math.inf
            continue
        moves = {new: abs(new - old) for new, old in zip(found, start, strict=True)}
        moves = {new: move for new, move in moves.items() if math.isfinite(new)}
        start, step = found, 1e-8 + max(moves.values()) / 16
        if earlier:
            width = found[1] - found[0]
            change = max(move / min(grid.spread(new), width) for new, move in moves.items())
        if change <= TOLERANCE:
            break
    if found is None:
        raise request.out_of_reach()
    return found, change
