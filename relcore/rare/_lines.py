"""Random lines along one region's direction, and the probability of failure on each."""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base.types import Floats, Integers
from relcore.rare._crossings import find_crossings
from relcore.rare._curvature import Paraboloid
from relcore.rare._model import ROUND_VALUES, Model
from relcore.rare._normal import FARTHEST, log_density, tail
from relcore.rare._regions import Region

SPACING = 0.75
TOLERANCE = 2e-5
FIRST_AUDITS, AUDIT_EVERY = 6, 100
# A mistake on a line matters if it has this share of the lines' mean probability.
NEGLIGIBLE_SHARE = 1e-4


class NotMonotone(Exception):
    """A line does not simply fail past one crossing. It never leaves this subject."""


@dataclass
class Lines:
    """A line is ``base + t * direction``, and belongs to its region for t above ``floor``."""

    model: Model
    direction: Floats
    bases: Floats
    floors: Floats
    radius: float

    def __call__(self, lines: Integers, t: Floats) -> Floats:
        values = np.empty(len(t))
        for start in range(0, len(t), self.model.round_rows):
            rows = slice(start, start + self.model.round_rows)
            points = self.bases[lines[rows]]
            points += t[rows, None] * self.direction
            values[rows] = self.model(points, self.radius)
        return values

    def grid(self, lines: Integers, reach: float) -> tuple[Integers, Floats]:
        """Evenly spaced places on each line's own part, at a random offset, line by line."""
        offsets = self.model.uniforms(len(lines))[:, None]
        t = SPACING * (np.arange(math.ceil(2 * reach / SPACING)) + offsets) - reach
        is_own = (t > self.floors[lines, None]) & (t < reach)
        return np.repeat(lines, is_own.sum(axis=1)), t[is_own]


class Bundle:
    """The lines of one region. They are searched as far as ``reach`` each way."""

    def __init__(
        self, model: Model, region: Region, planes: Floats, index: int, rough: float
    ) -> None:
        """``planes`` has a direction and a distance in each row; row ``index`` is this region's."""
        self.model, self.region, self.planes, self.index = model, region, planes, index
        self.radius = model.radius_for(rough)
        self.tolerance = float(np.clip((model.precision or 1) / 200, 1e-12, TOLERANCE))
        self.reach = min(abs(region.distance) + 5, FARTHEST)
        self.paraboloid: Paraboloid | None = None
        self.is_audited = False

    def sample(self, n: int, *, scan: bool) -> tuple[Floats, Floats]:
        """For n new lines, unbiased estimates of the region's probability, and their errors."""
        direction = self.region.direction
        bases = self.model.normals(n)
        bases -= np.outer(bases @ direction, direction)
        weights, bends = np.ones(n), np.zeros(n)
        if self.paraboloid:
            weights, bends = self.paraboloid.redraw(self.model, bases)
        lines = Lines(self.model, direction, bases, self._floors(bases), self.radius)
        chances, errors = self._scan(lines) if scan else self._solve(lines, bends)
        return weights * chances, weights * errors

    def _floors(self, bases: Floats) -> Floats:
        """Where along each line this region's plane becomes the one that it is furthest past."""
        floors, step = np.full(len(bases), -np.inf), max(1, ROUND_VALUES // len(bases))
        for part in self.planes[: self.index], self.planes[self.index + 1 :]:
            for start in range(0, len(part), step):
                directions, distances = (
                    part[start : start + step, :-1],
                    part[start : start + step, -1],
                )
                leads = bases @ directions.T + (self.region.distance - distances)
                leads /= 1 - directions @ self.region.direction
                floors = np.maximum(floors, leads.max(axis=1))
        return floors

    def _solve(self, lines: Lines, bends: Floats) -> tuple[Floats, Floats]:
        """Take each line to cross once, and test that on a few."""
        n = len(bends)
        low = np.clip(lines.floors, -self.reach, self.reach)
        roots, errors = find_crossings(
            lines,
            self.region.distance + bends,
            low,
            np.full(n, self.reach),
            self.region.slope,
            self.tolerance,
        )
        chances = tail(np.clip(np.maximum(roots, lines.floors), -40, 40))

        n_audits = min(n, n // AUDIT_EVERY + FIRST_AUDITS * (not self.is_audited))
        self.is_audited = True
        # The likeliest lines have most to lose, and a line with no crossing may have missed two.
        likeliest = np.argsort(-chances, kind="stable")[: n_audits // 3]
        audited = np.union1d(np.arange(n_audits - len(likeliest)), likeliest)
        at, t = lines.grid(audited, self.reach)
        masses = SPACING * np.exp(log_density(t))
        worth = (masses > NEGLIGIBLE_SHARE * chances.mean()) & (np.abs(t - roots[at]) > 1e-3)
        at, t = at[worth], t[worth]
        if ((lines(at, t) <= 0) != (t > roots[at])).any():
            raise NotMonotone
        return chances, errors * np.exp(log_density(roots))

    def _scan(self, lines: Lines) -> tuple[Floats, Floats]:
        """Find every crossing that a grid shows. A second grid corrects for those that it hides."""
        n = len(lines.floors)
        at, t = lines.grid(np.arange(n), self.reach)
        fails = lines(at, t) <= 0
        same_line = at[1:] == at[:-1]
        changes = np.flatnonzero(same_line & (fails[1:] != fails[:-1]))
        crossed, signs = at[changes], np.where(fails[changes], -1.0, 1.0)
        # Where a line leaves failure, it enters it in the other direction.
        low, high = np.sort([signs * t[changes], signs * t[changes + 1]], axis=0)
        roots, errors = find_crossings(
            lambda rows, places: lines(crossed[rows], signs[rows] * places),
            (low + high) / 2,
            low,
            high,
            math.nan,
            self.tolerance,
            is_bracket=True,
        )
        roots = signs * np.clip(roots, low, high)
        starts_failed = np.zeros(n)
        first = np.append(True, ~same_line)[: len(at)]
        starts_failed[at[first]] = fails[first]
        # Tails are taken on the near side of each crossing, so that far ones do not cancel.
        floors = np.clip(lines.floors, -40, 40)
        is_left = roots < 0
        whole = starts_failed * (floors < 0) + np.bincount(crossed, signs * is_left, n)
        chances = whole + starts_failed * np.where(floors < 0, -1, 1) * tail(np.abs(floors))
        chances += np.bincount(crossed, np.where(is_left, -signs, signs) * tail(np.abs(roots)), n)

        at, t = lines.grid(np.arange(n), self.reach)
        span = 4 * FARTHEST
        passed = np.searchsorted(span * crossed + roots, span * at + t)
        running = np.append(0, np.cumsum(signs))
        believed = starts_failed[at] + running[passed] - running[np.searchsorted(crossed, at)]
        missed = (lines(at, t) <= 0) - believed
        chances += np.bincount(at, missed * SPACING * np.exp(log_density(t)), n)
        return chances, np.bincount(crossed, errors * np.exp(log_density(roots)), n).astype(float)
