"""Variance estimators in closed form.

Each takes the units that were drawn at random: ``errors`` has a row of y / π for each, less the
mean of those rows, and ``chance`` has their π.
"""

from collections.abc import Callable

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Column, Floats, Integers
from relcore.survey._inclusion import AGREEMENT, as_design, is_random
from relcore.survey._joint import Moments, blocks

PAIRS_PER_BLOCK = 2**18

Covariances = Callable[[slice], Floats]
"""Gives those rows of π_ij - π_i π_j."""


def brewer(errors: Floats, chance: Floats) -> Floats:
    return len(chance) / (len(chance) - 1) * ((1 - chance) @ errors**2)


def hartley_rao(errors: Floats, chance: Floats, population: Floats) -> Floats:
    """Equation (10) of Barbiero and Mecatti (2010), with the sum over pairs worked out."""
    n = len(chance)
    shares = (1 + np.sum(population[is_random(population)] ** 2) / n) / 2 - chance
    variance: Floats = (n * shares + shares.sum()) @ errors**2 / (n - 1)
    return variance


def sen_yates_grundy(errors: Floats, chance: Floats, covariances: Covariances) -> Floats:
    n, variance = len(chance), np.zeros(errors.shape[1])
    for rows in blocks(n, max(1, PAIRS_PER_BLOCK // n)):
        covariance = covariances(rows)
        np.fill_diagonal(covariance[:, rows], 0)
        joint = np.outer(chance[rows], chance) + covariance
        if joint.min() <= 0:
            raise InputError("the sample has a pair of units whose joint probability rounds to 0")
        weights = -covariance / joint
        variance += weights.sum(axis=1) @ errors[rows] ** 2
        variance -= np.sum(errors[rows] * (weights @ errors), axis=0)
    return variance


def sampford_covariances(chance: Floats, population: Floats) -> Covariances:
    left, right = Moments(population, np.ones(len(population))).covariance_factors(chance)
    return lambda rows: left[rows] @ right.T


def as_joint(joint: Column, chance: Floats) -> Floats:
    """The user's matrix of joint probabilities, for the whole sample."""
    matrix, n = checks.as_floats("joint", joint), len(chance)
    if matrix.shape != (n, n):
        raise InputError(f"joint must have shape {(n, n)}, as the sample does, not {matrix.shape}")
    checks.check_positive("joint", matrix)
    is_symmetric = np.abs(matrix - matrix.T) <= AGREEMENT * matrix
    checks.check_all("joint", matrix, is_symmetric, "must be symmetric")
    is_possible = matrix <= (1 + AGREEMENT) * chance
    checks.check_all("joint", matrix, is_possible, "must not exceed either unit's inclusion")
    return matrix


def given_covariances(joint: Floats, kept: Integers, chance: Floats) -> Covariances:
    """For the units at the positions ``kept`` of the matrix, which have these chances."""
    return lambda rows: joint[np.ix_(kept[rows], kept)] - np.outer(chance[rows], chance)


def as_population(value: Column, chance: Floats) -> Floats:
    """The probabilities of a population from which this sample could have come."""
    population, n = as_design("population", value)
    if n != len(chance):
        raise InputError(f"population sums to {n}, but the sample has {len(chance)} units")
    # Each sampled unit takes the first equal one that an earlier unit has not taken.
    ordered, order, steps = np.append(np.sort(population), np.inf), np.argsort(chance), np.arange(n)
    first = np.searchsorted(ordered, chance[order] * (1 - 3 * AGREEMENT))
    taken = np.minimum(np.maximum.accumulate(first - steps) + steps, len(population))
    is_found = np.empty(n, bool)
    is_found[order] = ordered[taken] <= chance[order] * (1 + 3 * AGREEMENT)
    checks.check_all("inclusion", chance, is_found, "must match distinct units of population")
    if (n_certain := np.count_nonzero(population == 1)) != np.count_nonzero(chance == 1):
        raise InputError(
            f"population has {n_certain} units taken with certainty, "
            f"but the sample has {np.count_nonzero(chance == 1)}"
        )
    return population
