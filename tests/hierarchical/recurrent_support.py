"""Simulated recurrent events, and their likelihood with a parameter for each step of the hazard."""

import numpy as np
from scipy import special

COEF = np.array([0.5, -0.3])


def simulate(seed, n_groups=40, variance=0.6, alpha=1.1, end=3.0, most=15):
    """Weibull gaps. One covariate is a group's and one is a spell's."""
    rng = np.random.default_rng(seed)
    shape = n_groups, most
    frailty = rng.gamma(1 / variance, variance, (n_groups, 1)) + 1e-200 if variance else 1.0
    groups, earlier = np.indices(shape)
    X = np.stack([rng.integers(0, 2, n_groups)[groups], rng.normal(size=shape)], axis=-1)
    gaps = (rng.exponential(size=shape) / (frailty * alpha**earlier * np.exp(X @ COEF))) ** 0.8
    gaps = np.minimum(gaps, 2 * end)
    left = rng.uniform(0.5, 1, (n_groups, 1)) * end - (gaps.cumsum(axis=1) - gaps)
    seen = left > 0
    time, failed = np.minimum(gaps, left)[seen], (gaps < left)[seen]
    return {"time": time, "failed": failed, "groups": groups[seen], "X": X[seen]}


class FullLikelihood:
    """A point is (coef, log alpha, the variance, the logs of the baseline's steps)."""

    def __init__(self, sample):
        self.failed, groups = sample["failed"], sample["groups"]
        self.members = 1.0 * (groups == np.unique(groups)[:, None])
        earlier = [self.failed[:i][groups[:i] == g].sum() for i, g in enumerate(groups)]
        self.X = np.column_stack([sample["X"], earlier])
        self.ages, self.ties = np.unique(sample["time"][self.failed], return_counts=True)
        self.at_risk = 1.0 * (sample["time"][:, None] >= self.ages)
        self.events = self.members @ self.failed

    def exposure(self, point):
        p = self.X.shape[1]
        return self.members @ (np.exp(self.X @ point[:p]) * (self.at_risk @ np.exp(point[p + 1 :])))

    def __call__(self, point):
        p, d = self.X.shape[1], self.events
        xi = 1 / point[p]
        by_group = special.gammaln(xi + d) - special.gammaln(xi) + xi * np.log(xi)
        by_group -= (xi + d) * np.log(xi + self.exposure(point))
        value = by_group.sum() + self.failed @ self.X @ point[:p] + self.ties @ point[p + 1 :]
        return value + self.ties @ (1 - np.log(self.ties))

    def point_of(self, fit):
        steps = np.diff(fit.baseline_hazard(self.ages), prepend=0)
        return np.r_[fit.coef, fit.log_alpha, fit.frailty_variance, np.log(steps)]
