"""The two-stage analysis of a life test with sub-sampling."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, as_labels, describe_collinearity, with_intercept
from relcore._base.errors import NoEstimateError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Numbers, Table
from relcore._lifetime import laws
from relcore._lifetime.data import LifeData, as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS, as_distribution
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.predictions import Predictions, as_shares
from relcore._lifetime.regression import CONSTANT, Predictor, Regression
from relcore._likelihood.limits import Request, as_request, wald_limits
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model, Parameter, no_likelihood
from relcore._likelihood.table import Row, estimates_table
from relcore.life._locations import find_evidence, fit_locations
from relcore.life._mixed.grouping import orthonormal_basis
from relcore.life._parametric.fitted import WITH_SHAPE, coefficient_keys, transform_times


@dataclass(frozen=True, eq=False, repr=False)
class TwoStageFit(Predictions):
    """The result of `fit_two_stage`.

    Predictions are for a typical group (Freeman 2010, equation 3.20). The only method is "wald",
    with Student's t on ``df`` degrees of freedom. Limits for predictions are approximate, since
    stage one underestimates sigma if groups have few failures.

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

    @property
    def params(self) -> dict[str, float]:
        """The coefficients, sigma and, where the distribution has one, the shape."""
        shape = {"shape": self.shape} if self.dist in WITH_SHAPE else {}
        coef = dict(zip(coefficient_keys(self.coding), self.coef.tolist(), strict=True))
        return {**shape, **coef, "sigma": self.sigma}

    def coef_interval(self, *, level: float = 0.95, side: str = "two-sided") -> Interval:
        """The limits of the intercept and of each slope."""
        return wald_limits(self.coef.copy(), self.se, self._student(as_request(level, side)))

    def interval(self, name: str, *, level: float = 0.95, side: str = "two-sided") -> Interval:
        """The limits of ``params[name]``. Those of sigma and the shape are from stage one."""
        estimate = self.params[checks.as_choice("name", name, self.params)]
        if name in ("sigma", "shape"):
            logs = wald_limits(0.0, self.se_log_sigma, as_request(level, side))
            return logs.map(lambda change: estimate * np.exp(change))
        j = coefficient_keys(self.coding).index(name)
        return Interval(*(x[j] for x in self.coef_interval(level=level, side=side)))

    def summary(self, *, level: float = 0.95) -> Summary:
        cells = self.coef_interval(level=level)
        rows = map(Row, self.names, self.coef, self.se, cells.low, cells.high, self.pvalues)
        facts = {"groups": len(self.group_labels), "sigma": self.sigma, "shape": self.shape}
        return make_summary(
            f"Two-stage life fit: {self.dist}",
            {**facts, "df": self.df, "dispersion": self.dispersion},
            {"group": self.group_labels, "location": self.locations, "se": np.sqrt(self.variances)},
            estimates_table(rows, level),
        )

    def _life(self, X: Any) -> LawLife:
        p, distribution = len(self.coef), DISTRIBUTIONS[self.dist]
        law = laws.location_scale(distribution)
        parameters = *(Parameter(str(j)) for j in range(p)), law.own[1]
        predictor = Predictor(list(range(p - 1)), np.zeros(p - 1), np.eye(p - 1))
        regression = Regression(law, (predictor, CONSTANT), parameters)
        # The correlations of log sigma with the independent errors of stage two.
        shared = np.linalg.lstsq(self.cov_factor, self.cov_log_sigma / (self.se_log_sigma or 1))[0]
        shared /= max(1.0, float(np.linalg.norm(shared)))
        factor = np.zeros((p + 1, p + 1))
        factor[:p, :p] = self.cov_factor
        factor[p] = self.se_log_sigma * np.append(
            shared, math.sqrt(max(0.0, 1 - float(shared @ shared)))
        )
        point = np.append(self.coef, math.log(self.sigma))
        maximum = Maximum(Model(parameters, no_likelihood), point, self.loglik, factor)
        return LawLife(regression, regression.design(self.coding.replay(X)), maximum, self)

    def _predict(self, kind: str, argument: Any, X: Any, age: Any, request: Request) -> Interval:
        checks.as_choice("method", request.method, ["wald"])
        distribution, request = DISTRIBUTIONS[self.dist], self._student(request)
        if kind == "quantile":
            z = distribution.quantile(as_shares(argument))
            rows = self._rows(X, p=z.shape)
            logs = wald_limits(rows @ self.coef + z * self.sigma, self._se(rows, z), request)
            return logs.map(distribution.restore)
        if kind not in ("reliability", "cdf") or age is not None:
            return super()._predict(kind, argument, X, age, request)
        y = transform_times(distribution, argument)
        rows = self._rows(X, t=y.shape)
        z = (y - rows @ self.coef) / self.sigma
        se = self._se(rows, np.where(np.isfinite(z), z, 0)) / self.sigma
        if kind == "cdf":
            return wald_limits(z, se, request).map(distribution.log_cdf).map(np.exp)
        return (
            wald_limits(-z, se, request).map(np.negative).map(distribution.log_survival).map(np.exp)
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

    def _student(self, request: Request) -> Request:
        from scipy import special

        tail = (1 - request.level) / (2 if request.side == "two-sided" else 1)
        t = -special.stdtrit(self.df, tail)
        low, high = (
            x if math.isinf(x) else s * t for x, s in zip(request.roots, (-1, 1), strict=True)
        )
        return request._replace(roots=(low, high))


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
