"""The model with a location for each group and one sigma, fitted in time linear in the rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore._base.errors import NoEstimateError, Status
from relcore._base.types import Flags, Floats, Integers
from relcore._lifetime.data import LifeData, informative, take_rows
from relcore._lifetime.distributions import Model
from relcore._native import locations
from relcore.life._parametric.refusals import FIX_SIGMA, REASONS

NO_SPREAD = (
    "within each group the rows agree with all units failing at one time, so sigma has no "
    f"estimate above zero. {FIX_SIGMA}"
)


class Locations(NamedTuple):
    """Given sigma the locations are independent. ``slope`` is their derivative by log sigma."""

    status: int
    location: Floats
    se_given_sigma: Floats
    slope: Floats
    sigma: float
    se_log_sigma: float
    loglik: float

    def check(self) -> "Locations":
        if self.status:
            reason = NO_SPREAD if self.status == Status.ZERO_SCALE else REASONS[Status(self.status)]
            raise NoEstimateError(f"no maximum likelihood estimate: {reason}")
        return self


def fit_locations(model: Model, rows: LifeData, group: Integers) -> Locations:
    """Groups are numbered from 0 without gaps, and the covariates are ignored."""
    rows = take_rows(replace(rows, X=rows.X[:, :0]), np.argsort(group, kind="stable"))
    return Locations(*locations.fit(model, rows, np.append(0, np.cumsum(np.bincount(group)))))


def find_evidence(rows: LifeData, lowest: float, group: Integers) -> tuple[Flags, Flags]:
    """For each group, whether a unit failed, and whether one outlived some time. A location has
    an estimate only with both."""
    lower, upper = rows.bounds()
    outlived = (lower > (lowest if rows.entry is None else rows.entry)) | rows.failed
    present = informative(rows, lowest)
    return np.bincount(group, present & (upper < np.inf)) > 0, np.bincount(
        group, present & outlived
    ) > 0
