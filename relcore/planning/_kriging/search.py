"""The widths of the gaps in the best design on an interval of length 1.

A criterion has a local optimum for each way to share the points between the two ends, and "d" for
each number of gaps that close. The search goes through these kinds, and climbs within each.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from relcore._base.types import Floats, Progress, Workers
from relcore._base.workers import check_abandoned, reporter, run_chunks
from relcore.planning._kriging import gaps as sums

STEP = 1e-40
ROUNDING = 1e-15
LEAST_CURVATURE = 1e-30
MAX_ROUNDS = 40
ROUND = {"maxiter": 25, "maxcor": 20, "maxls": 10, "ftol": ROUNDING, "gtol": ROUNDING / 100}
# Below this the optimum no longer moves, to rounding.
LEAST_THETA = 1e-6
# Past this theta for each gap, every point is in one of the two clusters.
CLUSTERED = 1000
# With up to this many open gaps, one gap's width can decide between kinds of design.
FEW = 12

Found = tuple[float, Floats]
"""A loss, and the gaps that have it."""


@dataclass(frozen=True)
class Search:
    criterion: str
    theta: float
    has_slope: bool
    n_closed: int = 0

    def _linearise(self, widths: Floats) -> tuple[float, Callable[[Floats], Floats], Floats]:
        """The loss; its slope in each gap's own width, as a function; and that in each middle."""
        middle, gaps = sums.middles(widths), sums.describe_gaps(widths, self.theta)
        terms = sums.terms(gaps, middle + STEP * 1j)
        totals = terms.real.sum(axis=1)[:, None] + STEP * 1j * np.eye(len(terms))
        if self.criterion == "imspe":
            losses = np.log(sums.imspe(totals, self.theta, self.has_slope))
        else:
            losses = -sums.log_determinant(totals, self.theta, self.has_slope)
        weights, on_theta = losses.imag / STEP, 1.0
        if self.criterion == "d":
            shares = np.exp(sums.log_theta_information(widths, gaps, self.theta))
            on_theta = self.n_closed + shares.sum()

        def by_width(widths: Floats) -> Floats:
            moved = widths + STEP * 1j
            gaps = sums.describe_gaps(moved, self.theta)
            slope = weights @ sums.terms(gaps, middle).imag
            if self.criterion == "d":
                slope -= np.exp(sums.log_theta_information(moved, gaps, self.theta)).imag / on_theta
            return np.asarray(slope / STEP)

        return losses[0].real - math.log(on_theta), by_width, weights @ terms.imag / STEP

    def loss(self, log_widths: Floats) -> tuple[float, Floats]:
        """The log criterion, signed to be minimised, and its gradient."""
        widths = _normalise(log_widths)
        loss, by_width, by_middle = self._linearise(widths)
        # Widening a gap moves its own middle by half, and every later one in full.
        gradient = widths * (by_width(widths) + by_middle[::-1].cumsum()[::-1] - by_middle / 2)
        return loss, gradient - widths * gradient.sum()

    def _scale(self, log_widths: Floats) -> Floats:
        """Steps in which the loss curves alike, as its curvatures span the number of gaps."""
        widths = _normalise(log_widths)
        by_width = self._linearise(widths)[1]
        own = np.abs(widths * (by_width(1.1 * widths) - by_width(0.9 * widths))) + LEAST_CURVATURE
        curvature = own + widths**2 * own.sum()
        return np.asarray(np.sqrt(np.median(curvature) / curvature))

    def climb(self, here: Floats) -> Found:
        from scipy.optimize import minimize

        def scaled_loss(move: Floats) -> tuple[float, Floats]:
            check_abandoned()
            loss, gradient = self.loss(here + scale * move)
            return loss, scale * gradient

        for _ in range(MAX_ROUNDS):
            scale = self._scale(here)
            found = minimize(scaled_loss, 0 * here, jac=True, method="L-BFGS-B", options=ROUND)
            here = here + scale * found.x
            if found.nit < ROUND["maxiter"]:
                break
        return found.fun, here

    def starts(self, n_gaps: int, is_thorough: bool) -> list[Floats]:
        starts = self._starts(n_gaps) if n_gaps > 1 else []
        return starts if is_thorough else starts[:1]

    def best(self, n_gaps: int, starts: list[Floats], ends: list[Found]) -> Found:
        """The least loss with this many open gaps, and their widths, from the climbs' ends."""
        best = np.zeros(n_gaps)
        least, has_closed = self.loss(best)[0], False
        for start, (loss, end) in zip(starts, ends, strict=True):
            if loss < least - ROUNDING * max(1, abs(least)):
                least, best = loss, end
                has_closed = _normalise(end).min() < _normalise(start).min() / 100
        # Where a gap closed, a design with fewer open gaps is better than any of this kind.
        return math.inf if has_closed and self.n_closed else least, _normalise(best)

    def _starts(self, n_gaps: int) -> list[Floats]:
        """Log widths: a cluster at each end with one wide gap between; with two; and even gaps."""
        theta, centre = self.theta, (n_gaps - 1) // 2
        # In a cluster, a gap trades its correlation exp(-theta d) against moving points in by d.
        n_moved = np.maximum(np.abs(np.arange(n_gaps) - centre), 1)
        narrow = np.minimum(np.log(2 + theta / n_moved) / theta, 0.8 / n_gaps)
        starts = []
        for wide in ([centre], [centre, centre + 1]):
            widths = narrow.copy()
            widths[wide] += (1 - narrow.sum()) / len(wide)
            starts.append(np.log(widths))
        starts.append(np.zeros(n_gaps))
        starts = starts[2:] if theta < n_gaps else starts[: 1 if theta > CLUSTERED * n_gaps else 3]
        if self.criterion == "d" and n_gaps <= FEW:
            # One gap can be best half closed, which is a hill of its own.
            for end in (0, -1):
                starts.append(starts[0].copy())
                starts[-1][end] = min(starts[0][end] - 1, -math.log(theta))
        return starts


