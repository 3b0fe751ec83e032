"""A life fit with a normal effect for each group, and what it predicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import look_up_labels
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.interval import Interval, critical_value, wald_interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Integers
from relcore.life._mixed import quantities
from relcore.life._mixed.grouping import check_subject
from relcore.life._mixed.profile import Region
from relcore.life._mixed.quantities import Population, Quantity
from relcore.life._parametric.fit import fit_rows
from relcore.life._parametric.fitted import METHODS, Fit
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

    def acceleration_factor(
        self, use: Any, test: Any, *, level: float = 0.95, method: str = "wald"
    ) -> Interval:
        """How many times longer a group's units live at the covariates ``use`` than at ``test``."""
        return self._predict(quantities.shifted, self._contrast(use, test), 0, level, method).map(
            np.exp
        )

    def coef_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        return self._predict(quantities.shifted, np.eye(len(self.coef)), 0, level, method)

    def sigma_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        logs = self._predict(quantities.log_sigma, 0 * self.coef, 0, level, method)
        _, low, high = logs.map(lambda log_sigma: np.exp(log_sigma - logs.estimate))
        return Interval(self.sigma, self.sigma * low, self.sigma * high)

    def shape_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        return self.sigma_interval(level=level, method=method).map(np.reciprocal)

    def sigma_group_interval(self, *, level: float = 0.95, method: str = "lr") -> Interval:
        """By default from the profile likelihood, since Wald limits fail near the boundary."""
        if checks.as_choice("method", method, METHODS) == "wald":
            se = math.inf if self.on_boundary else self.se_sigma_group / self.sigma_group
            _, low, high = wald_interval(0.0, se, level).map(np.exp)
            scale = self.sigma_group or 1.0
            return Interval(self.sigma_group, scale * low, scale * high)
        region, row = Region(self, level), 0 * self.coef
        sigma = self.sigma if self.is_sigma_fixed else None
        fall = region.peak - fit_rows(self._distribution, self.data, self.coding, sigma).loglik
        has_zero = 2 * fall <= critical_value(level) ** 2
        low = 0.0 if has_zero else region.limit(quantities.group_sigma, row, 0.0, -1)
        return Interval(self.sigma_group, low, region.limit(quantities.group_sigma, row, 0.0, 1))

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
        options: dict[str, Any] = {"level": level, "method": method}
        coef, sigma = self.coef_interval(**options), self.sigma_interval(**options)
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
            self._table(coef, sigma, level, ("sigma_group", self.sigma_group, se, low, high, None)),
            notes=[note for note, applies in notes.items() if applies],
        )

    @property
    def _population(self) -> Population:
        return Population(self._distribution, self.sigma_group / self.sigma)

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
        checks.as_choice("method", method, METHODS)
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
            return wald_interval(estimate, se, level)

        region, argument = Region(self, level), np.broadcast_to(argument, mu.shape)
        low, high = np.empty(mu.shape), np.empty(mu.shape)
        for i in np.ndindex(mu.shape):
            low[i], high[i] = (region.limit(quantity, rows[i], argument[i], s) for s in (-1, 1))
        return Interval(estimate, low, high)
