"""Textbook forms of the general life models, in SciPy's special functions."""

import numpy as np
from scipy import special

GG, BS, IG = "generalized-gamma", "birnbaum-saunders", "inverse-gaussian"


def _log_phi(z):
    return -(z**2) / 2 - np.log(2 * np.pi) / 2


def _gamma(log_x, shape):
    x = np.exp(log_x)
    # For a tiny shape, x can underflow while the lower tail is still large.
    tiny = np.exp(shape * log_x - special.gammaln(shape + 1))
    lower = np.where(log_x < -100, tiny, special.gammainc(shape, x))
    upper = np.where(log_x < -100, 1 - tiny, special.gammaincc(shape, x))
    return shape * log_x - x - special.gammaln(shape), lower, upper


def standard(dist, t, sigma, extra):
    """The log density of log time and the two tails, at unit scale. `extra` is Q, or for the
    Gompertz the shape, in which case sigma is the rate."""
    y = np.log(t)
    if dist in ("weibull", "frechet"):
        z = y / sigma * (1 if dist == "weibull" else -1)
        tails = -np.expm1(-np.exp(z)), np.exp(-np.exp(z))
        return z - np.exp(z) - np.log(sigma), *(tails if dist == "weibull" else tails[::-1])
    if dist == "lognormal":
        z = y / sigma
        return _log_phi(z) - np.log(sigma), special.ndtr(z), special.ndtr(-z)
    if dist == "gamma":
        return _gamma(y, sigma**-2.0)
    if dist == GG:
        q = np.where(np.abs(extra) < 1e-3, 1e-3, extra)
        density, lower, upper = _gamma(q * y / sigma - np.log(q**2), q**-2.0)
        tails = np.where(q > 0, lower, upper), np.where(q > 0, upper, lower)
        return density + np.log(np.abs(q) / sigma), *tails
    if dist == "gompertz":
        hazard = sigma * t * special.exprel(extra * t)
        return np.log(sigma) + y + extra * t - hazard, -np.expm1(-hazard), np.exp(-hazard)
    a, b = (np.sqrt(t) - 1 / np.sqrt(t)) / sigma, (np.sqrt(t) + 1 / np.sqrt(t)) / sigma
    if dist == BS:
        return _log_phi(a) + np.log(b / 2), special.ndtr(a), special.ndtr(-a)
    second = np.exp(-(a**2) / 2) * special.erfcx(b / np.sqrt(2)) / 2
    return _log_phi(a) - y / 2 - np.log(sigma), special.ndtr(a) + second, special.ndtr(-a) - second


def loglik(dist, sample, mu, sigma, extra=0.0, fraction=1.0, threshold=0.0):
    """`sample` has time and upper, and perhaps counts, entry and cutoff. The parameters broadcast
    against its rows, along the last axis."""

    def at(t):
        scaled = np.clip(t - threshold, 1e-300, 1e300) * np.exp(-mu)
        density, lower, upper = standard(dist, np.clip(scaled, 1e-300, 1e300), sigma, extra)
        is_early, is_late = t <= np.maximum(threshold, 0), t == np.inf
        lower = np.where(is_early, 0, np.where(is_late, 1, lower))
        return density, lower, np.where(is_early, 1, np.where(is_late, 0, upper))

    def between(start, high):
        _, below, beyond = start
        if np.isfinite(high).any():
            _, lower, upper = at(high)
            beyond = np.where(below > 0.5, beyond - upper, lower - below)
        return np.log(fraction * beyond + (1 - fraction) * (high == np.inf))

    time, cutoff = sample["time"], sample.get("cutoff", np.inf)
    with np.errstate(all="ignore"):
        start = at(time)
        exact = np.log(fraction) + start[0] - np.log(time - threshold)
        is_exact = time == sample["upper"]
        high = np.where(is_exact, np.inf, np.minimum(sample["upper"], cutoff))
        terms = np.where(is_exact, exact, between(start, high))
        if "entry" in sample or "cutoff" in sample:
            seen = between(at(sample.get("entry", 0.0)), cutoff)
            terms = terms - np.where(seen > -600, seen, np.nan)
        return np.sum(terms * sample.get("counts", 1), axis=-1)
