"""The two-stage analysis of a life test with sub-sampling."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, as_labels, describe_collinearity, with_intercept
from relcore._base.errors import NoEstimateError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Numbers, Table
from relcore._lifetime.data import LifeData, as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS, as_distribution
from relcore.life._locations import find_evidence, fit_locations
from relcore.life._mixed.grouping import orthonormal_basis
from relcore.life._parametric.fitted import transform_times


@dataclass(frozen=True, eq=False, repr=False)
class TwoStageFit:
    """The result of `fit_two_stage`.

    Limits and p-values use Student's t on ``df`` degrees of freedom. Those for percentiles and
    reliabilities are approximate, since stage one underestimates sigma if groups have few failures.

    Attributes
    ----------
    coef, se, cov : array
        Of stage two: the intercept, then a slope for each coded column.
    sigma, se_log_sigma : float
        Of stage one. ``shape`` is 1 / sigma.
    group_labels : tuple
    locations, variances : array
        Of stage one: each group's location, and the variance of that estimate.
    loglik : float
        Of stage one.
    df : int
        The groups less the coefficients.
    dispersion : float
        The weighted residual mean square, which is about 1 if groups have no effects of their own.
    cov_factor : array
        F, with ``cov = F @ F.T``.
    cov_log_sigma : array
        The covariances of ``coef`` with log sigma, carried over from stage one.
    """

    __module__ = "relcore.life"

    dist: str
    coef: Floats
    cov_factor: Floats
    sigma: float
    se_log_sigma: float
    cov_log_sigma: Floats
    group_labels: tuple[Any, ...]
    locations: Floats
    variances: Floats
    loglik: float
    df: int
    dispersion: float
    coding: Coding

    @property
    def names(self) -> tuple[str, ...]:
        return ("intercept", *self.coding.names)

    @property
    def shape(self) -> float:
        return 1 / self.sigma

    @property
    def cov(self) -> Floats:
        return self.cov_factor @ self.cov_factor.T

    @property
    def se(self) -> Floats:
        return np.asarray(np.hypot.reduce(self.cov_factor, axis=1, initial=0.0))

    @property
    def pvalues(self) -> Floats:
        from scipy import special

        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(2 * special.stdtr(self.df, -np.abs(self.coef / self.se)))

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", formatter={"all": "{:.6g}".format})
        return f"TwoStageFit({self.dist!r}, coef={coef}, sigma={self.sigma:.6g})"

    def coef_interval(self, *, level: float = 0.95) -> Interval:
        return self._interval(self.coef.copy(), self.se, level)

    @reads_tables
    def quantile(self, p: Any, X: Any = None, *, level: float = 0.95) -> Interval:
        """The time by which a share ``p`` of a typical group has failed: Freeman's (3.20)."""
        distribution = DISTRIBUTIONS[self.dist]
        z = distribution.quantile(checks.check_probabilities("p", checks.as_floats("p", p)))
        rows = self._rows(X, p=z.shape)
        estimate = rows @ self.coef + z * self.sigma
        return self._interval(estimate, self._se(rows, z), level).map(distribution.restore)

    @reads_tables
    def reliability(self, t: Any, X: Any = None, *, level: float = 0.95) -> Interval:
        """The chance that a unit of a typical group outlives the time ``t``."""
        distribution = DISTRIBUTIONS[self.dist]
        y = transform_times(distribution, t)
        rows = self._rows(X, t=y.shape)
        z = (y - rows @ self.coef) / self.sigma
        se = self._se(rows, np.where(np.isfinite(z), z, 0)) / self.sigma
        return self._interval(z, se, level).map(distribution.log_survival).map(np.exp)

    def summary(self, *, level: float = 0.95) -> Summary:
        _, low, high = self.coef_interval(level=level)
        facts = {"groups": len(self.group_labels), "sigma": self.sigma, "shape": self.shape}
        second = {"": self.names, "estimate": self.coef, "se": self.se}
        return make_summary(
            f"Two-stage life fit: {self.dist}",
            {**facts, "df": self.df, "dispersion": self.dispersion},
            {"group": self.group_labels, "location": self.locations, "se": np.sqrt(self.variances)},
            {**second, **limit_columns(low, high, level), "p": self.pvalues},
        )

    def _rows(self, X: Any, **shape: tuple[int, ...]) -> Floats:
        rows = with_intercept(self.coding.replay(X))
        checks.broadcast_shape(**{"X's rows": rows.shape[:-1]}, **shape)
        return rows

    def _se(self, rows: Floats, z: Numbers) -> Numbers:
        """Of rows·coef + z sigma, from the parts that do and do not move with sigma."""
        whole = np.hypot.reduce(rows @ self.cov_factor, axis=-1, initial=0.0)
        shared = np.clip(rows @ self.cov_log_sigma / (self.se_log_sigma or 1.0), -whole, whole)
        own = np.sqrt(whole - shared) * np.sqrt(whole + shared)
        return np.hypot(own, shared + z * self.sigma * self.se_log_sigma)

    def _interval(self, estimate: Numbers, se: Numbers, level: float) -> Interval:
        from scipy import special

        margin = -se * special.stdtrit(self.df, (1 - checks.as_probability("level", level)) / 2)
        return Interval(estimate, estimate - margin, estimate + margin)


