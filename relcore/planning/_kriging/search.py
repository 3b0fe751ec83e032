"""The widths of the gaps in the best design on an interval of length 1.

A criterion has a local optimum for each way to share the points between the two ends, and "d" for
each number of gaps that close. The search goes through these kinds, and climbs within each.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from relcore._base.types import Floats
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

    def _climb(self, here: Floats) -> tuple[float, Floats]:
        from scipy.optimize import minimize

        def scaled_loss(move: Floats) -> tuple[float, Floats]:
            loss, gradient = self.loss(here + scale * move)
            return loss, scale * gradient

        for _ in range(MAX_ROUNDS):
            scale = self._scale(here)
            found = minimize(scaled_loss, 0 * here, jac=True, method="L-BFGS-B", options=ROUND)
            here = here + scale * found.x
            if found.nit < ROUND["maxiter"]:
                break
        return found.fun, here

    def best(self, n_gaps: int, is_thorough: bool = True) -> tuple[float, Floats]:
        """The least loss with this many open gaps, and their widths."""
        best = np.zeros(n_gaps)
        least, has_closed = self.loss(best)[0], False
        starts = self._starts(n_gaps) if n_gaps > 1 else []
        for start in starts if is_thorough else starts[:1]:
            loss, end = self._climb(start)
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


def best_widths(n_gaps: int, theta: float, criterion: str, has_slope: bool) -> Floats:
    """The open gaps. Under "d" there are fewer than `n_gaps`, since the rest close."""
    search = Search(criterion, max(theta, LEAST_THETA), has_slope)
    if criterion == "entropy" or n_gaps == 1 or (criterion != "d" and not has_slope):
        return np.full(n_gaps, 1 / n_gaps)
    if criterion != "d":
        return search.best(n_gaps)[1]

    @cache
    def best(n_open: int, is_thorough: bool) -> tuple[float, Floats]:
        return replace(search, n_closed=n_gaps - n_open).best(n_open, is_thorough)

    def is_past(n_open: int) -> bool:
        loss, later = (best(count, n_open <= FEW)[0] for count in (n_open, n_open + 2))
        return loss == math.inf or later >= loss - 10 * ROUNDING * max(1, abs(loss))

    # The loss falls and then rises in the number of open gaps, but for a ripple from its parity.
    odd = 1 + 2 * bisect_left(range(1, n_gaps - 2, 2), True, key=is_past)
    near = [best(count, True) for count in range(max(odd - 2, 1), min(odd + 3, n_gaps))]
    least = min(loss for loss, _ in near)
    return next(widths for loss, widths in near if loss <= least + 10 * ROUNDING)
