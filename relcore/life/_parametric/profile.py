"""Likelihood-ratio limits: where the profile log-likelihood has fallen far enough."""

import math
from collections.abc import Callable

from relcore._base.errors import NoEstimateError, Status
from relcore._base.interval import critical_value
from relcore._base.types import Floats
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import Distribution, Jet
from relcore._native.base import find_root
from relcore._native.life import Solver

# A limit further away than this many standard errors is taken to be infinite.
REACH = 1e9


class Profile:
    """Each method takes the estimate and standard error of a quantity, and gives its limits."""

    def __init__(
        self, distribution: Distribution, rows: LifeData, sigma: float | None, level: float
    ) -> None:
        self.distribution = distribution
        self.solver = Solver(distribution.model(sigma), rows)
        self.maximum = self.solver.point
        self.critical = critical_value(level)

    def of_sum(self, row: Floats, z: float, estimate: float, se: float) -> tuple[float, float]:
        """Of row·coef + z sigma."""
        return self._limits(lambda y: self._given_sum(row, z, y), estimate, se)

    def of_z(self, row: Floats, y: float, estimate: float, se: float) -> tuple[float, float]:
        """Of (y - row·coef) / sigma."""
        if math.isinf(y):
            return y, y
        return self._limits(lambda z: self._given_sum(row, z, y), estimate, se)

    def of_log_sigma(self, se: float) -> tuple[float, float]:
        estimate = math.log(self.solver.sigma)
        # By then the likelihood of data that cannot bound sigma has reached its limit.
        return self._limits(lambda s: self.solver.given_sigma(math.exp(s)), estimate, se, 60.0)

    def of_mean(self, row: Floats, se_log_sigma: float, se: float) -> tuple[float, float]:
        """Of the transformed mean, which for a heavy tail is infinite once sigma reaches 1."""
        offset, solver = self.distribution.mean_offset, self.solver

        def loglik(y: float) -> tuple[int, float]:
            return solver.given_sum(row, offset, y)

        estimate = float(row @ solver.coef) + offset(solver.sigma)[0]
        if math.isfinite(offset(1.0)[0]):
            return self._limits(loglik, estimate, se)
        least, most = map(math.exp, self.of_log_sigma(se_log_sigma))
        if most < 1:
            return self._limits(loglik, estimate, se)
        if least >= 1:
            return math.inf, math.inf
        # Start from a point that is within the limits, and not near the pole.
        sigma = min(solver.sigma, (least + 1) / 2)
        solver.point = self.maximum
        solver.given_sigma(sigma)
        inside = solver.point
        start = solver.sum_at(row) + offset(sigma)[0]
        return self._limit(loglik, inside, start, -sigma / 4, REACH), math.inf

    def _given_sum(self, row: Floats, z: float, y: float) -> tuple[int, float]:
        z = float(z)

        def offset(sigma: float) -> Jet:
            return z * sigma, z, 0.0

        return self.solver.given_sum(row, offset, y)

    def _limits(
        self,
        loglik: Callable[[float], tuple[int, float]],
        estimate: float,
        se: float,
        reach: float | None = None,
    ) -> tuple[float, float]:
        if se == 0:
            return estimate, estimate
        low, high = (
            self._limit(loglik, self.maximum, estimate, sign * se, reach or REACH * se)
            for sign in (-0.5, 0.5)
        )
        return low, high

    def _limit(
        self,
        loglik: Callable[[float], tuple[int, float]],
        inside: list[float],
        start: float,
        step: float,
        reach: float,
    ) -> float:
        unsettled: list[float] = []

        def excess(value: float) -> float:
            # The root of the statistic is nearly linear. Fits start from within the limits.
            nonlocal inside
            self.solver.point = inside
            status, profiled = loglik(value)
            root = (
                math.sqrt(2 * max(self.solver.loglik - profiled, 0))
                if profiled > -math.inf
                else math.inf
            )
            if root < self.critical:
                inside = self.solver.point
            elif status:
                unsettled.append(value)
            return root - self.critical

        tolerance = 1e-9 * abs(step)
        status, limit = find_root(excess, start, step, reach, tolerance)
        if status == Status.NO_ROOT:
            return math.copysign(math.inf, step)
        if status or any(abs(value - limit) < 1e3 * tolerance for value in unsettled):
            raise NoEstimateError("the profile likelihood cannot be maximised near this limit")
        return limit
