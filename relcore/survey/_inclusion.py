"""Inclusion probabilities in proportion to size."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Flags, Floats, Table
from relcore.survey._strata import Stratum, as_strata

# A probability this near 1 is a certainty that was rounded.
CERTAIN = 1 - 1e-13
# Probabilities that passed through single precision still agree to this.
AGREEMENT = 1e-6
RANGE_RULE = "must be between 0 and 1 (survey.inclusion_probabilities makes them from sizes)"


@reads_tables
def inclusion_probabilities(
    sizes: Column, n: int | Mapping[Any, int], *, strata: Column = None, data: Table | None = None
) -> Floats:
    """Each unit's chance of being among ``n``, in proportion to its size.

    A unit whose share would pass 1 is taken with certainty, and the others share what is left.
    A unit of size 0 is never taken.

    Parameters
    ----------
    sizes : array
        The size of every unit of the population.
    n : int or mapping
        The size of the sample. With ``strata``, a mapping from each label to the number to take
        there, or one number to take in each.
    strata : array, optional
        Each unit's stratum.

    Returns
    -------
    array
        The probabilities, which sum to the sample size within each stratum.

    Examples
    --------
    >>> inclusion_probabilities([1, 2, 3, 4, 40], 3)
    array([0.2, 0.4, 0.6, 0.8, 1. ])
    >>> inclusion_probabilities([1, 3, 2, 4, 4], {"a": 1, "b": 2}, strata=list("aabbb"))
    array([0.25, 0.75, 0.4 , 0.8 , 0.8 ])
    """
    sizes = checks.as_vector("sizes", checks.column("sizes", sizes, data))
    checks.check_non_negative("sizes", sizes)
    parts, chance = as_strata("strata", strata, len(sizes), data), np.empty(len(sizes))
    for stratum, wanted in zip(parts, _sample_sizes(n, parts), strict=True):
        with stratum.named_in_errors():
            own, number = sizes[stratum.rows], checks.as_integer("n", wanted)
            if number > (n_positive := np.count_nonzero(own)):
                raise InputError(f"n is {number}, but only {n_positive} units have a positive size")
        chance[stratum.rows] = in_proportion(own, np.ones(len(own)), number)
    return chance


def _sample_sizes(n: Any, strata: list[Stratum]) -> list[Any]:
    if strata[0].label is None or not hasattr(n, "items"):
        return [n] * len(strata)
    given = dict(n.items())
    for stratum in strata:
        if stratum.label not in given:
            raise InputError(f"n has no sample size for the stratum {stratum.label!r}")
    sizes = [given.pop(stratum.label) for stratum in strata]
    if given:
        raise InputError(f"n has the stratum {next(iter(given))!r}, but no unit is in it")
    return sizes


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


def as_design(name: str, value: Column) -> tuple[Floats, int]:
    """A population's probabilities, freed of any rounding in their sum, and the sample size."""
    chance = checks.as_vector(name, checks.column(name, value, None), copy=True)
    checks.check_range(name, chance, 0, 2 - CERTAIN, RANGE_RULE)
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


def as_stratified_design(
    inclusion: Column, strata: Column, data: Table | None
) -> tuple[Floats, list[Stratum]]:
    """`as_design` within each stratum."""
    chance = checks.as_vector("inclusion", checks.column("inclusion", inclusion, data), copy=True)
    checks.check_range("inclusion", chance, 0, 2 - CERTAIN, RANGE_RULE)
    parts = as_strata("strata", strata, len(chance), data)
    for stratum in parts:
        with stratum.named_in_errors():
            chance[stratum.rows] = as_design("inclusion", chance[stratum.rows])[0]
    return chance, parts
