"""Proximal quasi-Newton steps on the coefficients and the spatial parameters together.

Each step is an elastic net on a quadratic model, solved by the coordinate descent in C.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import blas

from relcore._base.errors import NoEstimateError
from relcore._base.types import Flags, Floats, Progress, Workers
from relcore._base.workers import reporter, run_chunks
from relcore._native.penalised import elastic_net
from relcore.spatial._laplace import Laplace, Point
from relcore.spatial._sample import Sample

CLOSE, ROUGH, COARSE = 1e-6, 0.02, 0.3
"""Tolerances on the last step, in standard errors: for a result, a path, and a starting point."""
ROUNDING = 1e-3
"""A step so short, in standard errors, is no failure if rounding keeps it from going uphill."""
LONGEST_STEP = 1.5
"""Of a spatial parameter, on its log scale."""
MAX_HALVINGS = 25
SCAN_STEPS = 200
LEAST_RANGES_A_TASK = 3
"""Each task of the scan starts afresh, which costs a few steps."""


@dataclass(frozen=True, eq=False)
class Penalty:
    """``lasso @ abs(x) + ridge @ x**2 / 2``."""

    lasso: Floats
    ridge: Floats

    def __call__(self, x: Floats) -> float:
        return float(self.lasso @ np.abs(x) + self.ridge @ x**2 / 2)

    def change(self, x: Floats, moved: Floats) -> float:
        """Without the rounding of a difference of sums."""
        by_lasso = self.lasso @ (np.abs(moved) - np.abs(x))
        return float(by_lasso + self.ridge @ ((moved - x) * (moved + x)) / 2)

    def is_active(self, x: Floats) -> Flags:
        active: Flags = (x != 0) | (self.lasso == 0)
        return active

    def bowl(self, x: Floats) -> Floats:
        """The curvature of Fan and Li's quadratic stand-in, where x is active."""
        return self.ridge + self.lasso / np.where(x == 0, 1, np.abs(x))


@dataclass(frozen=True, eq=False)
class Solution:
    """``x`` and ``loglik`` are one last short step on from ``point``."""

    x: Floats
    loglik: float
    converged: bool
    point: Point


class Solver:
    """Learns, from step to step and from one solve to the next, how its information is off."""

    def __init__(self, model: Laplace, method: str, max_iter: int) -> None:
        self.model, self.method, self.max_iter = model, method, max_iter
        self.correction = np.eye(model.sample.design.shape[1] + 2)

    def score(self, point: Point, penalty: Penalty) -> Floats:
        """For PQL, that of the paper's (4.5) in the coefficients and of (4.11) in the rest."""
        if self.method == "laplace":
            return point.gradient
        kept = np.flatnonzero(penalty.is_active(point.x)[:-2])
        root = point.root[kept]
        inverse = np.linalg.inv(root @ root.T + np.diag(penalty.bowl(point.x)[kept]))
        score = point.quasi_score.copy()
        score[-2:] += (point.traces[:, kept[:, None], kept] * inverse).sum(axis=(1, 2)) / 2
        return score

    def solve(
        self, point: Point, penalty: Penalty, tolerance: float, *, hold_range: bool = False
    ) -> Solution:
        low, high = self.model.low.copy(), self.model.high.copy()
        if hold_range:
            low[1] = high[1] = point.x[-1]
        score = self.score(point, penalty)
        for n_steps in range(self.max_iter + 1):
            information = point.root @ self.correction @ point.root.T
            target = _propose(point.x, score, information, penalty, low, high, tolerance)
            step = target - point.x
            square = step @ information @ step
            size = np.sqrt(abs(square) + penalty.ridge @ step**2)
            # Where neighbours are all but independent, a long way may look like a short one.
            if size < tolerance and np.abs(step[-2:]).max() < 0.5 * LONGEST_STEP:
                loglik = point.loglik + point.gradient @ step - square / 2
                return Solution(target, float(loglik), True, point)
            found = self._search(point, score, target, penalty) if n_steps < self.max_iter else None
            if found is None:
                break
            self._learn(found[0].root, found[0].x - point.x, score - found[1])
            point, score = found
        return Solution(point.x, point.loglik, bool(size < max(ROUNDING, tolerance)), point)

    def _search(
        self, point: Point, score: Floats, target: Floats, penalty: Penalty
    ) -> tuple[Point, Floats] | None:
        for _ in range(MAX_HALVINGS):
            if trial := self.model.evaluate(target, point.log_mean):
                new_score, gain = self.score(trial, penalty), trial.loglik - point.loglik
                # PQL maximises nothing, and a small gain is lost in rounding. The scores tell.
                if self.method == "pql" or abs(gain) < 1e-6 + 1e-10 * abs(point.loglik):
                    gain = float((score + new_score) @ (target - point.x)) / 2
                if gain >= penalty.change(point.x, target):
                    return trial, new_score
            target = (point.x + target) / 2
        return None

    def _learn(self, root: Floats, step: Floats, fall: Floats) -> None:
        """A damped BFGS update, in coordinates where the approximate information is I."""
        values, vectors = np.linalg.eigh(self.correction)
        # An old lesson from elsewhere must not make a long step look short.
        old = (vectors * np.clip(values, 0.05, 5)) @ vectors.T
        step, fall = step @ root, blas.dtrsv(root, fall, lower=True)
        image = old @ step
        expected, seen = step @ image, step @ fall
        if expected > 0:
            if seen < 0.2 * expected:
                fall = image + 0.8 * expected / (expected - seen) * (fall - image)
            old += np.outer(fall, fall) / (step @ fall) - np.outer(image, image) / expected
        self.correction = old


