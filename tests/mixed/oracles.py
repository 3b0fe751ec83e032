"""The mixed likelihood by brute force, and samples to try it on."""

import mpmath as mp
import numpy as np
from scipy import special, stats

from relcore import life
from relcore._base.design import as_labels
from relcore._lifetime.data import as_life_data
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._native import mixed
from relcore.life._mixed.grouping import make_grouping
from tests.life.oracles import FAMILIES, STANDARD, columns, exact_loglik, is_log, lowest

STAND = np.repeat(np.arange(8), 8)
DESIGN = {
    "X": np.column_stack([np.linspace(-1, 1, 4)[STAND % 4], np.where(STAND < 4, -1.0, 1.0)]),
    "groups": STAND,
}
TRUTH = {"coef": [6.7, -0.44, -0.44], "sigma": 1 / 2.78}


def split(sample):
    """Each group's rows, in the order of the sorted labels."""
    rows = {name: x for name, x in sample.items() if name != "groups" and x is not None}
    for label in np.unique(sample["groups"]):
        yield {name: np.asarray(x)[sample["groups"] == label] for name, x in rows.items()}


def conditional(point, dist, rows, v):
    """One group's log-likelihood at (coef, log sigma, sigma_group), for each standard effect."""
    family, sigma = STANDARD[FAMILIES[dist]], np.exp(point[-2])
    lower, upper, entry, counts, design = columns(dist, **rows)
    mu = design @ point[:-2] + point[-1] * v[:, None]
    with np.errstate(all="ignore"):
        a, b, start = (
            ((np.log(t) if is_log(dist) else t) - mu) / sigma for t in (lower, upper, entry)
        )
        exact = family.logpdf(a) - np.log(sigma * (lower if is_log(dist) else 1))
        near = np.where(a > 0, family.logsf(a), family.logcdf(b))
        far = np.where(a > 0, family.logsf(b), family.logcdf(a))
        between = near + np.log(-np.expm1(far - near))
        value = (np.where(lower == upper, exact, between) - family.logsf(start)) @ counts
    return np.where(np.isfinite(value), value, -np.inf)


def posterior(point, dist, rows, n=400):
    """A grid across a group's integrand, each point's share, and the log integral."""
    low, high = -40.0, 40.0
    for size in (100, 100, 100, n):
        v = np.linspace(low, high, size)
        height = conditional(point, dist, rows, v) + stats.norm.logpdf(v)
        inside = v[height > height.max() - 45]
        low, high = inside[0] - (v[1] - v[0]), inside[-1] + (v[1] - v[0])
    total = special.logsumexp(height)
    return v, np.exp(height - total), total + np.log((v[-1] - v[0]) / (n - 1))


def brute_loglik(point, dist, sample, n=400):
    return sum(posterior(np.asarray(point), dist, rows, n)[2] for rows in split(sample))


def precise_loglik(point, dist, sample):
    """In mpmath, by the trapezoid rule on a fixed grid, so that it can be differenced."""
    *fixed, sigma_group = point
    return sum(
        mp.log(
            mp.fsum(
                mp.npdf(v)
                * mp.exp(exact_loglik([fixed[0] + sigma_group * v, *fixed[1:]], dist, **rows))
                for v in mp.linspace(-7, 7, 57)
            )
            / 4
        )
        for rows in split(sample)
    )


def native_loglik(point, dist, sample, n_nodes=20, adaptive=True):
    """relcore's value, gradient and Hessian at the same kind of point."""
    rows = {name: x for name, x in sample.items() if name != "groups"}
    rows, _ = as_life_data(failed=None, lowest=lowest(dist), **rows)
    grouping = make_grouping(*as_labels("groups", sample["groups"], None), n_nodes, adaptive)
    theta = np.array([*point[:-2], np.exp(point[-2]), point[-1]])
    return mixed.loglik(DISTRIBUTIONS[dist].model(), rows, grouping, theta)


def point_of(fit):
    return np.append(fit.coef, [np.log(fit.sigma), fit.sigma_group])


def every_kind(dist, sizes, seed, sigma_group=0.8, truncated=True):
    """Every kind of row at once, shuffled, as arguments of life.fit_mixed."""
    rng = np.random.default_rng(seed)
    groups = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    n = len(groups)
    X = np.column_stack([rng.normal(size=n), rng.normal(size=len(sizes))[groups]])
    y = 2 + X @ [0.5, -0.3] + sigma_group * rng.normal(size=len(sizes))[groups]
    y += 0.7 * STANDARD[FAMILIES[dist]].rvs(size=n, random_state=rng)
    kind = np.arange(n) % 5
    lower = np.select([kind < 2, kind == 4], [y, -np.inf], y - rng.random(n))
    upper = np.select([kind < 2, kind == 2], [y, np.inf], y + rng.random(n))
    entry = np.where((rng.random(n) < 0.3) & truncated, y - 1.5 - rng.random(n), -np.inf)
    restore = np.exp if is_log(dist) else np.asarray
    sample = {"time": restore(lower), "upper": restore(upper), "counts": rng.integers(1, 3, n)}
    return {**sample, "X": X, "entry": restore(entry) if truncated else None, "groups": groups}


def right_censored(dist, sizes, seed, sigma_group, sigma=0.5, share=0.6):
    """Stopped when about a share of all units has failed, so some groups may have no failures."""
    groups = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(seed).normal(size=(len(groups), 1))
    model = {"coef": [2, 0.5], "sigma": sigma, "sigma_group": sigma_group, "dist": dist}
    lives, _ = life.simulate(len(groups), X=X, groups=groups, **model, rng=seed)
    end = np.quantile(lives, share)
    upper = np.where(lives <= end, lives, np.inf)
    return {"time": np.minimum(lives, end), "upper": upper, "X": X, "groups": groups}
