"""Find the regions of failure that matter, and the important direction toward each."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from relcore._base.types import Floats, Integers
from relcore.rare._chains import Walker
from relcore.rare._model import BudgetSpent, Model
from relcore.rare._normal import FARTHEST, index_of, tail

DIFFERENCE, MOST_STEPS, LONGEST_STEP, TOLERANCE = 1e-3, 40, 6.0, 0.01
N_SCOUTS, BLIND_SPREADS = 200, (1.0, 2.0, 4.0, 8.0, 16.0)
# The search ends once this many scouts for each known region have found no other.
SCOUTS_A_REGION = 30
# A round boundary has a design point in every direction, so only so many of those are kept.
MOST_ON_ONE_BOUNDARY, MOST_REGIONS = 24, 5000
MOST_REPEATS, SAME_DIRECTION = 3, 0.95
N_CHAINS, N_MOVES = 20, 50


@dataclass(frozen=True)
class Region:
    """Failures begin at ``distance`` along ``direction``, where the limit state falls at ``slope``.

    The slope is NaN if the limit state has no gradient to go by.
    """

    direction: Floats
    distance: float
    slope: float = math.nan


@dataclass
class Search:
    """``is_complete`` unless it ended with failures in sight that no region accounts for."""

    regions: list[Region] = field(default_factory=list)
    is_complete: bool = False
    n_joined: int = 0
    """The regions that lie on the same round boundary as an earlier one."""

    @property
    def is_full(self) -> bool:
        return self.n_joined >= MOST_ON_ONE_BOUNDARY or len(self.regions) >= MOST_REGIONS


def margins(regions: list[Region], points: Floats) -> Floats:
    """How far each point lies past each region's plane."""
    directions = np.array([region.direction for region in regions])
    past: Floats = points @ directions.T - np.array([region.distance for region in regions])
    return past


def nearest_region(regions: list[Region], points: Floats) -> Integers:
    """This divides all of space among the regions, so that no failure counts twice."""
    nearest: Integers = np.argmax(margins(regions, points), axis=1)
    return nearest


def find_regions(
    model: Model, given: list[Region], *, explore: bool, probability: float = 0.0
) -> Search:
    """Descend from the origin, then from widely spread points that fail for no known reason.

    ``probability`` is a rough answer, if there is one. A spent budget ends the search early.
    """
    search = Search(list(given))
    with suppress(BudgetSpent):
        origin = np.zeros((1, model.size))
        value = float(model(origin)[0])
        if not given and (region := _design_point(model, origin[0], value)):
            search.regions.append(region)
        if value <= 0:
            # Failure is common, and lines in any direction will do.
            search.regions = search.regions or [Region(np.eye(1, model.size)[0], 0.0)]
        elif not search.regions and not probability:
            any(_scout(model, search, spread, 0.0) for spread in BLIND_SPREADS)
        n_fruitless = 0
        while explore and value > 0 and (search.regions or probability):
            if search.is_full:
                return search
            distances = np.array([region.distance for region in search.regions])
            rough = probability or float(tail(distances.min()))
            found = _scout(model, search, _spread(rough, distances), model.radius_for(rough))
            n_fruitless = 0 if found else n_fruitless + N_SCOUTS
            if not found and n_fruitless >= SCOUTS_A_REGION * len(distances):
                break
        search.is_complete = True
    return search


def _spread(rough: float, distances: Floats) -> float:
    """The scouts' standard deviation, at which one in fifteen passes a plane as likely as `rough`.

    It is less among many regions, where nearly every scout would fail for a known reason.
    """
    spread = index_of(rough) / 1.5
    while spread > 1 and tail(distances / spread).sum() > 1:
        spread *= 0.97
    return max(1.0, spread)


