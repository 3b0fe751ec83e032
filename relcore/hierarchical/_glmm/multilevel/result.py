"""A binomial or Poisson fit with several effects in each row, and what it predicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, with_intercept
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats
from relcore._likelihood.limits import NO_LIMIT, as_request, wald_limits
from relcore._likelihood.maximum import Maximum, maximise
from relcore._likelihood.table import Row, coefficient_rows, estimates_table
from relcore.hierarchical._glmm.data import CountData, Rows, arrange
from relcore.hierarchical._glmm.multilevel.design import Effects, Groupings, arrange_effects
from relcore.hierarchical._glmm.multilevel.model import as_model, sigma_limits, triangular
from relcore.hierarchical._glmm.result import METHODS, coef_profile_limits, inverse_link

BOUNDARY_NOTE = "The effects' covariance is singular: a variance is 0, or effects move as one."
LAPLACE_NOTE = "By Laplace's method, which understates the variances if groups have few events."
ROUGH_NOTE = "The effects are so large that Laplace's method, and so this fit, cannot be trusted."


@dataclass(frozen=True, eq=False, repr=False)
class MultilevelFit:
    """The result of `fit_glmm` with ``slopes``, or with several groupings.

    A row's effects are the first grouping's intercept, its slopes, and then each other grouping's
    intercept. ``effect_names`` lists them.

    Attributes
    ----------
    coef, se, cov : array
        The intercept comes first. ``se`` and ``cov`` allow for the estimation of the variances.
    sigma_group, group_cov, group_corr : array
        The effects' standard deviations, covariance and correlation. Groupings are independent.
    group_labels, group_effects, group_effects_sd : tuple
        For each grouping: its labels; and a row for each, with the modes of its effects and their
        standard deviations, given the data and the estimates. The modes are lme4's ``ranef``.
    loglik, independent_loglik : float
        Laplace's approximation to the log of the data's probability; and the maximum without
        effects.
    on_boundary : bool
        Whether ``group_cov`` is singular.
    converged : bool
        False if the effects are so large that Laplace's method cannot be trusted.
    cov_factor, group_cov_factor : array
        F, with F Fᵀ equal to ``cov``; and likewise for ``group_cov``.
    """

    __module__ = "relcore.hierarchical"

    family: str
    coef: Floats
    cov_factor: Floats
    group_cov_factor: Floats
    group_effects: tuple[Floats, ...]
    group_effects_sd: tuple[Floats, ...]
    on_boundary: bool
    converged: bool
    loglik: float
    independent_loglik: float
    data: CountData
    coding: Coding
    groupings: Groupings

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return ("intercept", *self.coding.names)

    @property
    def effect_names(self) -> tuple[str, ...]:
        first, *others = self.groupings.names
        return (first, *(f"{x} | {first}" for x in self.groupings.coding.names), *others)

    @property
    def group_labels(self) -> tuple[tuple[Any, ...], ...]:
        return self.groupings.labels

    @property
    def se(self) -> Floats:
        return np.asarray(np.hypot.reduce(self.cov_factor, axis=1, initial=0.0))

    @property
    def cov(self) -> Floats:
        with np.errstate(over="ignore"):
            return self.cov_factor @ self.cov_factor.T

    @property
    def sigma_group(self) -> Floats:
        return np.asarray(np.hypot.reduce(self.group_cov_factor, axis=1))

    @property
    def group_cov(self) -> Floats:
        with np.errstate(over="ignore"):
            return self.group_cov_factor @ self.group_cov_factor.T

    @property
    def group_corr(self) -> Floats:
        """NaN for an effect without variance."""
        with np.errstate(invalid="ignore"):
            unit = self.group_cov_factor / self.sigma_group[:, None]
        return np.asarray(np.clip(unit @ unit.T, -1, 1))

    @property
    def n_parameters(self) -> int:
        n_slopes = len(self.groupings.coding.names)
        return len(self.coef) + len(self.group_cov_factor) + n_slopes * (n_slopes + 1) // 2

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of rows that have any trials as the sample size."""
        return math.log(self.data.n_used) * self.n_parameters - 2 * self.loglik

    def __repr__(self) -> str:
        coef, sigma = (
            np.array2string(x, separator=", ", formatter={"all": "{:.6g}".format})
            for x in (self.coef, self.sigma_group)
        )
        return f"MultilevelFit({self.family!r}, coef={coef}, sigma_group={sigma})"

    def coef_interval(self, *, level: float = 0.95, method: str = "wald") -> Interval:
        """``method="lr"`` profiles the likelihood. ``.map(np.exp)`` gives odds or rate ratios."""
        request = as_request(level, method=method, methods=METHODS)
        if method == "wald":
            return wald_limits(self.coef.copy(), self.se, request)
        rows, _, best = self._maximum()
        return coef_profile_limits(best, rows, self.coef, self.se, request)

    def sigma_group_interval(self, *, level: float = 0.95) -> Interval:
        """From the profile likelihood, which takes tens of times as long as the fit."""
        request, n_first = as_request(level, method="lr"), self.groupings.slopes.shape[1] + 1
        rows, effects, best = self._maximum()
        found = [
            sigma_limits(rows, effects, best, k, n_first, request) for k in range(len(effects.z))
        ]
        return Interval(self.sigma_group, *np.array([(x.low, x.high) for x in found]).T)

    @reads_tables
    def location(self, X: Any = None, *, offset: Any = None, level: float = 0.95) -> Interval:
        """The logit or log of `mean`, whose arguments it takes."""
        rows = with_intercept(self.coding.replay(X))
        offset = checks.as_floats("offset", 0.0 if offset is None else offset)
        shape = checks.broadcast_shape(X=rows.shape[:-1], offset=offset.shape)
        checks.check_size("the prediction", 8 * math.prod(shape) * self.n_parameters)
        se = np.hypot.reduce(rows @ self.cov_factor, axis=-1, initial=0.0)
        estimate = rows @ self.coef + checks.check_finite("offset", offset)
        return wald_limits(estimate, se, as_request(level))

    @reads_tables
    def mean(self, X: Any = None, *, offset: Any = None, level: float = 0.95) -> Interval:
        """The chance of success in one trial, or the expected count, where every effect is zero."""
        return inverse_link(self.family, self.location(X, offset=offset, level=level))

    def fitted(self) -> Floats:
        """That chance or count for each row of the data, with its offset and groups' effects."""
        data, groupings = self.data, self.groupings
        location = with_intercept(data.X) @ self.coef + (0 if data.offset is None else data.offset)
        own = [x[g] for x, g in zip(self.group_effects, groupings.index, strict=True)]
        location += sum(x[:, 0] for x in own) + (own[0][:, 1:] * groupings.slopes).sum(axis=1)
        return np.asarray(inverse_link(self.family, Interval(*[location] * 3)).estimate)

    def summary(self, *, level: float = 0.95, method: str = "wald") -> Summary:
        """The standard deviations have limits only with ``method="lr"``, which is slower."""
        rows = coefficient_rows(self.names, self.coef_interval(level=level, method=method), self.se)
        names, ends = self.effect_names, [[None] * len(self.sigma_group)] * 2
        if method == "lr":
            ends = list(np.array([*self.sigma_group_interval(level=level)])[1:])
        for name, sigma, low, high in zip(names, self.sigma_group, *ends, strict=True):
            rows.append(Row(f"sigma[{name}]", sigma, None, low, high))
        for k, m in zip(*np.tril_indices(self.groupings.slopes.shape[1] + 1, -1), strict=True):
            rows.append(Row(f"corr[{names[m]}, {names[k]}]", self.group_corr[k, m]))
        labelled = zip(self.groupings.names, self.group_labels, strict=True)
        facts = {f"groups of {name}": len(x) for name, x in labelled}
        return make_summary(
            f"Multilevel model for counts: {self.family}",
            {"rows": len(self.data.y), **facts, "loglik": self.loglik, "AIC": self.aic},
            estimates_table(rows, level),
            notes=[LAPLACE_NOTE if self.converged else ROUGH_NOTE]
            + [BOUNDARY_NOTE] * self.on_boundary,
        )

    def _maximum(self) -> tuple[Rows, Effects, Maximum]:
        rows = arrange(self.data, self.coding, self.groupings.cells())
        effects = arrange_effects(self.groupings, rows)
        coef = np.linalg.solve(rows.to_coef, self.coef)
        solved = np.linalg.solve(effects.to_effects, self.group_cov_factor)
        root = triangular(np.asarray(solved, float))
        start = np.append(coef, root[*effects.entries.T])
        return rows, effects, maximise(as_model(rows, effects), start, explain=lambda _: NO_LIMIT)
