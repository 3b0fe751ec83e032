"""Slow, obvious versions of the Cox computations, and simulated data."""

import numpy as np


def simulate(n, p, seed, *, n_true=3, effect=0.8, correlation=0.0, decimals=None):
    """(time, failed, X), with about a third censored. `decimals` makes ties."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(1 - correlation) * rng.normal(size=(n, p))
    X += np.sqrt(correlation) * rng.normal(size=(n, 1))
    n_true = min(n_true, p)
    life = rng.exponential(np.exp(-X[:, :n_true] @ (effect * (-1.0) ** np.arange(n_true))))
    stop = rng.exponential(2.5, n)
    time = np.minimum(life, stop)
    return time if decimals is None else np.round(time, decimals) + 0.05, life <= stop, X


def likelihood(time, failed, predictor, *, ties="breslow", strata=None, entry=None, X=None):
    """The log partial likelihood, each unit's cumulative hazard, and the information for X."""
    strata = np.zeros(len(time)) if strata is None else strata
    entry = np.full(len(time), -1.0) if entry is None else entry
    loglik, hazard = 0.0, np.zeros(len(time))
    information = 0.0
    for stratum, t in set(zip(strata[failed], time[failed], strict=True)):
        rows = np.flatnonzero((strata == stratum) & (entry < t) & (t <= time))
        fails = failed[rows] & (time[rows] == t)
        shifted = predictor[rows] - predictor[rows].max()
        loglik += shifted[fails].sum()
        for k in range(fails.sum()):
            weight = np.exp(shifted) * (1 - fails * (k / fails.sum() if ties == "efron" else 0))
            loglik -= np.log(weight.sum())
            chance = weight / weight.sum()
            hazard[rows] += chance
            if X is not None:
                centred = X[rows] - chance @ X[rows]
                information += centred.T @ (chance[:, None] * centred)
    return loglik, hazard, information


def slope(size, level, penalty, gamma):
    """The derivative of a penalty, as the papers write it."""
    if penalty == "lasso":
        return level + 0 * size
    if penalty == "scad":
        return np.where(size <= level, level, np.maximum(gamma * level - size, 0) / (gamma - 1))
    return np.maximum(level - size / gamma, 0)


def residuals(
    path,
    time,
    failed,
    X,
    *,
    penalty="mmcp",
    gamma=3.0,
    alpha=1.0,
    l1_ratio=1.0,
    rescale=True,
    standardize=True,
    penalty_weights=1.0,
    every=1,
    **model,
):
    """The worst violation of the optimality conditions by level, over the largest level."""
    scale = np.where(X.std(axis=0) > 0, X.std(axis=0), 1) if standardize else 1
    Z = (X - X.mean(axis=0)) / scale
    worst = []
    for level, b in zip(path.lambdas[::-every], path.coef[::-every] * scale, strict=True):
        hazard = likelihood(time, failed, Z @ b, **model)[1]
        strength = level * np.asarray(penalty_weights)
        score = Z.T @ (failed - hazard) / len(Z) - strength * (1 - l1_ratio) * b
        size = np.abs(b) * (hazard @ Z**2 / len(Z) if rescale else 1)
        pull = slope(size, strength * l1_ratio, penalty, gamma * alpha)
        worst.append(
            np.where(b == 0, np.abs(score) - pull, np.abs(score - np.sign(b) * pull)).max()
        )
    return np.maximum(worst[::-1], 0) / (path.lambdas[0] or 1)
