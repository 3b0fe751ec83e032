"""The search for the maximum of a life likelihood that is not concave.

Given its threshold, its limited fraction and the Q of a generalised gamma, a model is close to a
location-scale one. So the profile of each of those is scanned, and a climb starts from every peak.
"""

import math
from typing import NamedTuple

import numpy as np

from relcore._base.errors import Status
from relcore._base.frozen import assemble
from relcore._base.types import Floats
from relcore._likelihood.maximum import Maximum, Ridge
from relcore._likelihood.model import Model
from relcore._native.laws import Likelihood
from relcore._native.likelihood import maximise

Q_GRID = np.sinh(0.5 * np.arange(-11, 12))
Q_MARGIN = 2.5
"""The scan of Q stops this far below its peak. The profile may rise again, but by less."""
TIE = 1e-6
"""A peak must be this much above a ridge to count."""


class Scan(NamedTuple):
    """A profile on a grid, as in src_c/likelihood/scan.h."""

    points: Floats
    logliks: Floats
    slopes: Floats
    peaks: Floats


class Search:
    """Keeps the highest maximum, and the highest point that is none."""

    def __init__(self, model: Model, start: Floats) -> None:
        self.model, self.start = model, start
        self.likelihood: Likelihood = model.likelihood()  # type: ignore[assignment]
        self.maxima: list[Maximum] = []
        self.ridge: Ridge | None = None
        self.scans: dict[str, Scan] = {}

    def climb(self, start: Floats, space: Floats) -> None:
        """``space`` may be narrower than the model's. An end on such a bound is no maximum."""
        status, point, loglik, factor = maximise(self.likelihood, space, start[None], False)
        if not status and space is not self.model.space:
            is_added = space[:2] != self.model.space[:2]
            status = Status.UNDETERMINED if (is_added & (space[:2] == point)).any() else status
        if not status:
            self.maxima.append(
                assemble(Maximum, model=self.model, point=point, loglik=loglik, cov_factor=factor)
            )
        else:
            self.note_ridge(point, loglik, status == Status.NOT_CONVERGED)

    def note_ridge(self, point: Floats, loglik: float, has_stalled: bool = False) -> None:
        if loglik > (self.ridge.loglik if self.ridge else -math.inf):
            self.ridge = Ridge(self.model, point, loglik, self.start, has_stalled)

    def scan(self, name: str, grid: Floats, start: Floats, space: Floats, margin: float) -> Scan:
        found = self.likelihood.scan(space, start, self.model.names.index(name), grid, margin)
        self.scans[name] = scan = Scan(*found)
        return scan

    def try_corners(self, corners: Floats) -> None:
        """As a threshold passes the start of an inspection interval, its profile has a corner."""
        scan, j = self.scans["gap"], self.model.names.index("gap")

        def held_at(start: Floats, log_gap: float) -> Maximum | None:
            space = self.model.space.copy()
            space[:2, j] = log_gap
            status, point, loglik, factor = maximise(self.likelihood, space, start[None], False)
            return None if status else Maximum(self.model, point, loglik, factor)

        for peak in scan.peaks:
            for corner in corners[np.argsort(np.abs(corners - peak[j]))[:8]]:
                # Rounding must not put the threshold below the start of the interval.
                found = [held_at(peak, corner + step) for step in (-1e-12, -1e-4, 1e-4)]
                logliks = [each.loglik if each else math.nan for each in found]
                if found[0] and logliks[1] < logliks[0] > logliks[2]:
                    self.maxima.append(found[0])

    @property
    def best(self) -> Maximum | None:
        if len(self.maxima) < 2:
            return self.maxima[0] if self.maxima else None
        return max(self.maxima, key=lambda each: each.loglik)

    def verdict(self, is_local: bool) -> Maximum | Ridge:
        best, ridge = self.best, self.ridge
        if best and (is_local or ridge is None):
            return best
        if ridge is None:
            return Ridge(self.model, self.start, -math.inf, self.start, True)
        # A climb may stall on the peak itself, but a ridge that is level with it is no peak.
        tie = TIE + 1e-12 * abs(ridge.loglik)
        if best and best.loglik > ridge.loglik + (tie if _is_far(ridge, best) else -tie):
            return best
        return ridge


def _is_far(ridge: Ridge, maximum: Maximum) -> bool:
    return bool((np.abs(ridge.point - maximum.point) > 0.1 * ridge.model.space[2]).any())


def explore(
    model: Model, starts: list[Floats], further_starts: list[Floats], grids: dict[str, Floats]
) -> Search:
    """Climb from the peaks of the profiles that ``grids`` names, or without any from ``starts``.

    Then climb from each of ``further_starts``.
    """
    search, space = Search(model, starts[0]), model.space
    if grids:
        space = space.copy()
        for name in grids.keys() - {"fraction"}:
            space[:2, model.names.index(name)] = grids[name][[0, -1]]
    if "gap" in grids:
        starts = _threshold_starts(search, starts, grids, space)
    elif grids:
        starts = _profile_starts(search, starts, grids, space)
    for start in starts + further_starts:
        search.climb(start, space)
    return search


def _profile_starts(
    search: Search, starts: list[Floats], grids: dict[str, Floats], space: Floats
) -> list[Floats]:
    found: list[Floats] = []
    if "fraction" in grids:
        # Q has its own scans, from the peaks of these.
        held = _holding(search.model, space, starts[0], "Q") if "Q" in grids else space
        for start in starts:
            scan = search.scan("fraction", grids["fraction"], start, held, math.inf)
            found += [*scan.peaks, *scan.points[[0, -1]][scan.slopes[[0, -1]] * [-1, 1] > -TIE]]
        starts = found = _distinct(found, space) or starts
    if "Q" in grids:
        found = []
        for start in starts:
            scan = search.scan("Q", grids["Q"], start, space, Q_MARGIN)
            found += list(scan.peaks)
            _note_ends(search, scan)
    return found


def _note_ends(search: Search, scan: Scan) -> None:
    """As Q grows either way, its profile nears a limit like 1 / Q²."""
    (reached,) = (scan.logliks > -math.inf).nonzero()
    for end, way in zip(reached[[0, -1]].tolist() if len(reached) else (), (-1, 1), strict=False):
        slope = way * float(scan.slopes[end])
        if slope > -1e-4 or abs(Q_GRID[end]) > 20:
            rest = 0.55 * max(slope, 0.0) * abs(Q_GRID[end]) * (abs(Q_GRID[end]) > 20)
            search.note_ridge(scan.points[end], float(scan.logliks[end]) + rest)


def _threshold_starts(
    search: Search, starts: list[Floats], grids: dict[str, Floats], space: Floats
) -> list[Floats]:
    if others := {name: grid for name, grid in grids.items() if name != "gap"}:
        held = _holding(search.model, space, starts[0], "gap")
        starts = _profile_starts(search, starts, others, held) or starts
        search.ridge = None
    found: list[Floats] = []
    for start in starts:
        found += list(search.scan("gap", grids["gap"], start, space, math.inf).peaks)
    return _distinct(found, space)


def _holding(model: Model, space: Floats, point: Floats, name: str) -> Floats:
    j, held = model.names.index(name), space.copy()
    held[:2, j] = point[j]
    return held


def _distinct(points: list[Floats], space: Floats) -> list[Floats]:
    kept: list[Floats] = []
    for point in points:
        if all((np.abs(point - other) > 0.01 * space[2]).any() for other in kept):
            kept.append(point)
    return kept