@reads_tables
def fit_two_stage(
    time: Column,
    failed: Column = None,
    *,
    groups: Column,
    X: Any = None,
    dist: str = "weibull",
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    sigma: float | None = None,
    formula: str | None = None,
    data: Table | None = None,
) -> TwoStageFit:
    """Fit a location for each group with one common sigma, then regress those on the covariates.

    Stage two is least squares, weighted by the inverse variances of stage one. Its error comes from
    the groups, which are the experimental units, so its tests hold their level with few groups.

    The arguments are those of `fit_mixed`. The covariates must be constant within each group, and
    every group needs a failure.

    References
    ----------
    Freeman (2010), chapter 3.

    Examples
    --------
    >>> from relcore import datasets
    >>> data = datasets.zelen()
    >>> result = fit_two_stage("time", "failed", groups="stand", X=["volts", "celsius"], data=data)
    >>> round(result.shape, 2), result.pvalues.round(3)
    (3.62, array([0.006, 0.019, 0.1  ]))
    """
    distribution = as_distribution(dist)
    rows, coding = as_life_data(
        time,
        failed,
        lowest=distribution.lowest_time,
        X=X,
        upper=upper,
        counts=counts,
        entry=entry,
        formula=formula,
        data=data,
    )
    group, labels = as_labels("groups", checks.column("groups", groups, data), len(rows.time))
    design = _design_by_group(rows, coding, group, labels)
    _check_groups(rows, distribution.lowest_time, group, labels)

    first = fit_locations(distribution.model(sigma), rows, group).check()
    locations = first.location
    se = np.hypot(first.se_given_sigma, first.slope * first.se_log_sigma)

    # Centred columns and relative weights keep the solution the same in any units.
    weights = se.min() / se
    q, r = np.linalg.qr(with_intercept(design - design[0]) * weights[:, None])
    solver = np.linalg.solve(r, q.T)
    solver[0] -= design[0] @ solver[1:]
    response = (locations - locations[0]) * weights
    coef = solver @ response
    coef[0] += locations[0]
    df = len(labels) - len(coef)
    spread = math.hypot(*(response - q @ (q.T @ response))) / math.sqrt(df)
    return TwoStageFit(
        dist=distribution.name,
        coef=coef,
        cov_factor=spread * solver @ q,
        sigma=first.sigma,
        se_log_sigma=first.se_log_sigma,
        cov_log_sigma=solver @ (weights * first.slope * first.se_log_sigma**2),
        group_labels=labels,
        locations=locations,
        variances=se**2,
        loglik=first.loglik,
        df=df,
        dispersion=float(spread / se.min()) ** 2,
        coding=coding,
    )


def _design_by_group(
    rows: LifeData, coding: Coding, group: Integers, labels: tuple[Any, ...]
) -> Floats:
    size = rows.X.shape[1] + 1
    if len(labels) <= size:
        raise NoEstimateError(
            f"stage two needs more groups than coefficients to estimate its error, but has "
            f"{len(labels)} for {size}. Drop a covariate, or test more groups."
        )
    design = rows.X[np.unique(group, return_index=True)[1]]
    for name, column, expected in zip(coding.names, rows.X.T, design[group].T, strict=True):
        rule = "must be constant within each group (life.fit_mixed has no such rule)"
        checks.check_all(f"X column {name!r}", column, column == expected, rule)
    if orthonormal_basis(design).shape[1] < size:
        raise NoEstimateError(f"{describe_collinearity(design, coding.names)}. Drop it.")
    return design


def _check_groups(rows: LifeData, lowest: float, group: Integers, labels: tuple[Any, ...]) -> None:
    evidence = find_evidence(rows, lowest, group)
    for lack, present in zip(("no failures", "only left-censored units"), evidence, strict=True):
        if not present.all():
            raise NoEstimateError(
                f"group {labels[np.argmin(present)]!r} has {lack}, so stage one has no estimate of "
                "its location. life.fit_mixed can use such a group."
            )
