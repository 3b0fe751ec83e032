"""A binomial or Poisson fit with a normal effect for each group, and what it predicts."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, look_up_labels, with_intercept
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Integers, Numbers
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._likelihood import effects
from relcore._likelihood.limits import Request, as_request, limits, parameter_limits, wald_limits
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.quadrature import FULL_NODES
from relcore._likelihood.quantity import linear
from relcore._likelihood.ratio_test import ratio_pvalue, ratio_statistic
from relcore._likelihood.table import Row, coefficient_rows, estimates_table
from relcore._native import mixed
from relcore.hierarchical._glmm.data import CountData, Rows, arrange
from relcore.hierarchical._glmm.search import Search

METHODS = ("wald", "lr")
FEW_GROUPS = 30
FEW_NOTE = "With so few groups, limits for sigma_group and what differs between groups run narrow."
BOUNDARY_NOTE = (
    "sigma_group is on the boundary: the groups differ no more than chance would make them.\n"
    "So every effect is estimated as 0, and the standard errors ignore the groups."
)


@dataclass(frozen=True, eq=False, repr=False)
class GLMMFit:
    """The result of `fit_glmm`. Its fields and predictions are named as a `life.MixedFit`'s.

    Attributes
    ----------
    coef, se, cov : array
        The intercept comes first. ``se`` and ``cov`` allow for the estimation of ``sigma_group``.
    sigma_group : float
        The standard deviation of the effects, in logits or logs.
    loglik, independent_loglik : float
        The log of the data's probability, with every constant; and its maximum without effects.
    group_labels : tuple
        The distinct labels, sorted or in their declared order.
    group_index : int array
        Each row's place in ``group_labels``.
    group_effects, group_effects_sd, group_modes : array
        The mean, standard deviation and mode of each group's effect, given the data and the
        estimates. The modes are what lme4's ``ranef`` gives.
    joint_cov_factor : array
        F, with F Fᵀ the covariance of (coef, sigma_group). On the boundary, its last row is zero.
    effects_cov_factor : array
        More rows of F, for the part of the effects' error that comes from the estimates.
    converged : bool
        False if more nodes would change the answer.
    """

    __module__ = "relcore.hierarchical"

    family: str
    coef: Floats
    sigma_group: float
    loglik: float
    independent_loglik: float
    group_labels: tuple[Any, ...]
    group_index: Integers
    group_effects: Floats
    group_effects_sd: Floats
    group_modes: Floats
    joint_cov_factor: Floats
    effects_cov_factor: Floats
    n_nodes: int
    converged: bool
    data: CountData
    coding: Coding

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return ("intercept", *self.coding.names)

    @property
    def se(self) -> Floats:
        return np.asarray(np.hypot.reduce(self.joint_cov_factor[:-1], axis=1))

    @property
    def cov(self) -> Floats:
        with np.errstate(over="ignore"):
            return self.joint_cov_factor[:-1] @ self.joint_cov_factor[:-1].T

    @property
    def on_boundary(self) -> bool:
        """Whether ``sigma_group`` is exactly zero, so that this is the fit without groups."""
        return self.sigma_group == 0

    @property
    def se_sigma_group(self) -> float:
        """NaN on the boundary, where `sigma_group_interval` still works."""
        return math.nan if self.on_boundary else math.hypot(*self.joint_cov_factor[-1])

    @property
    def group_pvalue(self) -> float:
        """Of the likelihood-ratio test that the groups do not differ."""
        return ratio_pvalue(ratio_statistic(self.independent_loglik, self.loglik), 1, 1)

    @property
    def n_groups(self) -> int:
        return len(self.group_labels)

    @property
    def n_parameters(self) -> int:
        return len(self.coef) + 1

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of rows that have any trials as the sample size."""
        return math.log(self.data.n_used) * self.n_parameters - 2 * self.loglik

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", formatter={"all": "{:.6g}".format})
        return f"GLMMFit({self.family!r}, coef={coef}, sigma_group={self.sigma_group:.6g})"

    def coef_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        """``method="lr"`` profiles the likelihood. ``.map(np.exp)`` gives odds or rate ratios."""
        request = as_request(level, method=method, methods=METHODS)
        if method == "wald":
            return wald_limits(self.coef.copy(), self.se, request)
        search, best = self._maximum()
        if search.is_unbalanced or search.may_run_away or len(search.information) < FEW_GROUPS:
            # With a coefficient held, the highest peak in sigma_group may be another.
            starts = np.array([search.boundary.point, search.start_at(4.0)])
            best = replace(best, model=replace(best.model, other_starts=starts))
        return coef_profile_limits(best, search.rows, self.coef, self.se, request)

    def sigma_group_interval(self, *, level: float = 0.95, method: str = "lr") -> Interval:
        """By default from the profile likelihood, since Wald limits fail near the boundary."""
        request = as_request(level, method=method, methods=METHODS)
        if method == "wald":
            return effects.spread_wald_limits(self.sigma_group, self.se_sigma_group, request)
        search, best = self._maximum()
        if ratio_statistic(search.boundary.loglik, best.loglik) <= request.roots[0] ** 2:
            request = request._replace(roots=(-math.inf, request.roots[1]))
        _, low, high = parameter_limits(best, "size", request)
        high = math.inf if high == search.model.parameters[-1].high else search.sigma(float(high))
        return Interval(self.sigma_group, search.sigma(float(low)), high)

    def group_effects_interval(self, *, level: float = 0.95) -> Interval:
        """Limits for each effect, which allow for the error of ``sigma_group`` and of the rest."""
        rows, index = np.zeros(len(self.coef)), np.arange(self.n_groups)
        return self._group_limits(self.group_effects.copy(), rows, 0.0, index, level)

    @reads_tables
    def location(
        self,
        X: Any = None,
        *,
        offset: Any = None,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
    ) -> Interval:
        """The logit or log of `mean`, whose arguments it takes."""
        checks.as_choice("of", of, ("typical", "new", "population"))
        if group is not None and of != "typical":
            raise InputError(f"pass group or of={of!r}, not both")
        rows = with_intercept(self.coding.replay(X))
        offset = checks.as_floats("offset", 0.0 if offset is None else offset)
        index = np.zeros((), np.int64)
        if group is not None:
            index = look_up_labels("group", group, self.group_labels, 'of="new"')
        shape = checks.broadcast_shape(X=rows.shape[:-1], offset=offset.shape, group=index.shape)
        checks.check_size("the prediction", 8 * math.prod(shape) * self.n_parameters)

        estimate = rows @ self.coef + checks.check_finite("offset", offset)
        if group is not None:
            estimate = estimate + self.group_effects[index]
            return self._group_limits(estimate, rows, offset, index, level)
        if of == "new":
            return self._group_limits(estimate, rows, offset, None, level)
        by_estimates = rows @ self.joint_cov_factor[:-1]
        if of == "population":
            estimate, *slopes = self._average(np.asarray(estimate, order="C"))
            by_location, by_sigma = (np.expand_dims(slope, -1) for slope in slopes)
            by_estimates = by_location * by_estimates + by_sigma * self.joint_cov_factor[-1]
        return wald_limits(estimate, np.hypot.reduce(by_estimates, axis=-1), as_request(level))

    @reads_tables
    def mean(
        self,
        X: Any = None,
        *,
        offset: Any = None,
        group: Any = None,
        of: str = "typical",
        level: float = 0.95,
    ) -> Interval:
        """The chance of success in one trial, or the expected count. It is for:

        ``of="typical"``
            A group whose effect is zero. This is the default.
        ``group=label``
            A group that was fitted, at its predicted effect. The limits include the error of that
            prediction, and that of ``sigma_group``.
        ``of="new"``
            One group yet to be seen. The limits include the spread between groups.
        ``of="population"``
            The average over all groups.

        ``X``'s rows, ``offset`` and ``group`` broadcast together. The offset is 0 by default, which
        gives the rate per unit of exposure.
        """
        location = self.location(X, offset=offset, group=group, of=of, level=level)
        return inverse_link(self.family, location)

    def summary(self, *, level: float = 0.95, method: str = "wald") -> Summary:
        """The limits of ``sigma_group`` are from the profile likelihood under either method."""
        coef = self.coef_interval(level=level, method=method)
        _, low, high = self.sigma_group_interval(level=level)
        se = None if self.on_boundary else self.se_sigma_group
        last = Row("sigma_group", self.sigma_group, se, float(low), float(high), self.group_pvalue)
        facts = {"rows": len(self.data.y), "groups": self.n_groups}
        return make_summary(
            f"Mixed model for counts: {self.family}",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            estimates_table([*coefficient_rows(self.names, coef, self.se), last], level),
            notes=self._notes + [FEW_NOTE] * (self.n_groups < 10),
        )

    def ranking(self, *, level: float = 0.95) -> Summary:
        """The groups from the highest effect down, marking those whose limits exclude zero."""
        order = np.argsort(-self.group_effects, kind="stable")
        effect, low, high = (values[order] for values in self.group_effects_interval(level=level))
        table = {
            "group": [str(self.group_labels[g]) for g in order],
            "rank": np.searchsorted(-effect, -effect) + 1,
            "rows": np.bincount(self.group_index)[order],
            "effect": effect,
            **limit_columns(low, high, level),
            "": np.select([low > 0, high < 0], ["above", "below"], ""),
        }
        facts = {"groups": self.n_groups, "above": (low > 0).sum(), "below": (high < 0).sum()}
        return make_summary("Groups by their effects", facts, table, notes=self._notes)

    @property
    def _notes(self) -> list[str]:
        rough = [] if self.converged else ["More nodes would change this answer."]
        return [BOUNDARY_NOTE] * self.on_boundary + rough

    def _search(self) -> Search:
        return Search(arrange(self.data, self.coding, self.group_index))

    def _maximum(self) -> tuple[Search, Maximum]:
        """Under exact integrals, however many nodes the fit used."""
        search, is_exact = self._search(), self.n_nodes >= FULL_NODES
        return search, search.return_to(self.sigma_group) if is_exact else search.maximise()

    def _group_limits(
        self, estimate: Numbers, rows: Floats, offset: Numbers, index: Any, level: float
    ) -> Interval:
        """For the groups at ``index``, or if that is None for a new group."""
        request = as_request(level)
        to_coef, weights, nodes = _weigh(self)
        design, parts = rows @ to_coef, []
        for node in nodes:
            mean, by_estimates, by_chance = node.predict(design, index)
            sd = np.hypot(np.hypot.reduce(by_estimates, axis=-1), by_chance)
            parts.append((mean + offset, sd))
        return effects.normal_limits(estimate, weights, parts, request)

    def _average(self, location: Floats) -> tuple[Any, ...]:
        """The link of the mean over groups, and its derivatives in the location and sigma_group."""
        if self.family == "poisson":
            return location + self.sigma_group**2 / 2, 1.0, self.sigma_group
        # A trial succeeds when a logistic variable plus the effect falls below the location.
        model = DISTRIBUTIONS["logistic"].model()
        spread = np.full(location.shape, self.sigma_group)
        below, above = (
            mixed.population_tail(model, is_lower, spread, location) for is_lower in (True, False)
        )
        return tuple((below - above).T.reshape(3, *location.shape))


def inverse_link(family: str, location: Interval) -> Interval:
    if family == "poisson":
        return location.map(np.exp)
    return location.map(lambda logit: np.exp(-np.logaddexp(0, -logit)))


def coef_profile_limits(
    best: Maximum, rows: Rows, coef: Floats, se: Floats, request: Request
) -> Interval:
    # In standard errors, so that no unit of a covariate can overflow.
    scaled = np.pad(rows.to_coef / se[:, None], ((0, 0), (0, len(best.point) - len(coef))))
    _, low, high = limits(best, linear(best, scaled), request)
    return Interval(coef.copy(), low * se, high * se)


@effects.once_for_each_fit
def _weigh(fit: GLMMFit) -> tuple[Floats, Floats, list[effects.Conditional]]:
    search = fit._search()
    return search.rows.to_coef, *search.weigh(fit.sigma_group, fit.n_groups)
