"""Likelihood-ratio limits for a mixed fit: a quantity's extremes over the confidence region."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.interval import critical_value
from relcore._base.types import Floats
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._likelihood.quadrature import FULL_NODES
from relcore._native import mixed
from relcore.life._mixed.grouping import make_grouping
from relcore.life._mixed.quantities import Quantity

if TYPE_CHECKING:
    from relcore.life._mixed.result import MixedFit

# In standard errors. A search that gets this far has found no limit.
REACH = 300.0


class Region:
    """Points are whitened (coef, log sigma), then sigma_group, whose sign is ignored."""

    def __init__(self, fit: "MixedFit", level: float) -> None:
        self.critical = critical_value(level)
        self.model = DISTRIBUTIONS[fit.dist].model()
        self.grouping = make_grouping(fit.group_index, fit.group_labels, FULL_NODES, True)
        # Near the boundary its own standard error is no guide to sigma_group's range.
        noise = fit.sigma * math.sqrt(fit.n_groups / fit.n_failures)
        self.unit = (fit.sigma_group + noise) / math.sqrt(2 * fit.n_groups)
        # Far from their origin, covariates would round the likelihood too roughly for the search.
        self.origin = fit.data.X.mean(axis=0)
        self.data = replace(fit.data, X=fit.data.X - self.origin)
        self.centre = np.append(fit.coef, [math.log(fit.sigma), fit.sigma_group])
        self.centre[0] += self.origin @ fit.coef[1:]
        factor = fit.cov_factor.copy()
        factor[0] += self.origin @ factor[1:-1]
        self.basis = np.zeros(fit.joint_cov_factor.shape)
        self.basis[:-1, :-1] = np.linalg.qr(factor.T).R.T
        self.basis[-1, -1] = self.unit
        self.peak = self._loglik(np.zeros(len(self.centre)))[0]

    def limit(self, quantity: Quantity, row: Floats, argument: float, sign: int) -> float:
        from scipy import optimize

        row = row - row[0] * np.append(0, self.origin)

        def measure(point: Floats) -> tuple[float, Floats]:
            theta, chain = self._parameters(point)
            value, by_mu, *others = quantity(row @ theta[:-2], theta[-2], theta[-1], argument)
            return float(value), np.append(by_mu * row, others) @ chain

        estimate, slope = measure(np.eye(len(self.centre))[-1] * 1e-9)
        size = float(np.linalg.norm(slope))
        if not (size > 0 and math.isfinite(estimate)):
            return estimate

        def objective(point: Floats) -> tuple[float, Floats]:
            value, slope = measure(point)
            return -sign * (value - estimate) / size, -sign * slope / size

        @lru_cache(maxsize=1)
        def room(*point: float) -> tuple[float, Floats]:
            value, slope = self._loglik(np.array(point))
            fall = self.peak - value
            if not math.isfinite(fall):
                return -1e3, np.zeros(len(point))
            # Far outside, the fall grows exponentially.
            excess = fall - self.critical**2 / 2
            return -math.asinh(excess), slope / math.hypot(1, excess)

        constraint = {"type": "ineq", "fun": lambda x: room(*x)[0], "jac": lambda x: room(*x)[1]}
        ends = []
        # The boundary is a stationary point, so start off it; and the region may have two lobes.
        for offset in (0.3, 2.0):
            start = 0.7 * sign * self.critical * slope / size
            start[-1] += offset
            found = optimize.minimize(
                objective,
                start,
                jac=True,
                method="SLSQP",
                bounds=[(-REACH, REACH)] * len(start),
                constraints=constraint,
                options={"ftol": 1e-10, "maxiter": 200},
            )
            slack = room(*found.x)[0]
            if slack > -1e-6 and np.abs(found.x).max() > 0.99 * REACH and -found.fun > REACH / 10:
                return sign * math.inf
            if abs(slack) < 1e-6 and found.status in (0, 8):
                ends.append(sign * measure(found.x)[0])
        if not ends:
            raise NoEstimateError("the profile likelihood cannot be maximised near this limit")
        return sign * max(ends)

    def _parameters(self, point: Floats) -> tuple[Floats, Floats]:
        """(coef, sigma, sigma_group), and the Jacobian of (coef, log sigma, sigma_group)."""
        theta, chain = self.centre + self.basis @ point, self.basis.copy()
        chain[-1] *= math.copysign(1, theta[-1])
        theta[-2:] = math.exp(min(max(theta[-2], -700), 700)), abs(theta[-1])
        return theta, chain

    def _loglik(self, point: Floats) -> tuple[float, Floats]:
        theta, chain = self._parameters(point)
        value, gradient, _ = mixed.loglik(self.model, self.data, self.grouping, theta)
        with np.errstate(all="ignore"):
            return value, gradient @ chain
