"""Subset simulation: a small probability as a product of larger conditional ones."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Progress, Seed, Workers
from relcore.rare._levels import Run, run_levels
from relcore.rare._model import BudgetSpent, LimitState, Model
from relcore.rare._normal import log_density, tail
from relcore.rare._regions import find_regions, nearest_region
from relcore.rare._results import SubsetEstimate, budget_note, conclude

DEFAULT_SAMPLES, FIRST_SAMPLES, FEWEST_SAMPLES = 10_000, 5000, 20
# A later run holds at most this many scores, unless the first held more.
RUN_VALUES = 2**23
FEW_FAMILIES = 3
KEPT_FAILURES, CHECK_POINTS, LEAST_CHECK_CALLS = 1000, 100, 2000


def subset_simulation(
    limit_state: LimitState,
    inputs: Sequence[Any],
    *,
    correlation: Any = None,
    n_samples: int | None = None,
    precision: float | None = None,
    max_calls: int | None = None,
    level_probability: float = 0.1,
    explore: bool = True,
    batch_size: int | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> SubsetEstimate:
    """P(limit_state(X) <= 0), by Markov chains that descend through ever rarer levels.

    The limit state need not be smooth, and may have any number of inputs, but its value should
    fall as failure comes nearer (Au and Beck 2001; Zio, section 2).

    Parameters
    ----------
    limit_state, inputs, correlation, precision, max_calls, batch_size, rng, workers, progress
        As for ``monte_carlo``. For a ``precision``, independent runs are pooled.
    n_samples : int, optional
        The points in each level: by default 10,000, or 5,000 in the first run for a
        ``precision``, or fewer if twelve levels would not fit in ``max_calls``.
    level_probability : float
        The share of each level that seeds the next, at most 0.5.
    explore : bool
        Search afterward for failure regions that the levels led away from, and warn of any. This
        evaluates the limit state far out in all directions.

    Raises
    ------
    NoEstimateError
        If no point failed. The message says how far the levels went, and why they stopped.

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore import rare
    >>> strength, load = stats.norm(12.8, 1), stats.norm(6, 1)
    >>> result = rare.subset_simulation(lambda x: x[:, 0] - x[:, 1], [strength, load], rng=1)
    >>> round(result.reliability_index, 1), result.converged
    (4.8, True)
    """
    model = Model(
        limit_state,
        inputs,
        correlation=correlation,
        precision=precision,
        max_calls=max_calls,
        batch_size=batch_size,
        rng=rng,
        workers=workers,
    )
    fraction = checks.as_probability("level_probability", level_probability)
    if fraction > 0.5:
        raise InputError(f"level_probability must be at most 0.5, not {level_probability!r}")
    explore = checks.as_switch("explore", explore)
    if n_samples is None:
        usual = FIRST_SAMPLES if model.precision else DEFAULT_SAMPLES
        n_samples = max(FEWEST_SAMPLES, min(usual, model.budget // 12))
    n = checks.as_integer("n_samples", n_samples, low=FEWEST_SAMPLES)
    checks.check_size("n_samples", 8 * n * (3 * model.size + 6))
    if n > model.budget:
        raise InputError(
            f"max_calls is {model.budget}, but the first level alone needs n_samples={n} calls"
        )

    with model.reporting(progress):
        model.expect(2 * n)
        runs = [run_levels(model, n, fraction)]
        if not runs[0].probability:
            raise NoEstimateError(_why_no_failure(runs[0], model))
        calls_a_sample = model.n_calls / n + 1
        # The search comes now, since the runs for a precision may use all of the budget.
        checked = _check_regions(model, runs[0]) if explore else None
        while size := _next_size(model, runs, calls_a_sample):
            run = run_levels(model, size, fraction)
            if run.ending == "budget":
                break
            runs.append(run)

    probability, relative_error = _pool(runs)
    largest = max((run for run in runs if run.probability), key=lambda run: run.n_samples)
    notes = []
    if runs[0].ending == "budget" or relative_error > (model.precision or math.inf):
        notes.append(budget_note(model.budget, relative_error, model.precision))
    if sum(run.n_families for run in runs) < FEW_FAMILIES:
        notes.append(
            "Nearly all the failures descend from one or two of the first points, so the estimate "
            "and its error are both rough; raise n_samples."
        )
    if checked and checked > probability * math.exp(3 * relative_error):
        notes.append(
            f"A search found failure regions with a probability of at least {checked:.2g}, which "
            "the levels missed in part; put the failure modes on one scale, or use line_sampling."
        )
    thresholds, level_probabilities = np.array(largest.levels).T.copy()
    curve = np.hstack(largest.curve)
    curve_values, first = np.unique(curve[0], return_index=True)
    stride = -(-len(largest.failures) // KEPT_FAILURES)
    return SubsetEstimate(
        probability,
        probability * relative_error,
        model.n_calls,
        sum(run.n_samples for run in runs),
        "subset simulation",
        **conclude(notes),
        thresholds=thresholds,
        level_probabilities=level_probabilities,
        curve_values=curve_values,
        curve_probabilities=curve[1, first],
        failures=model.marginals(largest.failures[::stride]),
    )


def _pool(runs: list[Run]) -> tuple[float, float]:
    """The mean of independent runs, weighted by size, and its relative error."""
    sizes = np.array([run.n_samples for run in runs])
    parts = sizes / sizes.sum() * [run.probability for run in runs]
    probability = min(1.0, math.fsum(parts))
    variances = [run.relative_variance for run in runs]
    return probability, math.sqrt((parts / probability) ** 2 @ variances)


def _next_size(model: Model, runs: list[Run], calls_a_sample: float) -> int:
    """The size of a run that should meet the precision, or 0 if none is needed or affordable."""
    relative_error = _pool(runs)[1]
    if not model.precision or relative_error <= model.precision:
        return 0
    first, so_far = runs[0].n_samples, sum(run.n_samples for run in runs)
    wanted = so_far * (1.1 * min(relative_error / model.precision, 1e6) ** 2 - 1)
    largest = max(first, RUN_VALUES // model.size)
    size = int(min(max(wanted, first), largest, model.calls_left / calls_a_sample))
    return size if size >= max(first // 2, FEWEST_SAMPLES) else 0


def _check_regions(model: Model, run: Run) -> float:
    """A lower limit for the probability, by importance sampling about each design point."""
    if run.probability * run.n_samples > 100:
        return 0.0
    allowed = max(LEAST_CHECK_CALLS, model.n_calls // 10)
    with model.allowance(allowed):
        regions = find_regions(model, [], explore=True, probability=run.probability).regions
    total = variance = 0.0
    with suppress(BudgetSpent):
        for k, region in enumerate(regions):
            if region.distance < 0 or tail(region.distance) < 0.01 * run.probability:
                continue
            points = model.normals(CHECK_POINTS) + region.distance * region.direction
            failed = model(points, model.radius_for(run.probability)) <= 0
            along = points @ region.direction
            ratios = np.exp(log_density(along) - log_density(along - region.distance))
            terms = ratios / run.probability * (failed & (nearest_region(regions, points) == k))
            total += float(terms.mean())
            variance += float(terms.var()) / CHECK_POINTS
    return run.probability * total * math.exp(-2 * math.sqrt(variance) / total) if total else 0.0


def _why_no_failure(run: Run, model: Model) -> str:
    reason = {
        "budget": f"max_calls={model.budget} allows no further level; raise it or lower n_samples",
        "flat": "the limit state is flat there, so it may never fail; if it can, raise n_samples, "
        "or return a margin that falls as failure comes nearer",
        "underflow": "no smaller probability can be held, so it may never fail",
    }[run.ending]
    return (
        f"no failure was found in {model.n_calls} calls, so the probability is likely below "
        f"{run.within * min(1, 10 / run.n_samples):.1g}. The lowest value was "
        f"{run.lowest_value:.6g}, and {reason}"
    )
