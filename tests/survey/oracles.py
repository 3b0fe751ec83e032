"""Sampford's design by listing every sample."""

from fractions import Fraction
from itertools import combinations
from math import prod

import numpy as np


def enumerate_design(chance):
    """Every sample, and its probability in exact arithmetic."""
    n, chance = round(sum(chance)), [Fraction(p) for p in chance]
    certain = [i for i, p in enumerate(chance) if p == 1]
    random = [i for i, p in enumerate(chance) if 0 < p < 1]
    samples = list(combinations(random, n - len(certain)))
    weights = [
        sum(1 - chance[i] for i in s) * prod(chance[i] / (1 - chance[i]) for i in s) if s else 1
        for s in samples
    ]
    total = sum(weights)
    listed = np.array([sorted([*s, *certain]) for s in samples])
    return listed, np.array([float(weight / total) for weight in weights])


def enumerated_joint(chance):
    samples, weights = enumerate_design(chance)
    taken = np.eye(len(chance))[samples].sum(axis=1)
    return taken.T * weights @ taken


def enumerated_variance(statistic, y, chance):
    samples, weights = enumerate_design(chance)
    values = np.array([statistic(y[s], 1 / chance[s]) for s in samples])
    return weights @ (values - weights @ values) ** 2


def exact_pair(chance, i, j):
    """One joint probability of a design too large to list, by multiplying out polynomials."""
    n, chance = round(sum(chance)), [Fraction(p) for p in chance]

    def weight(forced):
        plain, marked = np.zeros((2, n + 2), object)
        plain[1] = 1
        for unit, p in enumerate(chance):
            odds, skip = p / (1 - p), int(unit not in forced)
            marked[1:] = skip * marked[1:] + odds * (marked[:-1] + (1 - p) * plain[:-1])
            plain[1:] = skip * plain[1:] + odds * plain[:-1]
        return marked[-1]

    return float(weight({i, j}) / weight(()))
