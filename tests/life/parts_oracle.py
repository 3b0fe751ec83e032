"""Random samples of modes and mixtures, and their likelihoods written from the definitions."""

import warnings

import numpy as np
from scipy import optimize, special

from relcore import NoEstimateError, life

KINDS = ("mixture", "unlabelled", "masked")
AGREED = ("highest", "refused", "skipped")


def log_terms(dist, time, mu, log_sigma):
    """The log density and log survival of each part, along the first axis."""
    z = (np.log(time) - mu[:, None]) / np.exp(log_sigma)[:, None]
    jacobian = log_sigma[:, None] + np.log(time)
    if dist == "weibull":
        return z - np.exp(z) - jacobian, -np.exp(z)
    return -z * z / 2 - np.log(2 * np.pi) / 2 - jacobian, special.log_ndtr(-z)


def loglik(point, kind, dist, time, failed, mode):
    """The point is mu and log sigma of each part, and for a mixture the logs of the odds."""
    k = (len(point) + 1) // 3 if kind == "mixture" else len(point) // 2
    density, survival = log_terms(dist, time, point[: 2 * k : 2], point[1 : 2 * k : 2])
    if kind == "mixture":
        odds = np.append(point[2 * k :], 0)[:, None]
        terms = np.where(failed, density, survival) + odds - np.logaddexp.reduce(odds)
        return np.logaddexp.reduce(terms).sum()
    allowed = (mode == 0) | (mode == np.arange(1, k + 1)[:, None])
    hazard = np.logaddexp.reduce(np.where(allowed, density - survival, -np.inf))
    return survival.sum() + hazard[failed].sum()


def draw(rng, kind, dist, k=2):
    """Small and often heavily censored, with parts that may overlap. A mode of 0 is not known."""
    n = int(rng.choice([12, 20, 30, 50, 100, 200]))
    z = np.log(rng.exponential(size=(k, n))) if dist == "weibull" else rng.normal(size=(k, n))
    spread = 1.2 if kind == "mixture" else 0.5
    lives = np.exp(rng.normal(5, spread, (k, 1)) + np.exp(rng.uniform(-2.5, 0.7, (k, 1))) * z)
    part = rng.choice(k, n, p=rng.dirichlet([2] * k)) if kind == "mixture" else lives.argmin(0)
    life = lives[part, np.arange(n)]
    end = [np.inf, np.quantile(life, rng.uniform(0.4, 0.95)), 2 * rng.permutation(life)]
    end = end[rng.integers(3)]
    time, failed = np.minimum(life, end), life <= end
    if rng.random() < 0.25:
        time = np.array([float(f"{t:.2g}") for t in time])
    is_known = failed & (rng.random(n) < rng.uniform(0.15, 0.9)) & (kind == "masked")
    return time, failed, np.where(is_known, part + 1, 0)


def random_starts(rng, kind, time, failed, k, n_starts):
    y = np.log(time[failed])
    spread = y.std() + 0.02
    log_sigma = np.log(spread) + rng.uniform(-4, 1.5, (n_starts, k))
    log_sigma[:, 0] = np.log(spread) + rng.uniform(-1, 1, n_starts)
    mu = rng.choice(y, (n_starts, k)) + np.exp(log_sigma) * rng.normal(size=(n_starts, k)) / 2
    if kind != "mixture":
        mu = np.log(time.max()) + np.exp(log_sigma) * rng.uniform(-1, 3, (n_starts, k))
    starts = rng.permuted(np.arange(k) + np.zeros((n_starts, 1), int), axis=1)
    starts = np.stack([np.take_along_axis(x, starts, 1) for x in (mu, log_sigma)], axis=-1)
    odds = rng.normal(0, 1.5, (n_starts, (k - 1) * (kind == "mixture")))
    return np.column_stack([starts.reshape(n_starts, -1), odds])


def climb(start, kind, dist, sample, least_sigma):
    """By SciPy's quasi-Newton method with differences: the log-likelihood and the point."""
    k = (len(start) + 1) // 3 if kind == "mixture" else len(start) // 2
    bounds = [(None, None), (np.log(least_sigma), 6)] * k + [(-30, 30)] * (len(start) - 2 * k)

    def cost(point):
        return np.nan_to_num(-loglik(point, kind, dist, *sample), nan=1e9).clip(max=1e9)

    with np.errstate(all="ignore"):
        found = optimize.minimize(cost, start, method="L-BFGS-B", bounds=bounds, tol=1e-12)
    return -found.fun, found.x


def compare(kind, seed, n_starts):
    """How our fit of a random sample stands against climbs from random starts."""
    rng, dist = np.random.default_rng(seed), ("weibull", "lognormal")[seed % 2]
    time, failed, mode = sample = draw(rng, kind, dist)
    if len(set(time[failed])) < 3 or (kind == "masked" and len(set(mode) - {0}) < 2):
        return "skipped"
    single = life.fit(time, failed, dist=dist)
    least = 0.02 if kind == "mixture" else single.sigma / 1000
    starts = random_starts(rng, kind, time, failed, 2, n_starts)
    ends = [climb(start, kind, dist, sample, least) for start in starts]
    if kind != "mixture" and time[failed].max() == time.max():
        ends = [end for end in ends if not is_collapsing(end[1], kind, dist, sample)]
    best, point = max(ends, key=lambda end: end[0], default=(-np.inf, None))
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Component")
            labels = {"modes": np.where(mode, mode, np.nan)} if mode.any() else {"n_modes": 2}
            fit = (
                life.fit_mixture(time, failed, dist=dist)
                if kind == "mixture"
                else life.fit_modes(time, failed, dist=dist, **labels)
            )
    except NoEstimateError:
        is_single = point is None or (kind != "masked" and best < single.loglik + 1e-4)
        return "refused" if is_single or is_flat(point, kind, dist, sample) else "wrongly refused"
    with np.errstate(all="ignore"):
        if abs(loglik(fit._point, kind, dist, *sample) - fit.loglik) > 1e-7:
            return "wrong likelihood"
    return "highest" if fit.loglik > best - 1e-4 else "lower"


def is_collapsing(point, kind, dist, sample):
    """Whether a mode at the last failure gains from being tighter still."""
    last, tighter, j = np.log(sample[0].max()), point.copy(), 2 * np.argmin(point[1::2])
    tighter[j : j + 2] = last + 0.99 * (point[j] - last), point[j + 1] + np.log(0.99)
    with np.errstate(all="ignore"):
        return loglik(tighter, kind, dist, *sample) > loglik(point, kind, dist, *sample) + 1e-4


def is_flat(point, kind, dist, sample):
    """Whether a part can move much later at no cost."""
    moves = np.eye(len(point))[[0, 2]]
    with np.errstate(all="ignore"):
        heights = [loglik(point + 3 * move, kind, dist, *sample) for move in moves]
        return max(heights) > loglik(point, kind, dist, *sample) - 1e-4
