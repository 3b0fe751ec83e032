"""The highest peak of a count model's likelihood, and limits from its profile.

At a fixed sigma_group the likelihood is log-concave in the coefficients (Prékopa 1973). In
sigma_group it can have several peaks, one of them at zero, and can rise for ever.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from relcore._base.types import Floats
from relcore._likelihood.quadrature import FULL_NODES
from relcore._native.glmm import Likelihood
from relcore.hierarchical._estimates import find_limit
from relcore.hierarchical._glmm.data import Rows
from relcore.hierarchical._glmm.existence import may_run_away
from relcore.kernels import gauss_hermite

FAR_SIGMA, LARGEST_SIGMA = 50.0, 200.0
"""Where the likelihood may rise for ever: a search starts at the first, and ends at the second."""

REACH = 1e3
"""In standard errors. A profile that has not fallen by then has no limit."""


class Summit(NamedTuple):
    value: float
    point: Floats
    """The coefficients of the rows' basis, then sigma_group."""
    end: Literal["peak", "runaway", "stalled"]


class Search:
    def __init__(self, rows: Rows, n_nodes: int = FULL_NODES, *, ceiling: float = 0.0) -> None:
        placement = "checked" if n_nodes >= FULL_NODES else "adaptive"
        self.rows, self.likelihood = rows, Likelihood(rows, *gauss_hermite(n_nodes), placement)
        self.ceiling = ceiling or (LARGEST_SIGMA if may_run_away(rows) else math.inf)
        value, point, is_peak = self.likelihood.climb(np.append(_guess(rows), 0.0))
        self.boundary = Summit(value, point, "peak" if is_peak else "stalled")
        _, slopes, information = self.likelihood.survey(point)
        information = np.maximum(information, 1e-100)
        # The least sigma_group that any group can feel, and its square's estimate by moments.
        self.unit = 1 / math.sqrt(information.max())
        self.excess = (slopes @ slopes / information.sum() - 1) / information.mean()
        self.is_unbalanced = information.max() > 3 * information.mean()

    def maximise(self) -> Summit:
        rises = self.excess > 0
        first = min(3.0, 0.5 * self.unit + 1.3 * math.sqrt(self.excess)) if rises else 1.0
        best = self.climb(self.boundary, self.start_at(first))
        # Large groups that agree can make a peak near zero, while small ones make another.
        if rises and (self.is_unbalanced or best.end != "peak" or best is self.boundary):
            best = self.climb(best, self.start_at(0.5 * min(self.unit, first)))
        if self.is_unbalanced or best.end != "peak" or not rises:
            best = self.climb(best, self.start_at(4.0))
        if self.ceiling < math.inf:
            far = self.likelihood.climb(self.start_at(FAR_SIGMA))[1]
            best = self.climb(best, far)
            limit = self.likelihood.climb(far * (self.ceiling / FAR_SIGMA))[0]
            if limit > best.value - 1e-6 or best.point[-1] >= self.ceiling:
                return Summit(max(limit, best.value), best.point, "runaway")
        return best

    def start_at(self, sigma: float) -> Floats:
        # Ignoring the effects flattens a logistic curve by this factor (Zeger et al. 1988).
        stretch = 1.0 if self.rows.trials is None else math.hypot(1, 0.588 * sigma)
        return np.append(stretch * self.boundary.point[:-1], sigma)

    def climb(self, best: Summit, start: Floats) -> Summit:
        """The higher of ``best`` and the end of a climb, which stops if it comes to ``best``."""
        floor, known = 1e-3 * self.unit, best.point[-1]
        low, high = floor, self.ceiling
        if known and best.end == "peak":
            low, high = (1.1 * known, high) if start[-1] > known else (low, known / 1.1)
        value, point, is_peak = self.likelihood.climb(start, low, high, self.unit)
        if value > best.value and floor < point[-1] < self.ceiling and not low < point[-1] < high:
            value, point, is_peak = self.likelihood.climb(point, floor, self.ceiling, self.unit)
        if point[-1] <= floor:
            return best
        found = Summit(value, point, "peak" if is_peak else "stalled")
        # Rounding must not decide against a peak that is known to be there.
        is_sought = best.end != "peak" or (best is self.boundary and self.excess > 0)
        margin = 1e-8 + 1e-13 * abs(value)
        return (
            found if value > best.value + (-margin if is_peak and is_sought else margin) else best
        )

    def sigma_limits(self, drop: float) -> tuple[float, float]:
        peak = self.maximise()
        sigma, point = peak.point[-1], peak.point.copy()

        def room(size: float) -> float:
            point[-1] = self.unit * math.sinh(max(size, 0.0))
            return self.likelihood.climb(point)[0] - peak.value + drop

        centre, step = math.asinh(sigma / self.unit), 1 / math.sqrt(len(self.rows.groups))
        low = 0.0
        if self.boundary.value < peak.value - drop:
            low = find_limit(room, centre, -step, 2 * centre + 2 * step)
        high = find_limit(
            room, centre, step, math.asinh(min(self.ceiling, 1e9) / self.unit) - centre
        )
        return self.unit * math.sinh(low), self.unit * math.sinh(high)

    def coef_limits(self, coef: Floats, se: Floats, drop: float) -> Floats:
        floor = self.maximise().value - drop

        def limit(j: int, sign: int) -> float:
            def room(z: float) -> float:
                held = self.rows.holding(j, coef[j] + z * se[j])
                return Search(held, ceiling=self.ceiling).maximise().value - floor

            return float(coef[j] + se[j] * find_limit(room, 0.0, sign * math.sqrt(2 * drop), REACH))

        return np.array([[limit(j, sign) for j in range(len(coef))] for sign in (-1, 1)])


def _guess(rows: Rows) -> Floats:
    """Least squares on the rows' own logs or logits."""
    link = np.log(rows.y + 0.5) - rows.offset
    if rows.trials is not None:
        link -= np.log(rows.trials - rows.y + 0.5)
    return np.asarray(np.linalg.solve(rows.x @ rows.x.T, rows.x @ link))
