"""Simulated counts in groups, and their likelihood by brute force."""

import mpmath
import numpy as np
from scipy import special, stats

SLOPES = np.array([0.6, -0.4])


def simulate(seed, family="binomial", sizes=(8,) * 12, sigma=0.8, scale=1, level=-0.5):
    """One covariate varies within groups and one between. `scale` is the trials or the exposure."""
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(len(sizes)), sizes)
    n = len(groups)
    X = np.column_stack([rng.normal(size=n), rng.normal(size=len(sizes))[groups]])
    offset = rng.uniform(-0.5, 0.5, n) + (np.log(scale) if family == "poisson" else 0)
    eta = level + X @ SLOPES + offset + sigma * rng.normal(size=len(sizes))[groups]
    sample = {"groups": groups, "X": X, "offset": offset, "family": family}
    if family == "poisson":
        return {**sample, "y": rng.poisson(np.exp(np.minimum(eta, 35)))}
    trials = np.full(n, int(scale))
    return {**sample, "y": rng.binomial(trials, special.expit(eta)), "trials": trials}


def integrate(sample, coef, sigma, n_points=4001):
    """The log-likelihood, and each effect's mean, standard deviation and mode, on a plain grid."""
    eta = coef[0] + sample["X"] @ coef[1:] + sample["offset"]
    v, step = np.linspace(-9, 9, n_points, retstep=True)
    linear, y = eta[:, None] + sigma * v, sample["y"][:, None]
    if sample["family"] == "poisson":
        terms = y * linear - np.exp(linear) - special.gammaln(y + 1)
    else:
        n = sample["trials"][:, None]
        terms = np.log(special.comb(n, y)) + y * linear - n * np.logaddexp(0, linear)
    members = sample["groups"] == np.unique(sample["groups"])[:, None]
    heights = members @ terms + stats.norm.logpdf(v)
    shares, effect = special.softmax(heights, axis=1), sigma * v
    mean = shares @ effect
    loglik = (special.logsumexp(heights, axis=1) + np.log(step)).sum()
    return loglik, mean, np.sqrt(shares @ effect**2 - mean**2), effect[heights.argmax(axis=1)]


def laplace(sample, point):
    """The log-likelihood at (coef, sigma) in mpmath. Its error is about 1 / the counts."""
    total, (*coef, sigma) = 0, point
    for label in np.unique(sample["groups"]):
        rows = [
            (
                coef[0] + mpmath.fdot(coef[1:], sample["X"][i]) + sample["offset"][i],
                int(sample["y"][i]),
                int(sample["trials"][i]) if "trials" in sample else None,
            )
            for i in np.flatnonzero(sample["groups"] == label)
        ]
        eta, y, n = rows[0]
        u = mpmath.log(mpmath.mpf(y) / (n - y if n else 1)) - eta
        for _ in range(5):
            value, slope, bend = -((u / sigma) ** 2) / 2, -u / sigma**2, 1 / sigma**2
            for eta, y, n in rows:
                odds = mpmath.exp(eta + u)
                mean = n * odds / (1 + odds) if n else odds
                value += y * (eta + u) - (n * mpmath.log1p(odds) if n else odds)
                slope, bend = slope + y - mean, bend + (mean / (1 + odds) if n else mean)
            u += slope / bend
        total += value - mpmath.log(bend * sigma**2) / 2
        for _, y, n in rows:
            total += mpmath.log(mpmath.binomial(n, y)) if n else -mpmath.loggamma(y + 1)
    return total


def differentiate(function, point, steps):
    """The gradient and Hessian by central differences, in whatever arithmetic the point has."""
    moves = np.diag(steps)
    gradient = [(function(point + a) - function(point - a)) / (2 * a.sum()) for a in moves]
    hessian = np.empty((len(point),) * 2)
    for i, j in zip(*np.tril_indices(len(point)), strict=True):
        a, b = moves[i], moves[j]
        change = function(point + a + b) - function(point + a - b)
        change += function(point - a - b) - function(point - a + b)
        hessian[i, j] = hessian[j, i] = change / (4 * steps[i] * steps[j])
    return np.array(gradient, float), hessian
