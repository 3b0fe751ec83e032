"""Slow, obvious versions of the life kernels, and samples to try them on."""

import mpmath as mp
import numpy as np
from scipy import stats

FAMILIES = {
    "weibull": "sev",
    "lognormal": "normal",
    "loglogistic": "logistic",
    "frechet": "lev",
    "exponential": "sev",
    "sev": "sev",
    "normal": "normal",
    "logistic": "logistic",
    "lev": "lev",
}
DISTS = list(FAMILIES)
STANDARD = {
    "sev": stats.gumbel_l,
    "normal": stats.norm,
    "logistic": stats.logistic,
    "lev": stats.gumbel_r,
}
# The density, the distribution function and the survival function.
EXACT = {
    "sev": (
        lambda z: mp.exp(z - mp.exp(z)),
        lambda z: -mp.expm1(-mp.exp(z)),
        lambda z: mp.exp(-mp.exp(z)),
    ),
    "normal": (mp.npdf, mp.ncdf, lambda z: mp.ncdf(-z)),
    "logistic": (
        lambda z: mp.exp(z) / (1 + mp.exp(z)) ** 2,
        lambda z: 1 / (1 + mp.exp(-z)),
        lambda z: 1 / (1 + mp.exp(z)),
    ),
    "lev": (
        lambda z: mp.exp(-z - mp.exp(-z)),
        lambda z: mp.exp(-mp.exp(-z)),
        lambda z: -mp.expm1(-mp.exp(-z)),
    ),
}


def is_log(dist):
    return FAMILIES[dist] != dist


def lowest(dist):
    return 0.0 if is_log(dist) else -np.inf


def columns(dist, time, upper, X=None, counts=None, entry=None):
    n = len(time)
    entry = np.full(n, lowest(dist)) if entry is None else np.broadcast_to(entry, n)
    design = np.column_stack([np.ones(n), np.empty((n, 0)) if X is None else X])
    counts = np.ones(n) if counts is None else np.asarray(counts, float)
    return np.maximum(time, entry), np.asarray(upper, float), entry, counts, design


def exact_loglik(point, dist, **sample):
    """In mpmath, at (coef, log sigma)."""
    density, cdf, survival = EXACT[FAMILIES[dist]]
    *coef, log_sigma = point
    sigma, total = mp.exp(log_sigma), 0
    for lower, upper, entry, count, row in zip(*columns(dist, **sample), strict=True):
        mu = mp.fdot(coef, row.tolist())
        a, b, start = (
            ((mp.log(t) if is_log(dist) else mp.mpf(t)) - mu) / sigma for t in (lower, upper, entry)
        )
        if lower == upper:
            chance = density(a) / sigma / (lower if is_log(dist) else 1)
        elif a > 0:
            chance = survival(a) - (survival(b) if b < mp.inf else 0)
        else:
            chance = (cdf(b) if b < mp.inf else 1) - (cdf(a) if a > -mp.inf else 0)
        total += float(count) * mp.log(chance / (survival(start) if start > -mp.inf else 1))
    return total


def plain_loglik(point, dist, **sample):
    """The same in SciPy, for optimisers."""
    family = STANDARD[FAMILIES[dist]]
    lower, upper, entry, counts, design = columns(dist, **sample)
    mu, sigma = design @ point[:-1], np.exp(point[-1])
    with np.errstate(all="ignore"):
        a, b, start = (
            ((np.log(t) if is_log(dist) else t) - mu) / sigma for t in (lower, upper, entry)
        )
        exact = family.logpdf(a) - np.log(sigma * (lower if is_log(dist) else 1))
        near = np.where(a > 0, family.logsf(a), family.logcdf(b))
        far = np.where(a > 0, family.logsf(b), family.logcdf(a))
        between = near + np.log(-np.expm1(far - near))
        value = counts @ (np.where(lower == upper, exact, between) - family.logsf(start))
    return value if np.isfinite(value) else -1e300


def mixed_sample(dist, n, seed, n_covariates=2, truncated=True):
    """Every kind of row at once, as arguments of life.fit."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, n_covariates))
    y = 2 + X @ np.linspace(0.5, -0.3, n_covariates)
    y = y + 0.7 * STANDARD[FAMILIES[dist]].rvs(size=n, random_state=rng)
    kind = np.arange(n) % 5
    lower = np.select([kind < 2, kind == 4], [y, -np.inf], y - rng.random(n))
    upper = np.select([kind < 2, kind == 2], [y, np.inf], y + rng.random(n))
    entry = np.where((rng.random(n) < 0.4) & truncated, y - 1 - rng.random(n), -np.inf)
    restore = np.exp if is_log(dist) else np.asarray
    sample = {"time": restore(lower), "upper": restore(upper), "counts": rng.integers(1, 4, n)}
    return {**sample, "X": X, "entry": restore(entry) if truncated else None}


def point_of(fit):
    return np.append(fit.coef, np.log(fit.sigma))
