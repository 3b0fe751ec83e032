"""Line sampling: failure probabilities along lines that point toward the failure regions."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats, Progress, Seed, Workers
from relcore.rare._curvature import calls_to_fit, fit_paraboloid
from relcore.rare._lines import NEGLIGIBLE_SHARE, Bundle, NotMonotone
from relcore.rare._model import BudgetSpent, LimitState, Model
from relcore.rare._normal import FARTHEST, tail
from relcore.rare._regions import MOST_REGIONS, SAME_DIRECTION, Region, find_regions
from relcore.rare._results import LineEstimate, budget_note, conclude

DEFAULT_LINES, FIRST_LINES, MOST_LINES = 1000, 200, 10**10
FEWEST_IN_A_REGION, MOST_CURVED_INPUTS = 10, 200
# What a line may cost before any has been measured, when solved and when scanned.
FIRST_COSTS = (15.0, 100.0)
ROUNDING = 1e-12


def line_sampling(
    limit_state: LimitState,
    inputs: Sequence[Any],
    *,
    correlation: Any = None,
    n_samples: int | None = None,
    precision: float | None = None,
    max_calls: int | None = None,
    direction: Any = None,
    explore: bool = True,
    batch_size: int | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> LineEstimate:
    """P(limit_state(X) <= 0), from where random parallel lines cross into failure.

    In the space of the inputs' normal scores, a line that fails past the distance c has the
    probability Phi(-c). The flatter the boundary, the less the lines differ (Koutsourelakis,
    Pradlwarter and Schuëller 2004; Zio, section 2). Each failure region gets its own direction.

    Parameters
    ----------
    limit_state, inputs, correlation, precision, max_calls, batch_size, rng, workers, progress
        As for ``monte_carlo``.
    n_samples : int, optional
        The number of lines, by default 1,000 or as many as ``max_calls`` allows. With
        ``precision``, the least, by default 200. A smooth line takes two to five calls. Each of
        several regions gets at least 10.
    direction : array_like, shape (d,) or (k, d), optional
        Directions toward failure among the normal scores, such as an earlier result's.
    explore : bool
        Search for further failure regions. This evaluates the limit state far out in all
        directions.

    Raises
    ------
    NoEstimateError
        If no failure was found, or the budget did not last until the first lines.

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore import rare
    >>> strength, load = stats.norm(13, 1), stats.norm(6, 1)
    >>> result = rare.line_sampling(lambda x: x[:, 0] - x[:, 1], [strength, load], rng=1)
    >>> print(f"{result.probability:.4e}", result.design_points.round(2))
    3.7155e-07 [[9.5 9.5]]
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
    explore = checks.as_switch("explore", explore)
    directions = _as_directions(direction, model.size)
    wanted = FIRST_LINES if model.precision else DEFAULT_LINES
    if n_samples is not None:
        wanted = checks.as_integer("n_samples", n_samples, low=2, high=MOST_LINES)

    with model.reporting(progress):
        model.expect(4 * wanted)
        with model.allowance(model.budget * 2 // 3):
            given = []
            with suppress(BudgetSpent):
                given = [_along(model, each) for each in directions]
            search = find_regions(model, given, explore=explore)
        if not search.regions:
            raise _no_failure(model, search.is_complete)
        sampler = Sampler(model, search.regions, wanted)
        is_finished = sampler.run()

    if min(tally.n for tally in sampler.tallies) < 2:
        raise NoEstimateError(
            f"max_calls={model.budget} ran out before the first lines were done; raise it"
        )
    probability, relative_error = sampler.estimate()
    if probability <= 0:
        raise model.passed_over or NoEstimateError(
            f"none of {sampler.n_lines} lines met a failure, so the region is too narrow or too "
            "far for them; use subset_simulation"
        )
    notes = sampler.doubts()
    if not is_finished and (relative_error > (model.precision or math.inf) or n_samples):
        notes.append(budget_note(model.budget, relative_error, model.precision))
    if not search.is_complete:
        notes.append(
            f"The search stopped at {len(search.regions)} directions of failure, as on a boundary "
            "that surrounds the origin, and the rest may be missed; use subset_simulation."
            if search.is_full
            else "The budget cut short the search for other failure regions; raise max_calls."
        )
    parts = np.maximum([tally.mean for tally in sampler.tallies], 0)
    order = np.argsort(-parts, kind="stable")
    directions = np.array([search.regions[k].direction for k in order])
    distances = np.array([search.regions[k].distance for k in order])
    return LineEstimate(
        probability,
        probability * relative_error,
        model.n_calls,
        sampler.n_lines,
        "line sampling",
        **conclude(notes),
        directions=directions,
        distances=distances,
        design_points=model.marginals(distances[:, None] * directions),
        shares=parts[order] / parts.sum(),
    )


def _as_directions(direction: Any, size: int) -> Floats:
    if direction is None:
        return np.empty((0, size))
    given = checks.check_finite("direction", checks.as_floats("direction", direction, copy=True))
    rows: Floats = np.atleast_2d(given)
    if rows.ndim != 2 or rows.shape[1] != size or not 0 < len(rows) <= MOST_REGIONS:
        raise InputError(
            f"direction must have shape ({size},), or (k, {size}) with k from 1 to "
            f"{MOST_REGIONS}, not {np.shape(direction)}"
        )
    if not rows.any(axis=1).all():
        raise InputError("direction must not be zero")
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    if (np.triu(rows @ rows.T, 1) > SAME_DIRECTION).any():
        raise InputError("direction has two rows within 18 degrees of each other; drop one")
    return rows


def _along(model: Model, direction: Floats) -> Region:
    """Walk out from the origin to the first failure."""
    for first in np.arange(0, FARTHEST, 4):
        t = np.minimum(first + np.arange(-1, 17) / 4, FARTHEST)
        values = model(np.outer(t, direction), 0.0)
        if (values[1:] <= 0).any():
            i = int(np.argmax(values[1:] <= 0))
            fall = float(values[i]) - float(values[i + 1])
            if not (values[i] > 0 and fall < math.inf):
                return Region(direction, float(t[i + 1]))
            return Region(direction, float(t[i] + values[i] / fall / 4), 4 * fall)
    raise model.passed_over or NoEstimateError(
        "no failure lies along direction; reverse it, or leave it out to have one found"
    )


def _no_failure(model: Model, is_complete: bool) -> Exception:
    advice = (
        "the limit state may never fail, or only in a narrow region, which subset_simulation "
        "may reach"
        if is_complete
        else f"raise max_calls from {model.budget}, or give a direction"
    )
    return model.passed_over or NoEstimateError(
        f"no failure was found in {model.n_calls} calls of the search for a direction; {advice}"
    )


@dataclass
class Tally:
    """The moments of one region's lines."""

    n: int = 0
    mean: float = 0.0
    squares: float = 0.0
    largest: float = 0.0
    root_errors: float = 0.0

    def add(self, values: Floats, errors: Floats) -> None:
        n, mean = len(values), float(values.mean())
        gap = mean - self.mean
        self.squares += float(np.sum((values - mean) ** 2)) + gap**2 * n * self.n / (n + self.n)
        self.n += n
        self.mean += gap * (n / self.n)
        self.largest = max(self.largest, float(values.max()))
        self.root_errors += float(errors.sum())


class Sampler:
    """Shares out lines among the regions until there are enough. Tallies are in ``unit``s."""

    def __init__(self, model: Model, regions: list[Region], wanted: int) -> None:
        self.model, self.wanted, self.scan = model, wanted, False
        planes = np.array([np.append(region.direction, region.distance) for region in regions])
        chances = tail(planes[:, -1])
        rough = float(chances.max())
        self.unit = 2.0 ** math.frexp(rough)[1]
        self.portions = 0.8 * chances / chances.sum() + 0.2 / len(regions)
        self.bundles = [Bundle(model, region, planes, k, rough) for k, region in enumerate(regions)]
        self.tallies = [Tally() for _ in regions]
        self.fitting_calls = len(regions) * calls_to_fit(model.size)
        self.may_fit = 1 < model.size <= MOST_CURVED_INPUTS
        if self.fitting_calls < wanted / 2:
            self._fit_curvature()

    def _fit_curvature(self) -> None:
        """Once at most. The lines drawn before it are dropped."""
        if self.may_fit and self.fitting_calls < self.model.calls_left / 2:
            for bundle in self.bundles:
                bundle.paraboloid = fit_paraboloid(self.model, bundle.region)
            if any(bundle.paraboloid for bundle in self.bundles):
                self.tallies = [Tally() for _ in self.tallies]
        self.may_fit = False

    @property
    def n_lines(self) -> int:
        return sum(tally.n for tally in self.tallies)

    def estimate(self) -> tuple[float, float]:
        """The probability and its relative error."""
        total = math.fsum(tally.mean for tally in self.tallies)
        if total <= 0:
            return 0.0, math.inf
        variance = sum(tally.squares / tally.n / (tally.n - 1) for tally in self.tallies)
        variance += sum(tally.root_errors / tally.n for tally in self.tallies) ** 2
        probability = min(1.0, total * self.unit)
        # Regions may overlap on one line in n without any such line being drawn.
        least = 1 / self.n_lines if len(self.tallies) > 1 else ROUNDING * (probability < 1)
        return probability, math.hypot(math.sqrt(variance) / total, least)

    def run(self) -> bool:
        """Whether it finished within the budget."""
        while True:
            try:
                is_finished = self._sample()
                if not is_finished or not self._extend_reach():
                    return is_finished
            except NotMonotone:
                self.scan = True
            except BudgetSpent:
                return False
            self.tallies = [Tally() for _ in self.tallies]

    def _sample(self) -> bool:
        model, goal, calls_before = self.model, self.wanted, float(self.model.n_calls)
        fewest = FEWEST_IN_A_REGION if len(self.bundles) > 1 else 2
        while self.n_lines < goal:
            done = self.n_lines
            cost = (model.n_calls - calls_before) / done if done else FIRST_COSTS[self.scan]
            model.expect((goal - done) * (cost if done else cost / 4))
            largest = max(model.round_rows // (16 if self.scan else 1), 64)
            largest = min(largest, FIRST_LINES) if self.may_fit and not done else largest
            n = int(min(goal - done, largest, 0.8 * model.calls_left / cost))
            if done and n < min(goal - done, 4):
                return False
            counts = np.diff(np.round(np.append(0, n * np.cumsum(self.portions)))).astype(int)
            for bundle, tally, count in zip(self.bundles, self.tallies, counts, strict=True):
                if count := max(int(count), fewest - tally.n):
                    values, errors = bundle.sample(count, scan=self.scan)
                    tally.add(values / self.unit, errors / self.unit)
            # Where curvature costs many calls, it is measured only for lines that differ widely.
            if self.may_fit and self.estimate()[1] ** 2 * self.n_lines > 1:
                self._fit_curvature()
                calls_before = model.n_calls - cost * self.n_lines
            if model.precision and self.n_lines >= goal and not self._is_short():
                excess = min(self.estimate()[1] / model.precision, 2)
                if excess > 1:
                    goal = math.ceil(self.n_lines * 1.1 * excess**2)
                elif self._is_uneven() and self.n_lines < 16 * self.wanted:
                    goal = 2 * self.n_lines
        return True

    def _is_short(self) -> bool:
        """Whether failures past the ends of the lines could matter."""
        reach = min(bundle.reach for bundle in self.bundles)
        return bool(reach < FARTHEST and tail(reach) > NEGLIGIBLE_SHARE * self.estimate()[0])

    def _extend_reach(self) -> bool:
        if not self._is_short():
            return False
        for bundle in self.bundles:
            bundle.reach = min(2 * bundle.reach, FARTHEST)
        return True

    def _is_uneven(self) -> bool:
        """Whether so few lines carry the estimate that larger ones are likely still unseen."""
        total = sum(tally.mean for tally in self.tallies)
        return self.estimate()[1] > 0.25 or any(
            (tally.largest - 5 * tally.mean) / tally.n > 0.03 * total for tally in self.tallies
        )

    def doubts(self) -> list[str]:
        if self._is_uneven() or self._is_short():
            return [
                "A few lines carry much of the probability, so it and its error may both be too "
                "small; raise n_samples, or use subset_simulation."
            ]
        return []
