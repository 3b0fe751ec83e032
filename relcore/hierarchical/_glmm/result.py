"""A binomial or Poisson fit with a normal effect for each group, and what it predicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, look_up_labels, with_intercept
from relcore._base.errors import InputError
from relcore._base.interval import Interval, critical_value, wald_interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Integers
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._native import mixed
from relcore.hierarchical._estimates import (
    METHODS,
    boundary_pvalue,
    estimates_table,
    positive_interval,
)
from relcore.hierarchical._glmm.data import CountData, arrange
from relcore.hierarchical._glmm.search import Search

BOUNDARY_NOTE = (
    "sigma_group is on the boundary: the groups differ no more than chance would make them.\n"
    "So every effect is 0, and these limits ignore the groups and may be too narrow."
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
        return boundary_pvalue(self.loglik - self.independent_loglik, self.on_boundary)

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
        trials = self.data.trials
        n = len(self.data.y) if trials is None else np.count_nonzero(trials)
        return math.log(n) * self.n_parameters - 2 * self.loglik

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", formatter={"all": "{:.6g}".format})
        return f"GLMMFit({self.family!r}, coef={coef}, sigma_group={self.sigma_group:.6g})"

    def coef_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        """``method="lr"`` profiles the likelihood. ``.map(np.exp)`` gives odds or rate ratios."""
        if checks.as_choice("method", method, METHODS) == "wald":
            return wald_interval(self.coef.copy(), self.se, level)
        limits = self._search().coef_limits(self.coef, self.se, critical_value(level) ** 2 / 2)
        return Interval(self.coef.copy(), *limits)

    def sigma_group_interval(self, *, level: float = 0.95, method: str = "lr") -> Interval:
        """By default from the profile likelihood, since Wald limits fail near the boundary."""
        if checks.as_choice("method", method, METHODS) == "wald":
            return positive_interval(self.sigma_group, self.se_sigma_group, level)
        limits = self._search().sigma_limits(critical_value(level) ** 2 / 2)
        return Interval(self.sigma_group, *limits)

    def group_effects_interval(self, *, level: float = 0.95) -> Interval:
        """Limits for each effect, which allow for the error of the estimates."""
        se = np.hypot(self.group_effects_sd, np.hypot.reduce(self.effects_cov_factor, axis=1))
        return wald_interval(self.group_effects.copy(), se, level)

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
        by_estimates = rows @ self.joint_cov_factor[:-1]
        by_chance: Any = self.sigma_group if of == "new" else 0.0
        if group is not None:
            estimate, by_chance = estimate + self.group_effects[index], self.group_effects_sd[index]
            by_estimates = by_estimates + self.effects_cov_factor[index]
        elif of == "population":
            estimate, *slopes = self._average(np.asarray(estimate, order="C"))
            by_location, by_sigma = (np.expand_dims(slope, -1) for slope in slopes)
            by_estimates = by_location * by_estimates + by_sigma * self.joint_cov_factor[-1]
        se = np.hypot(np.hypot.reduce(by_estimates, axis=-1), by_chance)
        return wald_interval(estimate, se, level)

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
            prediction (Booth and Hobert 1998).
        ``of="new"``
            One group yet to be seen. The limits include the spread between groups.
        ``of="population"``
            The average over all groups.

        ``X``'s rows, ``offset`` and ``group`` broadcast together. The offset is 0 by default, which
        gives the rate per unit of exposure.
        """
        location = self.location(X, offset=offset, group=group, of=of, level=level)
        if self.family == "poisson":
            return location.map(np.exp)
        return location.map(lambda logit: np.exp(-np.logaddexp(0, -logit)))

    def summary(self, *, level: float = 0.95, method: str = "wald") -> Summary:
        """The limits of ``sigma_group`` are from the profile likelihood under either method."""
        coef = self.coef_interval(level=level, method=method)
        _, low, high = self.sigma_group_interval(level=level)
        se = None if self.on_boundary else self.se_sigma_group
        last = "sigma_group", self.sigma_group, se, low, high, self.group_pvalue
        facts = {"rows": len(self.data.y), "groups": self.n_groups}
        return make_summary(
            f"Mixed model for counts: {self.family}",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            estimates_table(self.names, coef, self.se, level, last),
            notes=self._notes,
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
