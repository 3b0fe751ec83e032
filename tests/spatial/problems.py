"""Data sets, and the paper's formulas written out densely and slowly."""

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist

from tests.support import shared_data


def lyme(region, columns=None):
    data = shared_data(f"lyme_virginia_eco{region}.csv")
    return {
        "counts": "cases",
        "X": columns or [name for name in data if name.endswith("_z")],
        "coords": ["longitude_deg", "latitude_deg"],
        "offset": "log_offset",
        "metric": "great_circle",
        "data": data,
    }


def simulate(seed, n_sites=40, n_repeats=10, slopes=(0.6, 0, -0.4, 0), intercept=1.5, variance=0.5):
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 10, (n_sites, 2))
    field = np.linalg.cholesky(np.exp(-cdist(places, places) / 2)) @ rng.normal(size=n_sites)
    site = np.append(np.arange(n_sites), rng.integers(n_sites, size=n_repeats))
    X, offset = rng.normal(size=(len(site), len(slopes))), rng.uniform(-1, 1, len(site))
    mean = np.exp(intercept + offset + X @ slopes + np.sqrt(variance) * field[site])
    return {"counts": rng.poisson(mean), "X": X, "coords": places[site], "offset": offset}


def covariance(distances, variance, reach, smoothness=0.5):
    u = np.maximum(distances / reach, 1e-25)
    factor = 2 * (u / 2) ** smoothness / special.gamma(smoothness)
    return variance * factor * special.kv(smoothness, u)


def laplace(problem, coef, cov):
    """(4.4), and the means. Each row has an effect, so `cov` is singular if sites repeat."""
    values, vectors = np.linalg.eigh(cov)
    root = vectors * np.sqrt(np.maximum(values, 0))
    y, fixed = problem["counts"], problem["offset"] + coef[0] + problem["X"] @ coef[1:]
    u = np.zeros(len(y))
    for _ in range(200):
        mean = np.exp(fixed + root @ u)
        curvature = np.eye(len(y)) + (root.T * mean) @ root
        step = np.linalg.solve(curvature, root.T @ (y - mean) - u)
        if np.abs(step).max() < 1e-11:
            value = stats.poisson.logpmf(y, mean).sum() - u @ u / 2
            return value - np.linalg.slogdet(curvature)[1] / 2, mean
        u += step / max(1, (root @ step).max())
    raise AssertionError("no mode")


def differences(function, x, h=1e-4):
    return np.array([(function(x + s) - function(x - s)) / (2 * h) for s in h * np.eye(len(x))])


def scores(problem, coef, variance, reach, method, bowl=0.0):
    """In the coefficients, log variance and log range: of (4.4), or of (4.5) and (4.11)."""
    distances = cdist(problem["coords"], problem["coords"])
    pair = np.log([variance, reach])

    def cov(pair):
        return covariance(distances, *np.exp(pair))

    if method == "laplace":
        return differences(
            lambda x: laplace(problem, x[:-2], cov(x[-2:]))[0], np.append(coef, pair)
        )
    y, mean = problem["counts"], laplace(problem, coef, cov(pair))[1]
    design = np.column_stack([np.ones(len(y)), problem["X"]])
    residual = np.log(mean) - problem["offset"] + (y - mean) / mean - design @ coef
    kept, bowl = design[:, coef != 0], np.broadcast_to(bowl, len(coef))[coef != 0]

    def restricted(pair):
        V = np.diag(1 / mean) + cov(pair)
        inner = kept.T @ np.linalg.solve(V, kept) + np.diag(bowl)
        logs = np.linalg.slogdet(V)[1] + np.linalg.slogdet(inner)[1]
        return -(logs + residual @ np.linalg.solve(V, residual)) / 2

    return np.append(design.T @ (y - mean), differences(restricted, pair))