def _normalise(log_widths: Floats) -> Floats:
    widths = np.exp(log_widths - log_widths.max())
    return np.asarray(widths / widths.sum())


class Climbs:
    """Runs the climbs for designs with ``n_gaps`` on workers, each once, and counts them."""

    def __init__(
        self, search: Search, n_gaps: int, workers: Workers, report: Callable[[int, int], object]
    ) -> None:
        self.search, self.n_gaps, self.workers, self.report = search, n_gaps, workers, report
        self.ends: dict[tuple[int, int], Found] = {}

    def best(self, counts: Sequence[int], is_thorough: bool) -> list[Found]:
        """The best design with each of these numbers of open gaps."""
        searches = {n: replace(self.search, n_closed=self.n_gaps - n) for n in counts}
        starts = {n: searches[n].starts(n, is_thorough) for n in counts}
        new = [(n, k) for n in counts for k in range(len(starts[n])) if (n, k) not in self.ends]
        n_done = len(self.ends)

        def make_task(part: slice) -> Callable[[], Found]:
            n, k = new[part.start]
            return partial(searches[n].climb, starts[n][k])

        run_chunks(
            make_task,
            lambda part, end: self.ends.update({new[part.start]: end}),
            len(new),
            1,
            workers=self.workers,
            progress=lambda done, total: self.report(n_done + done, n_done + total + 1),
        )
        return [
            searches[n].best(n, starts[n], [self.ends[n, k] for k in range(len(starts[n]))])
            for n in counts
        ]


def best_widths(
    n_gaps: int,
    theta: float,
    criterion: str,
    has_slope: bool,
    workers: Workers = 1,
    progress: Progress = False,
) -> Floats:
    """The open gaps. Under "d" there are fewer than `n_gaps`, since the rest close."""
    with reporter(progress, 1) as report:
        climbs = Climbs(
            Search(criterion, max(theta, LEAST_THETA), has_slope), n_gaps, workers, report
        )
        if criterion == "entropy" or n_gaps == 1 or (criterion != "d" and not has_slope):
            # No climb is needed, but bad workers are still refused.
            climbs.best([], is_thorough=False)
            widths = np.full(n_gaps, 1 / n_gaps)
        elif criterion == "d":
            widths = _best_with_closed_gaps(climbs)
        else:
            widths = climbs.best([n_gaps], is_thorough=True)[0][1]
        report(len(climbs.ends) + 1, len(climbs.ends) + 1)
    return widths


def _best_with_closed_gaps(climbs: Climbs) -> Floats:
    def is_past(n_open: int) -> bool:
        (loss, _), (later, _) = climbs.best([n_open, n_open + 2], n_open <= FEW)
        return loss == math.inf or later >= loss - 10 * ROUNDING * max(1, abs(loss))

    # The loss falls and then rises in the number of open gaps, but for a ripple from its parity.
    odd = 1 + 2 * bisect_left(range(1, climbs.n_gaps - 2, 2), True, key=is_past)
    near = climbs.best(range(max(odd - 2, 1), min(odd + 3, climbs.n_gaps)), is_thorough=True)
    least = min(loss for loss, _ in near)
    return next(widths for loss, widths in near if loss <= least + 10 * ROUNDING)