def _scout(model: Model, search: Search, spread: float, radius: float) -> bool:
    """Add the regions that one round of scouts leads to, and say whether there were any."""
    points, regions = spread * model.normals(N_SCOUTS), search.regions
    values = model(points, radius)
    points, values = points[values <= 0], values[values <= 0]
    n_known, n_repeats = len(regions), 0
    while len(points) and n_repeats < MOST_REPEATS and not search.is_full:
        past = margins(regions, points).max(axis=1) if regions else np.full(len(points), -1.0)
        unexplained = past < -0.25
        points, values, past = points[unexplained], values[unexplained], past[unexplained]
        if not len(points):
            break
        # The likeliest scout and the one furthest from any known region take turns.
        i = int(np.argmin(past if n_repeats % 2 else np.linalg.norm(points, axis=1)))
        found = _design_point(model, points[i], values[i]) or _wander(model, points[i], values[i])
        points, values = np.delete(points, i, axis=0), np.delete(values, i)
        cosines = np.array([region.direction @ found.direction for region in regions])
        alike = np.flatnonzero(cosines > SAME_DIRECTION)
        if not alike.size:
            regions.append(found)
            if cosines.size:
                search.n_joined += _are_joined(model, found, regions[int(cosines.argmax())])
            continue
        n_repeats += 1
        if len(alike) == 1 and found.distance < regions[alike[0]].distance - 0.5:
            regions[alike[0]] = found
    return len(regions) > n_known


def _are_joined(model: Model, one: Region, other: Region) -> bool:
    """Whether the boundary midway between two design points is nearer a sphere than two planes."""
    between = one.direction + other.direction
    if (length := float(np.linalg.norm(between))) < 0.1:
        return False
    on_sphere = (one.distance + other.distance) / 2
    on_planes = min(one.distance, other.distance) * 2 / length
    point = between / length * (on_sphere + on_planes) / 2
    return on_sphere < on_planes and bool(model(point[None], 0.0)[0] <= 0)


def _design_point(model: Model, point: Floats, value: float) -> Region | None:
    """The nearest point of the boundary, by Hasofer and Lind's steps with a line search.

    None if the gradient is of no use, as on a plateau or with noise.
    """
    if model.marginals.has_steps:
        return None
    for _ in range(MOST_STEPS):
        with np.errstate(all="ignore"):
            gradient = (_beside(model, point) - value) / DIFFERENCE
            slope = math.hypot(*gradient)
        if not (0 < slope < math.inf and math.isfinite(value)):
            return None
        direction = -gradient / slope
        distance = float(direction @ point) + value / slope
        step = distance * direction - point
        length = math.hypot(*step)
        if length < TOLERANCE * max(1.0, abs(distance)) and abs(value / slope) < TOLERANCE:
            return Region(direction, distance, slope) if abs(distance) < FARTHEST else None
        if not length < math.inf:
            return None
        # Zhang and Der Kiureghian's merit function, with the limit state in units of distance.
        size = math.hypot(*point)
        step *= min(1.0, max(LONGEST_STEP, 2 * size) / length)
        penalty = 2 * max(size, math.hypot(*(point + step))) + 1
        merit = size**2 / 2 + penalty * abs(value / slope)
        for _ in range(7):
            trial = point + step
            trial_value = float(model(trial[None], 0.0)[0])
            if trial @ trial / 2 + penalty * abs(trial_value / slope) < merit:
                break
            step /= 2
        else:
            return None
        point, value = trial, trial_value
        if math.hypot(*point) > max(size, 2 * FARTHEST):
            return None
    return None


def _beside(model: Model, point: Floats) -> Floats:
    """The limit state a small step along each axis."""
    values = []
    for first in range(0, model.size, model.round_rows):
        axes = np.eye(min(model.round_rows, model.size - first), model.size, first)
        values.append(model(point + DIFFERENCE * axes, 0.0))
    return np.concatenate(values)


def _wander(model: Model, point: Floats, value: float) -> Region:
    """The direction of the mean of chains that start at a failure and never leave the region."""
    walker = Walker(model, radius=0.0)
    points, values = np.tile(point, (N_CHAINS, 1)), np.full(N_CHAINS, value)
    visited = []
    for _ in range(N_MOVES):
        walker.move(points, values, 0.0)
        visited.append(points.copy())
    settled = np.concatenate(visited[N_MOVES // 3 :])
    direction = settled.mean(axis=0)
    direction /= np.linalg.norm(direction)
    return Region(direction, min(float(np.quantile(settled @ direction, 0.1)), FARTHEST))
