"""Vidoni's likelihood-based prediction limits for a sum or a maximum of normal values.

Every limit is the estimated mean of the sum, or of one value, plus a factor times the maximum
likelihood standard deviation. The factors below are the limits for mean 0 and deviation 1.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp, stdtrit

from relcore._base.checks import (
    as_choice,
    as_integer,
    as_probability,
    as_vector,
    check_finite,
    column,
)
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.legendre import gauss_legendre
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Table

METHODS = ("improved", "plug-in", "profile", "davison", "modified-profile", "exact")
LOG_ROOT_2PI = 0.5 * math.log(2 * math.pi)


@reads_tables
def normal_limit(
    sample: Column,
    m: int,
    *,
    of: str = "max",
    level: float = 0.95,
    method: str = "improved",
    data: Table | None = None,
) -> float:
    """An upper prediction limit for the maximum or the sum of ``m`` future normal values.

    Parameters
    ----------
    sample : array_like or str
        A complete sample of n >= 2 values from the same normal distribution.
    m : int
        The number of future values.
    of : {"max", "sum"}
    level : float
        The nominal probability that the maximum or sum is at or below the limit.
    method : {"improved", "plug-in", "profile", "davison", "modified-profile", "exact"}
        "plug-in" treats the estimates as true, and covers too little. "improved" removes its
        coverage error of order 1/n. The next three come from predictive likelihoods, and keep an
        error of that order. "exact" is Student's limit, for a sum.
    data : mapping or data frame, optional
        Holds the column that ``sample`` names.

    Notes
    -----
    The corrections are expansions in 1/n for fixed ``m``. For a sum they grow with m/n, and cover
    too much once ``m`` is several times n: use "exact". For a lower limit, negate the sample and
    the result.

    References
    ----------
    Vidoni, Predictive densities and prediction limits based on predictive likelihoods.

    Examples
    --------
    >>> from relcore.predict import normal_limit
    >>> sample = [-1, 1] * 5
    >>> round(normal_limit(sample, 5, level=0.9), 5)
    2.47068
    """
    values = check_finite("sample", as_vector("sample", column("sample", sample, data)))
    n, m, level = len(values), as_integer("m", m), as_probability("level", level)
    of, method = as_choice("of", of, ("max", "sum")), as_choice("method", method, METHODS)
    if method == "exact" and of == "max" and m > 1:
        raise InputError(
            "method='exact' is for of='sum'; k_of_m gives the exact limit for a maximum"
        )
    low, high = float(values.min()), float(values.max())
    if low == high:
        raise NoEstimateError("sample needs two different values to estimate a standard deviation")

    # A power of two as the unit keeps the squares in range, and rounds nothing.
    unit = math.ldexp(1.0, math.frexp(max(-low, high))[1] - 1)
    excess = values / unit - low / unit
    mean, deviation = low / unit + float(excess.mean()), float(excess.std())
    if of == "sum" or m == 1:
        return unit * (m * mean + _sum_factor(n, m, level, method) * deviation)
    return unit * (mean + _max_factor(n, m, level, method) * deviation)


def _sum_factor(n: int, m: int, level: float, method: str) -> float:
    if method == "exact":
        return float(stdtrit(n - 1, level)) * math.sqrt(m * (n + m) / (n - 1))
    u = float(ndtri(level))
    if method == "plug-in":
        return math.sqrt(m) * u
    constant = {"improved": 3, "profile": 1, "davison": 7, "modified-profile": 7}[method]
    return math.sqrt(m) * (u + (u**3 + (2 * m + constant) * u) / (4 * n))


def _max_factor(n: int, m: int, level: float, method: str) -> float:
    log_cdf = math.log(level) / m
    u = float(ndtri_exp(log_cdf))
    if method == "plug-in":
        return u
    reversed_hazard = math.exp(-u * u / 2 - LOG_ROOT_2PI - log_cdf)
    shared = (u**3 - (m - 1) * (u * u + 2) * reversed_hazard) / 4
    if method in ("improved", "davison"):
        return u + (shared + (5 if method == "improved" else 9) * u / 4) / n
    # The paper's -n h / (2 g), for the density g = m level reversed_hazard of the maximum.
    profile = (1 - level) * _score_contrast(m, level) / (2 * m * reversed_hazard)
    return u + (profile if method == "profile" else 2 * profile - shared + 3 * u / 4) / n


@lru_cache(maxsize=256)
def _score_contrast(m: int, level: float) -> float:
    """The mean squared score of the maximum above its ``level`` quantile, less that below it.

    The square is in the metric of one observation's inverse information. The paper's h is
    -level (1 - level) / n times this.
    """
    log_cdfs = np.array([math.log(level) - 50, math.log(level), -(1 - level) * math.exp(-50)])
    edges = ndtri_exp(log_cdfs / m)
    z, weights = gauss_legendre(96, edges[:-1], edges[1:])
    log_cdf, log_pdf = log_ndtr(z), -z * z / 2 - LOG_ROOT_2PI
    location_score = z - (m - 1) * np.exp(log_pdf - log_cdf)
    square = location_score**2 + (z * location_score - 1) ** 2 / 2
    log_density = (m - 1) * log_cdf + log_pdf
    density = weights * np.exp(log_density - log_density.max(axis=1, keepdims=True))
    below, above = np.average(square, axis=1, weights=density)
    return float(above - below)
