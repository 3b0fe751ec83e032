"""The far quantiles of a discrete distribution, from its masses summed inward."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from relcore._base.errors import InputError
from relcore._base.types import Floats

STEP_COUNTS = (2**8, 2**12, 2**16, 2**20)
NEGLIGIBLE_TAIL = 1e-15


@dataclass(frozen=True)
class StepTable:
    """Maps a positive normal score to a value. Each value serves up to its own score."""

    values: Floats
    scores: Floats

    def __call__(self, scores: Floats) -> Floats:
        return self.values[np.searchsorted(self.scores, scores)]


def tabulate_steps(name: str, distribution: Any, median: float, sign: int) -> StepTable | None:
    """From the median outward. None if the tail is too long, and SciPy can do without a table."""
    from scipy import stats

    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        values = (family.xk + float(distribution.support()[0] - family.xk[0]))[::sign]
        is_outer = sign * (values - median) >= 0
        return _from_masses(values[is_outer], family.pk[::sign][is_outer])

    pmf, shapes, location = distribution.pmf, (), 0
    if family is not distribution:
        # A fractional location would round the steps off the grid.
        named = dict(distribution.kwds)
        location = sum(distribution.args[family.numargs :], named.pop("loc", 0))
        pmf, shapes = partial(family.pmf, **named), distribution.args[: family.numargs]
    for n in STEP_COUNTS:
        values = median + sign * np.arange(n, dtype=float)
        masses = np.nan_to_num(pmf(np.round(values - location), *shapes))
        if masses[n // 2 :].max() < 1e-305:
            return _from_masses(values, masses)
    if getattr(type(family), "_ppf", None) is not stats.rv_discrete._ppf:
        return None
    # SciPy would sum the masses up to each far quantile, until memory ran out.
    if n * masses[-1] > NEGLIGIBLE_TAIL:
        raise InputError(
            f"{name} has a tail of over {n} steps and no quantile function of its own; "
            "round a continuous input in limit_state instead"
        )
    return _from_masses(values, masses)


def _from_masses(values: Floats, masses: Floats) -> StepTable:
    beyond = np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)
    return StepTable(values, -ndtri(beyond))
