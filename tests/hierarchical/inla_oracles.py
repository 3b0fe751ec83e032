"""Latent Gaussian models by dense algebra, sharing no code with the package."""

import numpy as np
from scipy import linalg, special, stats


def column(case, value):
    return np.asarray(case["data"][value] if isinstance(value, str) else value, float)


def design(case):
    n, X = len(column(case, case["y"])), case.get("X")
    if isinstance(X, list):
        X = np.transpose([column(case, name) for name in X])
    return np.column_stack([np.ones(n), np.empty((n, 0)) if X is None else X])


def structure(effect, levels):
    """The prior precision at sigma = 1, and the constraints."""
    size, is_constrained = len(levels), effect.sum_to_zero
    is_constrained = effect.model != "iid" if is_constrained is None else is_constrained
    R, sums = np.eye(size), np.ones((1, size))
    if effect.model == "besag":
        linked = np.zeros((size, size))
        a, b = np.searchsorted(levels, np.asarray(effect.edges)).T
        linked[a, b] = linked[b, a] = 1
        R = np.diag(np.maximum(linked.sum(axis=1), 1)) - linked
        sums = linalg.null_space(R).T
    elif effect.model != "iid":
        gaps = np.diff(levels) / np.median(np.diff(levels))
        slopes = np.diff(np.eye(size), axis=0) / gaps[:, None]
        bends = np.diff(slopes, axis=0)
        R = slopes.T * gaps @ slopes
        if effect.model == "rw2":
            R = bends.T * (2 / (gaps[1:] + gaps[:-1])) @ bends
    return R, sums if is_constrained else np.empty((0, size))


def expand(case, effect):
    """The design of f, and f = random @ (sigma * standard normals) + flat @ anything."""
    index = column(case, effect.index)
    others = [np.ravel(x) for x in (effect.levels, effect.edges) if x is not None]
    levels = np.unique(np.concatenate([index, *others]))
    weights = 1 if effect.weights is None else column(case, effect.weights)[:, None]
    R, sums = structure(effect, levels)
    allowed = linalg.null_space(sums) if len(sums) else np.eye(len(levels))
    sizes, axes = np.linalg.eigh(allowed.T @ R @ allowed)
    axes, is_random = allowed @ axes, sizes > 1e-9
    random = axes[:, is_random] / np.sqrt(sizes[is_random])
    return weights * (index[:, None] == levels), random, axes[:, ~is_random]


class Dense:
    """eta = A w, where w is independent with precision 0 (flat) or that of its `owner`."""

    def __init__(self, case):
        X, parts = design(case), [expand(case, effect) for effect in case["effects"]]
        self.y, self.p = column(case, case["y"]), X.shape[1]
        self.offset = column(case, case.get("offset", 0 * self.y))
        bases = [np.hstack([random, flat]) for _, random, flat in parts]
        self.A = np.hstack([X, *(Z @ basis for (Z, *_), basis in zip(parts, bases, strict=True))])
        self.report = linalg.block_diag(np.eye(self.p), *bases)
        owner = [0] * self.p
        for j, (_, random, flat) in enumerate(parts, 1):
            owner += [j] * random.shape[1] + [0] * flat.shape[1]
        self.owner = np.array(owner)

    def gaussian(self, sigma, sigmas, rows=slice(None)):
        """The mean and covariance of w, and the log density of y, given every sigma."""
        A, y = self.A[rows], (self.y - self.offset)[rows]
        prior = np.array([0, *np.power(sigmas, -2.0)])[self.owner]
        cov = np.linalg.inv(A.T @ A / sigma**2 + np.diag(prior))
        mean = cov @ A.T @ y / sigma**2
        is_random = self.owner > 0
        evidence = (
            stats.norm.logpdf(y, A @ mean, sigma).sum()
            + stats.norm.logpdf(mean[is_random], 0, prior[is_random] ** -0.5).sum()
            + np.linalg.slogdet(2 * np.pi * cov)[1] / 2
        )
        return mean, cov, evidence


def by_quadrature(loglik, group, x, axes, counts=1, sigma_prior=None):
    """The posterior of an intercept, perhaps a slope on x, and sigma, on the grid that `axes` span.

    `loglik(eta)` has rows along its last axis, and group g stands for `counts[g]` equal groups.
    Returns the log evidence, and the means and standard deviations of those and of the levels.
    """
    *coef_axes, sigmas = axes
    coefs = np.reshape(np.meshgrid(*coef_axes, indexing="ij"), (len(coef_axes), -1))
    fixed = coefs[0][:, None] + (0 if x is None else coefs[1][:, None] * x)
    members = 1.0 * (group[:, None] == np.arange(group.max() + 1))
    step = min(0.4, sigmas[0])
    b = np.arange(-5.5 * sigmas[-1], 5.5 * sigmas[-1], step)
    likelihoods = np.exp([loglik(fixed + level) @ members for level in b])
    kernel = stats.norm.pdf(b, 0, sigmas[:, None]) * step
    mass, first, second = (np.tensordot(kernel * b**k, likelihoods, 1) for k in range(3))
    log = (counts * np.log(mass)).sum(axis=2) + (sigma_prior or stats.expon()).logpdf(sigmas)[
        :, None
    ]
    weights = special.softmax(log)
    values = np.broadcast_arrays(*coefs[:, None], sigmas[:, None])
    mean, square = (
        np.append([np.sum(weights * v**k) for v in values], np.tensordot(weights, levels / mass, 2))
        for k, levels in ((1, first), (2, second))
    )
    evidence = special.logsumexp(log) + sum(np.log(axis[1] - axis[0]) for axis in axes)
    return evidence, mean, np.sqrt(square - mean**2)
