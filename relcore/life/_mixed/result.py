"""A life fit with a normal effect for each group, and what it predicts."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import look_up_labels
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Integers, Numbers
from relcore._lifetime.regression import Regression
from relcore._likelihood import quantity as layer
from relcore._likelihood.limits import Request, as_request, limits, parameter_limits, wald_limits
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.quadrature import FULL_NODES
from relcore._likelihood.quantity import linear, unchanged
from relcore._likelihood.table import Row, estimates_table
from relcore._native.likelihood import Callback
from relcore.life._mixed import quantities
from relcore.life._mixed.grouping import check_subject, make_grouping
from relcore.life._mixed.model import as_maximum
from relcore.life._mixed.quantities import Population, Quantity
from relcore.life._parametric.fitted import Fit
from relcore.life._parametric.residuals import residuals

BOUNDARY_NOTE = (
    "sigma_group is on the boundary, so these standard errors ignore the groups and may be too "
    "small.\nUse life.fit_two_stage, or life.lr_test with n_boot, for honest ones."
)


@dataclass(frozen=True, eq=False, repr=False)
class MixedFit(Fit):
    """The result of `fit_mixed`. It has the fields of a `LifeFit`, and those below.

    Predictions take ``X``, ``level`` and ``method`` as a `LifeFit`'s do, and are for:

    ``of="typical"``
        A group whose effect is zero. This is the default.
    ``group=label``
        A group that was fitted, at its predicted effect. The limits include the error of that
        prediction (Booth and Hobert 1998). Labels broadcast against the conditions.
    ``of="new"``
        One group yet to be made. The estimate is the typical group's, and the limits include the
        spread between groups, so they do not close as the data grow.
    ``of="population"``
        Units from many new groups together, or one unit from a random group.

    The second and third predict a random quantity, so they have Wald limits only.

    Attributes
    ----------
    sigma_group : float
        The standard deviation of the effects, in the units of X·coef.
    group_labels : tuple
        The distinct labels, sorted or in their declared order.
    group_index : int array
        Each row's place in ``group_labels``.
    group_effects, group_effects_sd : array
        The mean and standard deviation of each group's effect, given the data and the estimates.
    cov, se : array
        Of (coef, log sigma), allowing for the estimation of ``sigma_group``.
    joint_cov_factor : array
        F, with F Fᵀ the covariance of (coef, log sigma, sigma_group). On the boundary, its last row
        is zero.
    effects_cov_factor : array
        More rows of F, for the part of the effects' error that comes from the estimates.
    converged : bool
        False if more nodes would change the answer.
    """

    __module__ = "relcore.life"

    sigma_group: float
    group_labels: tuple[Any, ...]
    group_index: Integers
    group_effects: Floats
    group_effects_sd: Floats
    joint_cov_factor: Floats
    effects_cov_factor: Floats
    n_nodes: int
    adaptive: bool
    converged: bool

    @property
    def on_boundary(self) -> bool:
        """Whether ``sigma_group`` is exactly zero, so that the estimates are those of `fit`."""
        return self.sigma_group == 0

    @property
    def se_sigma_group(self) -> float:
        """NaN on the boundary, where `sigma_group_interval` still works."""
        return math.nan if self.on_boundary else math.hypot(*self.joint_cov_factor[-1])

    @property
    def n_groups(self) -> int:
        return len(self.group_labels)

    @property
    def n_parameters(self) -> int:
        return super().n_parameters + 1

    @property
    def params(self) -> dict[str, float]:
        """Those of a `LifeFit`, for a typical group, and ``sigma_group``."""
        return {**super().params, "sigma_group": self.sigma_group}

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, sigma_group={self.sigma_group:.6g})"

    @reads_tables
    def quantile(
        self,
        p: Any,
        X: Any = None,
        *,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        method: str = "wald",
    ) -> Interval:
        """The time by which a share ``p`` of units has failed."""
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        quantity: Quantity = self._population.quantile
        if of != "population":
            quantity, p = quantities.shifted, self._distribution.quantile(p)
        interval = self._predict(quantity, *self._broadcast(X, "p", p), level, method, group, of)
        return interval.map(self._distribution.restore)

    @reads_tables
    def reliability(
        self,
        t: Any,
        X: Any = None,
        *,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        method: str = "wald",
    ) -> Interval:
        """The chance that a unit outlives the time ``t``."""
        return self._chance(False, t, X, level, method, group, of)

    @reads_tables
    def cdf(
        self,
        t: Any,
        X: Any = None,
        *,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        method: str = "wald",
    ) -> Interval:
        """The chance that a unit has failed by the time ``t``, accurate however small."""
        return self._chance(True, t, X, level, method, group, of)

    @reads_tables
    def mean(
        self,
        X: Any = None,
        *,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        method: str = "wald",
    ) -> Interval:
        """The mean life."""
        offset = self._distribution.mean_offset
        widest = (
            self.sigma if method != "lr" else self.sigma_interval(level=level, method="lr").high
        )
        if math.isinf(offset(widest)[0]):
            raise NoEstimateError(
                f"the mean of a {self.dist} distribution is infinite once sigma reaches 1, and "
                f"here it may be {widest:.3g}. Use a quantile."
            )
        quantity = quantities.mean_life(self._distribution, of == "population")
        rows, zeros = self._broadcast(X, "X", np.zeros(()))
        interval = self._predict(quantity, rows, zeros, level, method, group, of)
        return interval.map(self._distribution.restore)

    @reads_tables
    def location(
        self,
        X: Any = None,
        *,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        method: str = "wald",
    ) -> Interval:
        """X·coef plus the group's effect."""
        rows, zeros = self._broadcast(X, "X", np.zeros(()))
        return self._predict(quantities.shifted, rows, zeros, level, method, group, of)

    def sigma_group_interval(self, *, level: float = 0.95, method: str = "lr") -> Interval:
        """By default from the profile likelihood, since Wald limits fail near the boundary."""
        request = as_request(level, method=method)
        return self._interval("sigma_group", request)

    def group_effects_interval(self, *, level: float = 0.95) -> Interval:
        """Limits for each effect, which allow for the error of the estimates."""
        se = np.hypot(self.group_effects_sd, np.hypot.reduce(self.effects_cov_factor, axis=1))
        return wald_interval(self.group_effects.copy(), se, level)

    def residuals(self, kind: str = "standardized") -> Floats:
        """As a `LifeFit`'s, with each group at its predicted effect."""
        mu = self.coef[0] + self.data.X @ self.coef[1:] + self.group_effects[self.group_index]
        return residuals(kind, self._distribution, self.data, mu, self.sigma)

    def summary(self, *, level: float = 0.95, method: str = "wald") -> Summary:
        """The limits of ``sigma_group`` are from the profile likelihood under either method."""
        rows = self._rows(as_request(level, method=method))
        try:
            _, low, high = self.sigma_group_interval(level=level)
        except NoEstimateError:
            low = high = None
        se = None if self.on_boundary else self.se_sigma_group
        facts = {"units": self.n_units, "failures": self.n_failures, "groups": self.n_groups}
        notes = {
            "sigma is fixed.": self.is_sigma_fixed,
            BOUNDARY_NOTE: self.on_boundary,
            "More nodes would change this answer.": not self.converged,
        }
        return make_summary(
            f"Life fit with group effects: {self.dist}",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            estimates_table([*rows, Row("sigma_group", self.sigma_group, se, low, high)], level),
            notes=[note for note, applies in notes.items() if applies],
        )

    @property
    def _population(self) -> Population:
        return Population(self._distribution, self.sigma_group / self.sigma)

    def _maximum(self, regression: Regression) -> Maximum:
        return as_maximum(
            regression,
            self.data,
            make_grouping(self.group_index, self.group_labels, FULL_NODES, True),
            np.array([*self.coef, math.log(self.sigma), self.sigma_group]),
            self.joint_cov_factor,
            self.loglik,
            self.n_failures,
        )

    def _interval(self, name: str, request: Request) -> Interval:
        if name != "sigma_group":
            return super()._interval(name, request)
        return parameter_limits(self._maximum(self._regression()), name, request)

    def _limits(self, kind: str, rows: Floats, argument: Numbers, request: Request) -> Interval:
        regression = self._regression()
        maximum, gradient = (
            self._maximum(regression),
            np.zeros((*rows.shape[:-1], len(self.coef) + 2)),
        )
        if kind in ("sigma", "shape"):
            gradient[-2] = 1 if kind == "sigma" else -1
            estimate = self.sigma if kind == "sigma" else self.shape
            factors = linear(maximum, gradient, -gradient @ maximum.point, np.exp)
            return limits(maximum, factors, request).map(lambda factor: estimate * factor)
        gradient[..., :-1] = rows @ regression.basis[:-1]
        quantity = linear(maximum, gradient, 0.0, np.exp if kind == "ratio" else unchanged)
        return limits(maximum, replace(quantity, estimate=rows @ self.coef), request)

    def _chance(
        self, is_lower: bool, t: Any, X: Any, level: float, method: str, group: Any, of: str
    ) -> Interval:
        population, distribution = self._population, self._distribution
        quantity = population.equivalent if of == "population" else quantities.standardised
        z = self._predict(quantity, *self._broadcast_times(X, t), level, method, group, of)
        if of == "population":
            return z.map(lambda w: np.exp(population.tail(w, is_lower)[0]))
        return z.map(distribution.log_cdf if is_lower else distribution.log_survival).map(np.exp)

    def _predict(
        self,
        quantity: Quantity,
        rows: Floats,
        argument: Any,
        level: float,
        method: str,
        group: Any = None,
        of: str = "typical",
    ) -> Interval:
        check_subject(group, of)
        request = as_request(level, method=method)
        if method == "lr" and (group is not None or of == "new"):
            raise InputError("method must be 'wald' for a known or a new group, which is random")

        mu, by_estimates = rows @ self.coef, rows @ self.joint_cov_factor[:-2]
        by_chance: Any = self.sigma_group if of == "new" else 0.0
        if group is not None:
            index = look_up_labels("group", group, self.group_labels, 'of="new"')
            checks.broadcast_shape(group=index.shape, conditions=mu.shape)
            mu, by_chance = mu + self.group_effects[index], self.group_effects_sd[index]
            by_estimates = by_estimates + self.effects_cov_factor[index]
        estimate, *slopes = quantity(mu, self.sigma, self.sigma_group, argument)
        if method == "wald":
            factors = by_estimates, *self.joint_cov_factor[-2:]
            parts = sum(np.expand_dims(a, -1) * b for a, b in zip(slopes, factors, strict=True))
            se = np.hypot(np.hypot.reduce(parts, axis=-1), slopes[0] * by_chance)
            return wald_limits(estimate, se, request)

        regression = self._regression()
        maximum, argument = self._maximum(regression), np.broadcast_to(argument, mu.shape)
        design = rows @ regression.basis[:-1, :-1]

        def element(index: tuple[int, ...]) -> Callback:
            def evaluate(point: Floats) -> tuple[float, Floats]:
                at = design[index] @ point[:-2], np.exp(point[-2]), point[-1], argument[index]
                value, by_mu, *others = quantity(*at)
                return float(value), np.append(by_mu * design[index], others)

            return Callback(evaluate, len(maximum.point), 1)

        return limits(maximum, layer.Quantity(estimate, math.nan, element), request)
