"""Slow and obvious versions of the small-sample tests."""

import numpy as np
from scipy import integrate, optimize, special, stats

FAMILIES = {
    "weibull": stats.gumbel_l,
    "lognormal": stats.norm,
    "loglogistic": stats.logistic,
    "frechet": stats.gumbel_r,
}


def area(function, low, high):
    return integrate.quad(function, low, high, epsabs=0, epsrel=1e-10, limit=200)[0]


def lawless(fit, name, value):
    """The exact p-value against a greater Weibull sigma or intercept, as one integral over the
    pivot k = estimate / sigma (Lawless 2003, appendix E)."""
    a, failed, counts = fit.residuals(), fit.data.failed, fit.data.weights
    r, total = counts @ failed, counts @ (a * failed)

    def log_sum(k):
        return special.logsumexp(k * a, b=counts)

    def density(k):
        return np.exp((r - 2) * np.log(k) + (k - 1) * total - r * (log_sum(k) - np.log(r)))

    whole = area(density, 0, 1) + area(density, 1, np.inf)
    if name == "sigma":
        return area(density, fit.sigma / value, np.inf) / whole
    t = (fit.coef[0] - value) / fit.sigma

    def part(k):
        return density(k) * special.gammaincc(r, np.exp(min(k * t + log_sum(k), 700)))

    return (area(part, 0, 1) + area(part, 1, np.inf)) / whole


def land(sample, mean):
    """Against a greater mean: the sum of the logs given their sum of squares."""
    x = np.log(sample / mean)
    n, size = len(x), np.sqrt(len(x) * (x @ x))

    def density(angle):
        return np.sin(angle) ** (n - 2) * np.exp(-size * (1 + np.cos(angle)) / 2)

    return area(density, 0, np.arccos(x.sum() / size)) / area(density, 0, np.pi)


def jacobian(function, point, step=1e-4):
    steps = step * np.eye(len(point))
    return np.array([function(point + s) - function(point - s) for s in steps]).T / (2 * step)


def barndorff_nielsen(fit, place, value):
    """r and r* by numerical derivatives in (coef, log sigma) and in their estimates, with the
    residuals held fixed."""
    family, a, failed = FAMILIES[fit.dist], fit.residuals(), fit.data.failed
    design = np.column_stack([np.ones(len(a)), fit.data.X])
    best = np.append(fit.coef, np.log(fit.sigma))

    def loglik(point, estimate=best):
        z = (design @ (estimate - point)[:-1] + np.exp(estimate[-1]) * a) / np.exp(point[-1])
        return np.where(failed, family.logpdf(z) - point[-1], family.logsf(z)).sum()

    def phi(point):
        return jacobian(lambda estimate: loglik(point, estimate), best)

    def information(point):
        return -jacobian(lambda at: jacobian(loglik, at), point)

    free = np.arange(len(best)) != place
    found = optimize.minimize(
        lambda x: -loglik(np.insert(x, place, value)), best[free], jac="3-point", tol=1e-9
    )
    null = np.insert(found.x, place, value)
    r = np.sign(best[place] - value) * np.sqrt(2 * (loglik(best) - loglik(null)))
    mixed = jacobian(phi, null)
    mixed[:, place] = phi(best) - phi(null)
    sizes = np.linalg.det(information(best)) * np.linalg.det(information(null)[free][:, free])
    return r, r + np.log(np.linalg.det(mixed) / np.sqrt(sizes) / r) / r
