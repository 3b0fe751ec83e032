"""Limit states whose probabilities are known in closed form or by quadrature."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import integrate, stats

NORMAL = stats.norm()
tail = stats.norm.sf


@dataclass
class Problem:
    limit_state: Callable
    inputs: list
    probability: float

    def __call__(self, method, **options):
        return method(self.limit_state, self.inputs, **options)


def lognormal(mean, sd):
    variance = np.log1p((sd / mean) ** 2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def crack_margin(x):
    initial, critical, c, cycles, stress = x.T
    resistance = (initial**-0.7 - critical**-0.7) / (0.7 * np.pi**1.7)
    return resistance - c * 40 * cycles * (2 * stress) ** 3.4


CRACK = Problem(
    crack_margin,
    [
        stats.expon(scale=0.81e-3),
        stats.norm(21.4e-3, 0.214e-3),
        lognormal(1e-12, 5.75e-13),
        stats.norm(20, 2),
        lognormal(200, 20),
    ],
    1.2077e-6,
)


def linear(d, probability):
    beta = stats.norm.isf(probability)
    return Problem(lambda x: beta - x.sum(axis=1) / np.sqrt(d), [NORMAL] * d, probability)


def paraboloid(d, beta, curvature):
    """It bends toward the origin if the curvature is negative."""

    def given_radius(r):
        return stats.chi.pdf(r, d - 1) * tail(beta + curvature * r**2 / 2)

    return Problem(
        lambda x: beta - x[:, 0] + curvature * (x[:, 1:] ** 2).sum(axis=1) / 2,
        [NORMAL] * d,
        integrate.fixed_quad(given_radius, 0, 20, n=400)[0],
    )


def sphere(d, probability):
    squared = stats.chi2.isf(probability, d)
    return Problem(lambda x: squared - (x**2).sum(axis=1), [NORMAL] * d, probability)


def series(betas, scales=1.0, d=None):
    betas = np.array(betas, float)
    return Problem(
        lambda x: (scales * (betas - x[:, : len(betas)])).min(axis=1),
        [NORMAL] * (d or len(betas)),
        -np.expm1(stats.norm.logcdf(betas).sum()),
    )


def two(limit_state, probability):
    return Problem(limit_state, [NORMAL] * 2, probability)


def exponential_sum(d, probability):
    limit = stats.gamma.isf(probability, d)
    return Problem(lambda x: limit - x.sum(axis=1), [stats.expon()] * d, probability)


AWKWARD = {
    "both tails": two(lambda x: 4.5 - abs(x[:, 0]), 2 * tail(4.5)),
    "series": series([4, 4.2, 4.4], d=10),
    "parallel": two(lambda x: (3 - x).max(axis=1), tail(3) ** 2),
    "saddle": two(
        lambda x: 10 - x[:, 0] * x[:, 1],
        2 * integrate.fixed_quad(lambda t: NORMAL.pdf(t) * tail(10 / t), 0.1, 12, n=200)[0],
    ),
    "slab": two(lambda x: abs(x[:, 0] - 4.1) - 0.1, tail(4) - tail(4.2)),
    "disc": two(lambda x: (x[:, 0] - 5) ** 2 + x[:, 1] ** 2 - 1, stats.ncx2.cdf(1, 2, 25)),
    "circle": sphere(2, 1e-6),
    "stairs": two(lambda x: np.ceil(2 * (4.5 - x[:, 0])), tail(4.5)),
    "clipped": two(lambda x: np.clip(4.5 - x.sum(axis=1) / 2**0.5, 0, 3), tail(4.5)),
    "infinite": two(
        lambda x: np.where(x[:, 0] > 4, -np.inf, np.where(x[:, 0] < 0, np.inf, 5 - x[:, 0])),
        tail(4),
    ),
    "steep": two(lambda x: np.exp(20.0) - np.exp(4 * x[:, 0]), tail(5)),
    "counts": Problem(
        lambda x: 30 - x.sum(axis=1), [stats.poisson(4), stats.poisson(6)], stats.poisson.sf(29, 10)
    ),
    "common": two(lambda x: abs(x[:, 0]) - 1, 1 - 2 * tail(1)),
}


def equicorrelated(d, rho, beta):
    """The largest of d gammas passes a limit, and their copula's matrix. Given the common factor
    of their scores, the inputs are independent."""
    law = stats.gamma(3)
    limit = law.isf(tail(beta))

    def given_factor(z):
        each = NORMAL.logcdf((beta - np.sqrt(rho) * z) / np.sqrt(1 - rho))
        return NORMAL.pdf(z) * -np.expm1(d * each)

    exact = integrate.fixed_quad(given_factor, -10, 12, n=300)[0]
    return Problem(lambda x: limit - x.max(axis=1), [law] * d, exact), rho + (1 - rho) * np.eye(d)
