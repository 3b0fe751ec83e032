"""The far quantiles of a discrete distribution, from its masses summed inward."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from relcore._base.types import Floats

MOST_STEPS = 2**20


@dataclass(frozen=True)
class StepTable:
    """Maps a positive normal score to a value. Each value serves up to its own score."""

    values: Floats
    scores: Floats

    def __call__(self, scores: Floats) -> Floats:
        return self.values[np.searchsorted(self.scores, scores)]


def tabulate_steps(distribution: Any, median: float, sign: int) -> StepTable | None:
    """From the median outward. None if the masses have not died out within ``MOST_STEPS``."""
    from scipy import stats

    family = getattr(distribution, "dist", distribution)
    if hasattr(family, "xk"):
        values = (family.xk + float(distribution.support()[0] - family.xk[0]))[::sign]
        is_outer = sign * (values - median) >= 0
        values, masses = values[is_outer], family.pk[::sign][is_outer]
    else:
        if isinstance(family, stats.rv_discrete) and family is not distribution:
            # A fractional location would round the steps off the grid.
            shapes = {name: x for name, x in distribution.kwds.items() if name != "loc"}
            location = sum(distribution.args[family.numargs :], distribution.kwds.get("loc", 0))
            pmf = partial(family.pmf, **shapes)
            arguments = distribution.args[: family.numargs]
        else:
            pmf, arguments, location = distribution.pmf, (), 0
        n = 64
        while True:
            values = median + sign * np.arange(n, dtype=float)
            masses = np.nan_to_num(pmf(np.round(values - location), *arguments))
            if masses[n // 2 :].max() < 1e-305:
                break
            if (n := 4 * n) > MOST_STEPS:
                return None
    beyond = np.append(np.cumsum(masses[:0:-1])[::-1], 0.0)
    return StepTable(values, -ndtri(beyond))
