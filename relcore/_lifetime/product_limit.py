"""The steps of the estimate of Kaplan and Meier (1958)."""

import numpy as np

from relcore._base.types import Floats
from relcore._lifetime.data import LifeData, tie_rows


def product_limit(
    rows: LifeData, *, are_tied: bool = False
) -> tuple[Floats, Floats, Floats, Floats]:
    """The distinct times of failure, and at each the survival, units at risk and failures.

    ``are_tied`` says that the rows come from `tie_rows`.
    """
    rows = rows if are_tied else tie_rows(rows)
    weights = rows.weights
    times, which = np.unique(rows.time, return_inverse=True)
    failures = np.bincount(which, weights * rows.failed).astype(float)
    at_risk = np.cumsum(np.bincount(which, weights)[::-1], dtype=float)[::-1]
    if rows.entry is not None:
        too_early = np.searchsorted(times, rows.entry, side="right")
        at_risk = at_risk - np.cumsum(np.bincount(too_early, weights, len(times) + 1)[::-1])[-2::-1]
    times, at_risk, failures = (x[failures > 0] for x in (times, at_risk, failures))
    survival = np.cumprod((at_risk - failures) / at_risk)
    return times, survival, at_risk, failures
