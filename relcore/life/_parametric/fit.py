"""Maximum likelihood for one sample."""

from collections.abc import Mapping
from typing import Any

from relcore._base.design import Coding
from relcore._base.frozen import assemble
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Table
from relcore._lifetime.data import LifeData, as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore._native.life import Solver
from relcore.life._general.families import FAMILIES
from relcore.life._general.fit import fit_general_rows
from relcore.life._general.options import Options, add_columns, as_options
from relcore.life._general.result import GeneralFit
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
    shape: float | None = None,
    fixed: Mapping[str, float] | None = None,
    threshold: bool | float = False,
    limited: bool = False,
    X_sigma: Any = None,
    cutoff: Column = None,
) -> Any:
    """Fit a distribution of life, with or without covariates, by maximum likelihood.

    The location-scale models are log T = X·coef + sigma·Z, and T = X·coef + sigma·Z. A Weibull's
    shape is 1 / sigma, and its characteristic life is exp(X·coef). In the other distributions too,
    covariates multiply time by exp(X·coef).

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
        The others, with the keys of their ``params``: "gamma" (shape, scale), "generalized-gamma"
        (mu, sigma, Q), "birnbaum-saunders" (shape, scale), "inverse-gaussian" (mean, lambda) and
        "gompertz" (shape, rate).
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
    shape : float, optional
        A known shape, such as a Weibull's.
    fixed : mapping, optional
        Any known parameters, by their keys in ``params``.
    threshold : bool or float
        T less the threshold has the distribution. True estimates it, as the highest interior local
        maximum, which may be negative. A number fixes it.
    limited : bool
        Only a share ``fraction`` of the units ever fails.
    X_sigma : array-like, table or list of column names, optional
        Covariates for log sigma, whose coefficients are ``log_sigma`` and ``log_sigma[name]``.
        Predictions then take a table with both sets of columns.
    cutoff : float, array-like or column name, optional
        Right truncation: a unit is in the data only because it failed by this time.

    Returns
    -------
    LifeFit or GeneralFit
        A `LifeFit` for a location-scale distribution with at most its shape or sigma known.

    Raises
    ------
    InputError
        If an argument breaks a rule.
    NoEstimateError
        If the likelihood has no maximum, or columns are collinear.

    References
    ----------
    Meeker and Escobar (1998), chapters 8, 11 and 17; Freeman (2010), chapter 2.

    Examples
    --------
    >>> result = fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
    >>> round(result.shape, 3)
    1.691
    >>> fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0], dist="gamma")
    GeneralFit('gamma', shape=2.2..., scale=3...)
    """
    distribution, options = DISTRIBUTIONS.get(dist) if type(dist) is str else None, None
    is_plain = threshold is limited is False and fixed is X_sigma is cutoff is None
    if distribution and is_plain and shape is None:
        lowest = distribution.lowest_time
    else:
        options = as_options(
            dist, threshold=threshold, limited=limited, shape=shape, sigma=sigma, fixed=fixed
        )
        lowest = FAMILIES[options.dist].law.lowest
    rows, coding = as_life_data(
        time,
        failed,
        lowest=lowest,
        X=X,
        upper=upper,
        counts=counts,
        entry=entry,
        formula=formula,
        data=data,
    )
    if options is None:
        return fit_rows(DISTRIBUTIONS[dist], rows, coding, sigma)
    return fit_prepared(*add_columns(options, rows, coding, X_sigma, cutoff, data))


def fit_prepared(
    options: Options, rows: LifeData, cutoff: Floats | None = None
) -> LifeFit | GeneralFit:
    """Any model of `fit`, for rows that have been checked. The concave solver fits what it can."""
    if cutoff is None and options.is_concave():
        return fit_rows(DISTRIBUTIONS[options.dist], rows, options.coding, options.known_sigma())
    return fit_general_rows(options, rows, cutoff)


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
