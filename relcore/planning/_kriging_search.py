"""The widths of the gaps in the best design on an interval of length 1.

A criterion has a local optimum for each way to share the points between the two ends, and "d" for
each number of gaps that close. The search goes through these kinds, and climbs within each.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from relcore._base.types import Floats
from relcore.planning import _kriging_gaps as sums

STEP = 1e-40
ROUNDING = 1e-15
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

    def loss(self, log_widths: Floats) -> tuple[float, Floats]:
        """The log criterion, signed to be minimised, and its gradient."""
        widths = _normalise(log_widths)
        middle, moved = sums.middles(widths), widths * (1 + STEP * 1j)
        gaps = sums.describe_gaps(moved, self.theta)
        terms = sums.terms(gaps, middle)
        totals = terms.real.sum(axis=1)[:, None] + STEP * 1j * np.eye(len(terms))
        if self.criterion == "imspe":
            losses = np.log(sums.imspe(totals, self.theta, self.has_slope))
        else:
            losses = -sums.log_determinant(totals, self.theta, self.has_slope)
        loss, weights = losses[0].real, losses.imag / STEP
        shifted = sums.terms(sums.Gaps(*(each.real for each in gaps)), middle + STEP * 1j)
        by_middle = weights @ shifted.imag
        # Widening a gap moves its own middle by half, and every later one in full.
        gradient = weights @ terms.imag + widths * (by_middle[::-1].cumsum()[::-1] - by_middle / 2)
        if self.criterion == "d":
            shares = np.exp(sums.log_theta_information(moved, gaps, self.theta))
            total = self.n_closed + shares.real.sum()
            loss, gradient = loss - math.log(total), gradient - shares.imag / total
        return loss, (gradient - widths * gradient.sum()) / STEP

    def best(self, n_gaps: int, is_thorough: bool = True) -> tuple[float, Floats]:
        """The least loss with this many open gaps, and their widths."""
        best = np.zeros(n_gaps)
        least, has_closed = self.loss(best)[0], False
        starts = list(_starts(n_gaps, self.theta)) if n_gaps > 1 else []
        if self.criterion == "d" and 1 < n_gaps <= FEW:
            # One gap can be best half closed, which is a hill of its own.
            for end in (0, -1):
                start = starts[0][0].copy()
                start[end] = min(start[end] - 1, -math.log(self.theta))
                starts.append((start, np.ones(n_gaps)))
        for start, scale in starts if is_thorough else starts[:1]:
            loss, end = self._climb(start, scale)
            if loss < least - ROUNDING * max(1, abs(least)):
                least, best = loss, end
                has_closed = _normalise(end).min() < _normalise(start).min() / 100
        # Where a gap closed, a design with fewer open gaps is better than any of this kind.
        return math.inf if has_closed else least, _normalise(best)

    def _climb(self, start: Floats, scale: Floats) -> tuple[float, Floats]:
        from scipy.optimize import minimize

        def scaled_loss(move: Floats) -> tuple[float, Floats]:
            loss, gradient = self.loss(start + scale * move)
            return loss, scale * gradient

        options = {"ftol": ROUNDING, "gtol": ROUNDING / 100, "maxiter": 2000, "maxcor": 20, "maxls": 10}
        found = minimize(scaled_loss, 0 * start, jac=True, method="L-BFGS-B", options=options)
        return found.fun, start + scale * found.x


def _starts(n_gaps: int, theta: float) -> Iterator[tuple[Floats, Floats]]:
    """Log widths and their scales: a cluster at each end with one wide gap between, or two; even.

    A gap in a cluster trades its correlation, exp(-theta d), against moving r points inward by d.
    So theta d is near log(theta / r), and the loss curves in proportion to r.
    """
    centre, is_clustered = (n_gaps - 1) // 2, theta > CLUSTERED * n_gaps
    inward = np.maximum(np.abs(np.arange(n_gaps) - centre), 1)
    narrow = np.minimum(np.log(2 + theta / inward) / theta, 0.8 / n_gaps)
    for wide in ([centre], [centre, centre + 1])[: (theta > n_gaps) * (1 if is_clustered else 2)]:
        widths, curvature = narrow.copy(), inward.astype(float)
        widths[wide] += (1 - narrow.sum()) / len(wide)
        curvature[wide] = curvature.sum()
        yield np.log(widths), curvature**-0.5 if theta > 20 * n_gaps else np.ones(n_gaps)
    if not is_clustered:
        yield np.zeros(n_gaps), np.ones(n_gaps)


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
