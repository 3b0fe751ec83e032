"""Residuals of any life, through its cumulative hazard."""

import math
from dataclasses import replace

import numpy as np

from relcore._base.types import Floats
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.life import Life
from relcore.life._parametric.residuals import residuals


def general_residuals(kind: str, life: Life, rows: LifeData, cutoff: Floats | None) -> Floats:
    """``life`` has a condition for each row."""
    from scipy.special import ndtri_exp

    if (form := life.location_scale) and (cutoff is None or kind == "standardized"):
        return residuals(kind, form.distribution, rows, np.asarray(form.mu), form.sigma)

    def hazard(time: Floats) -> Floats:
        log_survival = life.log_survival(time)
        if cutoff is not None:
            beyond = np.where(cutoff < math.inf, life.log_survival(cutoff), -math.inf)
            log_survival += np.log(
                np.expm1(np.minimum(beyond - log_survival, 0)) / np.expm1(beyond)
            )
        return np.where(time < math.inf, np.minimum(0.0 - log_survival, 1e300), math.inf)

    with np.errstate(all="ignore"):
        time, upper = map(hazard, rows.bounds())
        entry = None if rows.entry is None else hazard(rows.entry)
        # The cumulative hazard at failure is a standard exponential life.
        rows = replace(rows, time=time, upper=upper, entry=entry)
        found = residuals(kind, DISTRIBUTIONS["exponential"], rows, np.zeros(()), 1.0)
        return -ndtri_exp(-np.exp(found)) if kind == "standardized" else found
