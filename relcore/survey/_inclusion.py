"""Inclusion probabilities in proportion to size."""

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Flags, Floats, Table

# A probability this near 1 is a certainty that was rounded.
CERTAIN = 1 - 1e-13
# Probabilities that passed through single precision still agree to this.
AGREEMENT = 1e-6


@reads_tables
def inclusion_probabilities(sizes: Column, n: int, *, data: Table | None = None) -> Floats:
    """Each unit's chance of being among ``n``, in proportion to its size.

    A unit whose share would pass 1 is taken with certainty, and the others share what is left.
    A unit of size 0 is never taken.

    Examples
    --------
    >>> inclusion_probabilities([1, 2, 3, 4, 40], 3)
    array([0.2, 0.4, 0.6, 0.8, 1. ])
    """
    sizes = checks.as_vector("sizes", checks.column("sizes", sizes, data))
    n_positive = np.count_nonzero(checks.check_non_negative("sizes", sizes))
    if (n := checks.as_integer("n", n)) > n_positive:
        raise InputError(f"n is {n}, but only {n_positive} units have a positive size")
    return in_proportion(sizes, np.ones(len(sizes)), n)


def in_proportion(sizes: Floats, copies: Floats, n: int) -> Floats:
    """The same for ``copies`` units of each size."""
    chance = np.zeros(len(sizes))
    is_open, left = sizes > 0, float(n)
    while left > 0 and is_open.any():
        shares = sizes[is_open] / sizes[is_open].max()
        shares *= left / np.sum(shares * copies[is_open])
        is_full = shares >= CERTAIN
        if not is_full.any():
            chance[is_open] = shares
            break
        full = np.flatnonzero(is_open)[is_full]
        chance[full], is_open[full] = 1, False
        left -= copies[full].sum()
    return chance


def is_random(chance: Floats) -> Flags:
    return (chance > 0) & (chance < 1)


def as_design(name: str, value: Column, data: Table | None) -> tuple[Floats, int]:
    """A population's probabilities, freed of any rounding in their sum, and the sample size."""
    chance = checks.as_vector(name, checks.column(name, value, data), copy=True)
    rule = "must be between 0 and 1 (survey.inclusion_probabilities makes them from sizes)"
    checks.check_range(name, chance, 0, 2 - CERTAIN, rule)
    n = round(total := float(chance.sum()))
    if n == 0 or abs(total - n) > min(AGREEMENT * n, 0.1):
        raise InputError(
            f"{name} must cover the whole population, and so sum to the sample size, "
            f"but its sum is {total:.10g}"
        )
    chance[chance >= CERTAIN] = 1
    random = is_random(chance)
    n_random = n - int(np.count_nonzero(chance == 1))
    chance[random] = in_proportion(chance[random], np.ones(random.sum()), n_random)
    return chance, n