def _propose(
    x: Floats,
    score: Floats,
    information: Floats,
    penalty: Penalty,
    low: Floats,
    high: Floats,
    tolerance: float,
) -> Floats:
    """The optimum of the penalised quadratic model, with the spatial pair kept within limits."""
    low, high = np.maximum(low, x[-2:] - LONGEST_STEP), np.minimum(high, x[-2:] + LONGEST_STEP)
    target, free = x.copy(), np.ones(len(x), bool)
    free[-2:] = np.where(score[-2:] > 0, x[-2:] < high, x[-2:] > low)
    allowed = 1e-5 * tolerance * np.sqrt(information.diagonal())
    max_passes = int(np.clip(1e9 / len(x) ** 2, 20, 10_000))
    while True:
        rows = information[free]
        pull = score[free] - rows[:, ~free] @ (target - x)[~free]
        terms = x[free], penalty.lasso[free], penalty.ridge[free], allowed[free]
        target[free] = elastic_net(rows.compress(free, axis=1), pull, *terms, max_passes)
        pair = np.clip(target[-2:], low, high)
        outside = np.flatnonzero(free[-2:] & (pair != target[-2:]))
        if not outside.size:
            return target
        first = outside[np.argmin((pair - x[-2:])[outside] / (target - x)[-2:][outside])]
        target[first - 2], free[first - 2] = pair[first], False


def maximise(
    model: Laplace,
    penalty: Penalty,
    method: str,
    max_iter: int,
    *,
    n_tasks: int = 1,
    workers: Workers = 1,
    progress: Progress = False,
) -> Solution:
    """From no start. The likelihood can have several peaks in the range, so ranges are scanned.

    The scan is cut into at most ``n_tasks``, which must not depend on ``workers``.
    """
    shortest = model.spacing / (2 + 2 * model.sample.geometry.smoothness)
    n_ranges = np.clip(np.log(model.extent / shortest) / LONGEST_STEP + 1, 6, 30)
    ranges = np.linspace(np.log(shortest), np.log(model.extent), int(n_ranges))
    ranges = np.unique(np.clip(ranges, model.low[1], model.high[1]))
    # A scan cut short could miss the peak, and still end at a point that looks converged.
    n_steps = max(max_iter, SCAN_STEPS)
    # Tasks that run side by side must each make their own matrices.
    source = model if workers == 1 else model.sample
    starts: list[Solution] = []
    peaks: list[Solution] = []
    with reporter(progress, len(ranges) + 2) as report:
        run_chunks(
            lambda part: partial(_scan, source, penalty, n_steps, ranges[part]),
            lambda _, found: starts.extend(found),
            len(ranges),
            max(LEAST_RANGES_A_TASK, -(-len(ranges) // n_tasks)),
            workers=workers,
            progress=lambda done, total: report(done, total + 2),
        )
        tops = _local_maxima(starts, penalty)
        n_stages = len(ranges) + len(tops) + 1
        run_chunks(
            lambda part: partial(_climb, source, penalty, n_steps, tops[part.start]),
            lambda _, found: peaks.append(found),
            len(tops),
            1,
            workers=workers,
            progress=lambda done, _: report(len(ranges) + done, n_stages),
        )
        best = max(peaks, key=lambda peak: peak.loglik - penalty(peak.x))
        solution = polish(model, best.point, penalty, method, max_iter)
        report(n_stages, n_stages)
    return solution


def _as_model(source: Laplace | Sample) -> Laplace:
    return source if isinstance(source, Laplace) else Laplace(source)


def _scan(
    source: Laplace | Sample, penalty: Penalty, n_steps: int, ranges: Floats
) -> list[Solution]:
    """A rough solution at each of these log ranges, each starting from the one before."""
    model = _as_model(source)
    sample, solver, starts = model.sample, Solver(model, "laplace", n_steps), []
    x = np.zeros(sample.design.shape[1] + 2)
    x[-2] = model.encode(0.5)
    guess = np.log(sample.counts + np.minimum(0.5, np.exp(sample.offset)))
    for x[-1] in ranges:
        x[-2] = np.clip(x[-2], model.low[0], model.high[0])
        if point := model.evaluate(x.copy(), guess):
            starts.append(solver.solve(point, penalty, COARSE, hold_range=True))
            x, guess = starts[-1].x.copy(), starts[-1].point.log_mean
    return starts


def _climb(source: Laplace | Sample, penalty: Penalty, n_steps: int, start: Point) -> Solution:
    return Solver(_as_model(source), "laplace", n_steps).solve(start, penalty, ROUGH)


def _local_maxima(starts: list[Solution], penalty: Penalty) -> list[Point]:
    """The points of the scan that could lead to the highest peak."""
    if not starts:
        raise NoEstimateError(
            "the covariance matrix is singular to rounding at counts of this size; "
            "try a smaller smoothness, variance or range"
        )
    heights = np.array([start.loglik - penalty(start.x) for start in starts])
    around = np.pad(heights, 1, constant_values=-np.inf)
    # Heights that differ by rounding are ties, which go to the shortest range.
    is_peak = (heights > around[:-2] + 1e-6) & (heights >= around[2:] - 1e-6)
    is_peak &= heights > heights.max() - 3
    chosen = np.flatnonzero(is_peak) if is_peak.any() else [int(heights.argmax())]
    return [starts[k].point for k in chosen]


def polish(model: Laplace, start: Point, penalty: Penalty, method: str, max_iter: int) -> Solution:
    """A close solution, evaluated where it ends."""
    found = Solver(model, method, max_iter).solve(start, penalty, CLOSE)
    point = model.evaluate(found.x, found.point.log_mean) or found.point
    return Solution(point.x, point.loglik, found.converged, point)
