"""The monotone-spline model of a destructive degradation test: what to ask of the kernel."""

from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats
from relcore._native import addt
from relcore.degradation._addt.data import Batches, Estimates, Quality

DEGREES = (2, 4)
KNOT_COUNTS = (1, 5)

Knots = int | Floats | None


class SplinePlan(NamedTuple):
    """The models to compare, as rc_addt_plan in addt.h. Ranges include both ends."""

    degrees: tuple[int, int]
    n_knots: tuple[int, int]
    knots: Floats | None
    deletes_knots: bool
    correlated: bool | None

    @property
    def width(self) -> int:
        """Of the rows of coefficients and knots that `fit` gives."""
        return self.n_knots[1] + 2 * self.degrees[1] + 2

    def alternatives(self, batches: Batches) -> list["SplinePlan"]:
        """A plan for each degree and number of knots, with rho wherever it may be estimated."""
        fewest, most = 0 if self.deletes_knots else self.n_knots[0], self.n_knots[1]
        return [
            SplinePlan((degree, degree), (n, n), self.knots, False, self.correlated is not False)
            for degree in range(self.degrees[0], self.degrees[1] + 1)
            for n in range(fewest, max(fewest, min(most, batches.n_ages - degree - 3)) + 1)
        ]

    def fit(self, batches: Batches, means: Floats, withins: Floats) -> tuple[Estimates, Quality]:
        """The best model for each row of batch means."""
        numbers, knots, coef = addt.search(batches.design, means, withins, self)
        beta, ratio, unit_variance, loss, rank = numbers.T[:5]
        converged = ~np.isnan(loss)
        degree, n_knots, correlated = np.where(converged, numbers.T[5:], 0).astype(np.int64)
        beta = beta / (batches.distance_unit if batches.has_beta else np.nan)
        estimates = Estimates(
            beta=beta,
            sigma=np.sqrt(unit_variance * (1 + ratio)) * abs(batches.scale),
            rho=ratio / (1 + ratio),
            coef=batches.center + batches.scale * coef,
            degree=degree,
            n_knots=n_knots,
            knot_vector=knots * batches.time_unit,
            age_range=batches.age_range(beta),
        )
        edf = rank + 1 + batches.has_beta + correlated
        return estimates, Quality(batches.loglik(loss), edf, correlated > 0, converged)

    def profile(self, batches: Batches, beta: Floats) -> Floats:
        """The log-likelihood at each beta, for a plan of one model."""
        scaled = beta * batches.distance_unit
        return batches.loglik(
            addt.profile(batches.design, batches.mean, batches.within, self, scaled)
        )


def as_knots(knots: Any) -> Knots:
    if knots is None:
        return None
    if checks.as_array("knots", knots).ndim == 0:
        return checks.as_integer("knots", checks.as_number("knots", knots), 0, addt.MAX_KNOTS)
    array = checks.check_positive("knots", checks.as_floats("knots", knots, copy=True))
    if array.ndim != 1 or len(array) > addt.MAX_KNOTS:
        raise InputError(f"knots must be a count, or a list of at most {addt.MAX_KNOTS} ages")
    checks.check_all("knots", array, np.diff(array, prepend=0) >= 0, "must never decrease")
    return array


def make_plan(
    batches: Batches, degree: int | None, knots: Knots, correlated: bool | None
) -> SplinePlan:
    """The paper's search, as far as the user leaves it open and the design can support it."""
    is_aged = batches.time > 0
    steps = np.diff(batches.time[is_aged])
    is_ordered = (steps >= 0).all() or (steps <= 0).all()
    if batches.has_beta and np.diff(batches.raw_stress[is_aged]).all() and is_ordered:
        raise NoEstimateError(
            "each stress level has a single ageing time, so a spline cannot tell the path's shape "
            "from the acceleration; add times, or use a parametric model"
        )
    lowest = DEGREES[0] if degree is None else degree
    # Beside the coefficients, beta needs a batch; and a search leaves one more to judge by.
    n_least = lowest + 1 + batches.has_beta
    n_spare = batches.n_ages - n_least
    if knots is None:
        fewest, most = (KNOT_COUNTS[0] if n_spare > 1 else 0), KNOT_COUNTS[1]
    else:
        fewest = most = knots if isinstance(knots, int) else len(knots)
    if fewest > n_spare or fewest + n_least >= len(batches.deviations):
        raise NoEstimateError(
            f"a spline of degree {lowest} with {fewest} knots has {fewest + n_least} parameters "
            f"in all, too many for {len(batches.deviations)} units at {batches.n_ages} "
            "combinations of time and stress; ask for fewer, or use a parametric model"
        )
    highest = min(DEGREES[1], max(lowest, lowest + n_spare - fewest - 1))
    fixed = knots / batches.time_unit if isinstance(knots, np.ndarray) else None
    degrees = (lowest, highest if degree is None else degree)
    return SplinePlan(degrees, (fewest, most), fixed, knots is None, correlated)


def fixed_plan(batches: Batches, degree: int, knots: Floats, correlated: bool) -> SplinePlan:
    """One model. Degree 0 without knots is a constant path."""
    counts = len(knots), len(knots)
    return SplinePlan((degree, degree), counts, knots / batches.time_unit, False, correlated)
