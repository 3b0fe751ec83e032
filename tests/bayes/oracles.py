"""Slow, obvious versions of the models, and comparisons in Monte Carlo errors."""

import math
import warnings
from functools import cache

import numpy as np
from scipy import integrate, special

from relcore import ConvergenceWarning
from relcore._bayes.posterior import diagnose

SHORT = {"chains": 2, "n_draws": 8, "n_warmup": 2, "rng": 1}


def briefly(sample, *arguments, **options):
    """So short a run that a change in rounding has no time to grow."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the draws may not represent", ConvergenceWarning)
        return sample(*arguments, **SHORT | options)


def gap(draws, expected, their_error=0.0):
    """How many Monte Carlo errors the mean of (chain, draw, ...) lies from what is expected."""
    draws = np.asarray(draws, float)
    return np.abs(draws.mean(axis=(0, 1)) - expected) / np.hypot(diagnose(draws)[3], their_error)


def gaps_from_peer(draws, table):
    """For each mean and mean absolute deviation in a table of tests.reference.paths.describe."""
    gaps = []
    for name, (mean, mean_error, deviation, deviation_error) in table.items():
        x = draws[name].reshape(*draws[name].shape[:2], -1)
        gaps += [*gap(x, mean, mean_error), *gap(np.abs(x - mean), deviation, deviation_error)]
    return np.array(gaps)


def likelihood(law, lower, upper):
    """Of one row, under a frozen SciPy distribution."""
    return law.pdf(lower) if lower == upper else law.sf(lower) - law.sf(upper)


@cache
def partition_weight(n, k, discount, concentration):
    """A partition of n units into k clusters has the chance of this times `cluster_weight`s."""
    if discount == 0:
        return concentration**k * math.exp(
            math.lgamma(concentration) - math.lgamma(concentration + n)
        )

    def density(log_u):
        log_total = np.logaddexp(0, log_u)
        exponent = concentration * math.expm1(discount * log_total) / discount
        return math.exp(n * log_u + (k * discount - n) * log_total - exponent)

    area = integrate.quad(density, -40, 200, points=[0, 5, 20], limit=200)[0]
    return concentration**k / math.factorial(n - 1) * area


@cache
def cluster_weight(size, discount):
    return special.poch(1 - discount, size - 1)


def partitions(units):
    if not units:
        yield []
        return
    first, *others = units
    for rest in partitions(others):
        yield [(first,), *rest]
        for j, cluster in enumerate(rest):
            yield [*rest[:j], (first, *cluster), *rest[j + 1 :]]


def sum_over_partitions(n, discount, concentration, marginal=lambda cluster: 1.0):
    """For each number of clusters from 0, the sum of chance times the clusters' marginals."""
    sums = [0.0 * marginal((0,))] * (n + 1)
    for partition in partitions(list(range(n))):
        k = len(partition)
        terms = (cluster_weight(len(each), discount) * marginal(each) for each in partition)
        sums[k] = sums[k] + partition_weight(n, k, discount, concentration) * math.prod(terms)
    return np.array(sums)


def atoms_cdf(posterior, t):
    """The distribution function at each draw, where the covariates are zero."""
    atoms, shape = posterior.atoms, posterior.sample_stats["lp"].shape
    parts = -np.expm1(-np.exp(np.minimum((np.log(t)[:, None] - atoms.location) / atoms.sigma, 50)))
    return np.add.reduceat(parts * atoms.weight, atoms.start[:-1], axis=1).T.reshape(*shape, -1)
