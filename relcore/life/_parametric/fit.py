"""Maximum likelihood for one sample."""

from typing import Any

from relcore._base.design import Coding
from relcore._base.frozen import assemble
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Table
from relcore._lifetime.data import LifeData, as_life_data
from relcore._lifetime.distributions import Distribution, as_distribution
from relcore._native.life import Solver
from relcore.life._parametric.refusals import check_wide_design, refusal
from relcore.life._parametric.result import LifeFit


@reads_tables
def fit(
    time: Column,
    failed: Column = None,
    *,
    X: Any = None,
    dist: str = "weibull",
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    sigma: float | None = None,
    formula: str | None = None,
    data: Table | None = None,
) -> LifeFit:
    """Fit log T = X·coef + sigma·Z, or T = X·coef + sigma·Z, by maximum likelihood.

    A Weibull's shape is 1 / sigma, and its characteristic life is exp(X·coef).

    Parameters
    ----------
    time : array-like, column name or scipy.stats.CensoredData
        When each unit failed or was last seen running.
    failed : array-like or column name, optional
        True or 1 for a failure, false or 0 for a unit still running. By default all failed.
    X : array-like, table or list of column names, optional
        Covariates, a row for each row of data. An intercept is added.
    dist : str
        For log T: "weibull", "lognormal", "loglogistic", "frechet" or "exponential".
        For T: "sev", "normal", "logistic" or "lev".
    upper : array-like or column name, optional
        Puts each failure in (time, upper]. Equal ends are an exact failure, an infinite or missing
        ``upper`` is a unit still running, and a ``time`` of 0 (minus infinity for the
        distributions of T) is a left-censored unit.
    counts : array-like or column name, optional
        The number of units in each row.
    entry : float, array-like or column name, optional
        Left truncation: a unit that had failed by this time would not be in the data.
    sigma : float, optional
        Fixes the scale.
    formula : str, optional
        One-sided, in place of ``X``, such as ``"arrhenius(celsius) + C(lot)"``. It is evaluated as
        Python, so never pass text that you do not trust.
    data : mapping or data frame, optional
        Where column names are looked up.

    Raises
    ------
    InputError
        If an argument breaks a rule.
    NoEstimateError
        If the likelihood has no maximum, or columns are collinear.

    References
    ----------
    Meeker and Escobar (1998), chapters 8 and 17; Freeman (2010), chapter 2.

    Examples
    --------
    >>> result = fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
    >>> round(result.shape, 3)
    1.691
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
    return fit_rows(distribution, rows, coding, sigma)


def fit_rows(
    distribution: Distribution, rows: LifeData, coding: Coding, sigma: float | None = None
) -> LifeFit:
    model = distribution.model(sigma)
    check_wide_design(rows, coding, not model[2])
    solved = Solver(model, rows)
    if solved.status:
        raise refusal(solved.status, rows, coding, solved.coef)
    return assemble(
        LifeFit,
        dist=distribution.name,
        coef=solved.coef,
        sigma=solved.sigma,
        cov=solved.cov,
        cov_factor=solved.cov_factor,
        loglik=solved.loglik,
        is_sigma_fixed=model[2] > 0,
        data=rows,
        coding=coding,
    )
