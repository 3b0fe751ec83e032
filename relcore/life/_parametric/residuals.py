"""Residuals of a life fit."""

import math

import numpy as np

from relcore._base import checks
from relcore._base.types import Floats, Numbers
from relcore._lifetime.data import LifeData
from relcore._lifetime.distributions import Distribution

KINDS = ("standardized", "cox-snell", "martingale")


def residuals(
    kind: str, distribution: Distribution, rows: LifeData, mu: Floats, sigma: Numbers
) -> Floats:
    checks.as_choice("kind", kind, KINDS)

    def standardise(time: Floats) -> Floats:
        return np.asarray((distribution.transform(time) - mu) / sigma)

    lower, upper = map(standardise, rows.bounds())
    hazard = -distribution.log_survival(lower)
    before = 0.0 if rows.entry is None else -distribution.log_survival(standardise(rows.entry))
    within = -distribution.log_survival(upper) - hazard
    if kind == "martingale":
        # One less the mean cumulative hazard at failure, given the interval (Farrington 2000).
        within = np.clip(within, checks.SMALLEST, 700.0)
        return np.asarray(
            np.where(upper < math.inf, within / np.expm1(within), 0) - hazard + before
        )

    is_interval = (lower < upper) & (upper < math.inf)
    hazard -= np.where(is_interval, np.log1p(np.expm1(-within) / 2), 0)
    if kind == "cox-snell":
        return hazard - before
    median = np.clip(distribution.quantile(-np.expm1(-hazard)), lower, upper)
    return np.where(is_interval, median, lower)
