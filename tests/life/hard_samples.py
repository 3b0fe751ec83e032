"""Small, heavily censored and badly scaled samples of every kind, many without an estimate."""

import numpy as np

from relcore._lifetime.distributions import DISTRIBUTIONS

CENSORING = ("none", "time", "random", "inspected", "current status", "mixed")


def hard_samples(dist, censoring, n_covariates, size, seed, truncated=False):
    """The arguments of fit_batch. Counts of zero make the samples' sizes differ."""
    rng, distribution = np.random.default_rng(seed), DISTRIBUTIONS[dist]
    n = int(rng.choice([6, 12, 40])) + 2 * n_covariates
    shape = size, n
    X = rng.normal(size=(*shape, n_covariates))
    X[..., ::2] = X[..., ::2] > rng.uniform(-1, 1, (size, 1, 1))
    sigma = np.exp(rng.uniform(-3, 1, (size, 1)))
    z = distribution.quantile(rng.random(shape))
    z += np.einsum("sij,sj->si", X, rng.normal(size=(size, n_covariates)))
    z += 8 * rng.normal(size=shape) * (rng.random(shape) < 0.005)
    origin = rng.normal(0, 10, (size, 1))

    def to_time(values):
        return distribution.restore(origin + sigma * values)

    start = np.where(rng.random(shape) < rng.uniform(0.5, 1.5, (size, 1)), z, -np.inf)
    start -= rng.exponential(size=shape) * rng.uniform(0.3, 4, (size, 1))
    end = rng.normal(0, 1.2, (size, 1)) + (censoring != "time") * rng.normal(size=shape)
    low, high = np.minimum(z, end), np.where(z <= end, z, np.inf)
    if censoring == "none":
        low = high = z
    elif censoring == "current status":
        low, high = np.where(z <= end, -np.inf, end), np.where(z <= end, end, np.inf)
    elif censoring in ("inspected", "mixed"):
        width = rng.choice([1e-4, 0.3, 1, 2], (size, 1))
        is_rough = (high < np.inf) & (rng.random(shape) < (0.5 if censoring == "mixed" else 1))
        low = np.where(is_rough, np.floor(z / width) * width, low)
        high = np.where(is_rough, low + width, high)
        low = np.where(is_rough & (high < -1.5), -np.inf, low)
    given = {"time": to_time(low), "upper": to_time(high)}
    if censoring in CENSORING[:3]:
        given = {"time": given["time"], "failed": high < np.inf}
    if truncated:
        given["entry"] = to_time(np.minimum(start, np.where(low > -np.inf, low, high - 1)))
    if seed % 2:
        given["counts"] = rng.choice([0, 1, 1, 1, 2, 30], shape).astype(float)
        given["counts"][:, 0] = 1
    units = np.exp(rng.normal(0, 3, n_covariates))
    return given | ({"X": (X + rng.normal(0, 5, n_covariates)) * units} if n_covariates else {})
