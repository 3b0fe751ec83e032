"""A life fit with a normal effect for each group, and what it predicts."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import look_up_labels
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Integers, Numbers
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.predictions import RESTORE, as_shares, predict, read_times
from relcore._lifetime.regression import Regression
from relcore._likelihood import quantity as layer
from relcore._likelihood.limits import (
    Request,
    as_request,
    limits,
    parameter_limits,
    pvalue_of,
    wald_limits,
)
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.quadrature import FULL_NODES
from relcore._likelihood.quantity import linear, unchanged
from relcore._likelihood.table import Row, estimates_table, method_notes
from relcore._native.likelihood import Callback
from relcore.life._mixed import effects, quantities
from relcore.life._mixed.grouping import check_subject, make_grouping
from relcore.life._mixed.model import as_maximum, typical_life
from relcore.life._mixed.population import PopulationLife
from relcore.life._mixed.quantities import Population, Quantity
from relcore.life._parametric.fitted import Fit
from relcore.life._parametric.residuals import residuals

METHODS = ("wald", "lr")
BOUNDARY_NOTE = (
    "sigma_group is on the boundary, so these standard errors ignore the groups and may be too "
    "small.\nUse life.fit_two_stage, or life.lr_test with n_boot, for honest ones."
)


@dataclass(frozen=True, eq=False, repr=False)
class MixedFit(Fit):
    """The result of `fit_mixed`. It has the fields of a `LifeFit`, and those below.

    Predictions take ``X``, ``age``, ``level`` and ``side`` as a `LifeFit`'s do, and ``method``
    "wald" or "lr". They are for:

    ``of="typical"``
        A group whose effect is zero. This is the default.
    ``group=label``
        A group that was fitted, at its predicted effect. The limits include the error of that
        prediction, and that of ``sigma_group``. Labels broadcast against the conditions.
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
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The time by which a share ``p`` of units has failed."""
        request, p = self._request(level, side, method, group, of), as_shares(p)
        if method != "wald" and of == "typical":
            return predict(self._life(X), "quantile", p, None, request)
        quantity: Quantity = self._population.quantile
        if of != "population":
            quantity, p = quantities.shifted, self._distribution.quantile(p)
        interval = self._predict(quantity, *self._broadcast(X, "p", p), request, group, of)
        return interval.map(self._distribution.restore)

    @reads_tables
    def reliability(
        self,
        t: Any,
        X: Any = None,
        *,
        age: Any = None,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The chance that a unit outlives the time ``t``, or runs that much beyond ``age``."""
        request = self._request(level, side, method, group, of)
        return self._of_time("reliability", t, X, age, request, group, of)

    @reads_tables
    def cdf(
        self,
        t: Any,
        X: Any = None,
        *,
        age: Any = None,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The chance that a unit has failed by the time ``t``, accurate however small."""
        request = self._request(level, side, method, group, of)
        return self._of_time("cdf", t, X, age, request, group, of)

    @reads_tables
    def hazard(
        self,
        t: Any,
        X: Any = None,
        *,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The rate of failure among the units still running at the age ``t``."""
        request = self._request(level, side, method, group, of)
        return self._of_time("hazard", t, X, None, request, group, of)

    @reads_tables
    def mean(
        self,
        X: Any = None,
        *,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The mean life."""
        request = self._request(level, side, method, group, of)
        offset = self._distribution.mean_offset
        widest = (
            self.sigma if method != "lr" else self.sigma_interval(level=level, method="lr").high
        )
        if math.isinf(offset(widest)[0]):
            raise NoEstimateError(
                f"the mean of a {self.dist} distribution is infinite once sigma reaches 1, and "
                f"here it may be {widest:.3g}. Use a quantile."
            )
        if method != "wald" and of == "typical":
            return predict(self._life(X), "mean", 0.0, None, request)
        quantity = quantities.mean_life(self._distribution, of == "population")
        rows, zeros = self._broadcast(X, "X", np.zeros(()))
        interval = self._predict(quantity, rows, zeros, request, group, of)
        return interval.map(self._distribution.restore)

    @reads_tables
    def location(
        self,
        X: Any = None,
        *,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """X·coef plus the group's effect."""
        rows, zeros = self._broadcast(X, "X", np.zeros(()))
        request = self._request(level, side, method, group, of)
        if method != "wald":
            return self._limits("location", rows, 0.0, request)
        return self._predict(quantities.shifted, rows, zeros, request, group, of)

    def to_scipy(self, X: Any = None, *, group: Any = None, of: str = "typical") -> Any:
        """The fitted distribution of life, as a frozen distribution of ``scipy.stats``."""
        if of == "population" and group is None:
            return PopulationLife(self._life(X)).to_scipy()
        return self._distribution.to_scipy(
            self.location(X, group=group, of=of).estimate, self.sigma
        )

    def sigma_group_interval(
        self, *, level: float = 0.95, side: str = "two-sided", method: str = "lr"
    ) -> Interval:
        """By default from the profile likelihood, since Wald limits fail near the boundary."""
        return self._interval("sigma_group", as_request(level, side, method, METHODS))

    def group_effects_interval(self, *, level: float = 0.95) -> Interval:
        """Limits for each effect, which allow for the error of ``sigma_group`` and of the rest."""
        return effects.effect_limits(self, as_request(level))

    def residuals(self, kind: str = "standardized") -> Floats:
        """As a `LifeFit`'s, with each group at its predicted effect."""
        mu = self.coef[0] + self.data.X @ self.coef[1:] + self.group_effects[self.group_index]
        return residuals(kind, self._distribution, self.data, mu, self.sigma)

    def summary(self, *, level: float = 0.95, method: str = "wald") -> Summary:
        """The limits of ``sigma_group`` are from the profile likelihood under either method."""
        request = as_request(level, method=method)
        rows = self._rows(request)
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
            notes=[note for note, applies in notes.items() if applies]
            + method_notes(request, self.n_failures, "method='lr'" * (method == "wald")),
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

    def _pvalues(self, request: Request) -> list[float | None]:
        regression = self._regression()
        maximum, rows = self._maximum(regression), np.pad(regression.basis[:-1], ((0, 0), (0, 1)))
        return [pvalue_of(maximum, linear(maximum, row), 0.0, request) for row in rows]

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

    def _life(self, X: Any) -> LawLife:
        """That of a typical group, to which sigma_group makes no difference."""
        regression = self._regression()
        return typical_life(regression, self.coding.replay(X), self._maximum(regression), self)

    def _request(self, level: float, side: str, method: str, group: Any, of: str) -> Request:
        check_subject(group, of)
        request = as_request(level, side, method, METHODS)
        if method != "wald" and (group is not None or of == "new"):
            raise InputError("method must be 'wald' for a known or a new group, which is random")
        return request

    def _of_time(
        self, kind: str, t: Any, X: Any, age: Any, request: Request, group: Any, of: str
    ) -> Interval:
        is_plain, distribution = kind != "hazard" and age is None, self._distribution
        if of == "population" and not is_plain:
            return predict(PopulationLife(self._life(X)), kind, t, age, request)
        if of == "typical" and group is None and not (is_plain and request.method == "wald"):
            return predict(self._life(X), kind, t, age, request)
        if kind == "reliability":
            # It falls as the quantities below rise.
            request = request._replace(roots=(-request.roots[1], -request.roots[0]))
        if not is_plain:
            name, end, start = read_times(kind, t, age, distribution.lowest_time)
            quantity = quantities.of_law(self._regression().law, name, start)
            logs = self._predict(quantity, *self._broadcast(X, "t", end), request, group, of)
            return logs.map(RESTORE[kind])
        population = self._population
        quantity = population.equivalent if of == "population" else quantities.standardised
        z = self._predict(quantity, *self._broadcast_times(X, t), request, group, of)
        if of == "population":
            return z.map(lambda w: np.exp(population.tail(w, kind == "cdf")[0]))
        return z.map(distribution.log_cdf if kind == "cdf" else distribution.log_survival).map(
            np.exp
        )

    def _predict(
        self, quantity: Quantity, rows: Floats, argument: Any, request: Request, group: Any, of: str
    ) -> Interval:
        mu, by_estimates = rows @ self.coef, rows @ self.joint_cov_factor[:-2]
        index = None
        if group is not None:
            index = look_up_labels("group", group, self.group_labels, 'of="new"')
            checks.broadcast_shape(group=index.shape, conditions=mu.shape)
            mu = mu + self.group_effects[index]
        estimate, *slopes = quantity(mu, self.sigma, self.sigma_group, argument)
        if group is not None or of == "new":
            return effects.group_limits(self, estimate, quantity, rows, argument, index, request)
        if request.method == "wald":
            factors = by_estimates, *self.joint_cov_factor[-2:]
            parts = sum(np.expand_dims(a, -1) * b for a, b in zip(slopes, factors, strict=True))
            se = np.hypot.reduce(parts, axis=-1)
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
