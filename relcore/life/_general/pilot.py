"""A rough location-scale fit, from which the search for any law starts.

Its solver also proves when no life model can have an estimate, as without failures.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore._base import scaling
from relcore._base.errors import NoEstimateError, Status
from relcore._base.frozen import assemble
from relcore._base.types import Floats
from relcore._lifetime.data import LifeData, take_rows
from relcore._lifetime.distributions import Distribution
from relcore._native.life import Solver
from relcore.life._general.options import Options
from relcore.life._parametric.refusals import FIX_SIGMA, check_wide_design, refusal


class Pilot(NamedTuple):
    coef: Floats
    sigma: float


def pilot_rows(rows: LifeData, n_columns: int, cutoff: Floats | None, shift: float) -> LifeData:
    """The rows less a threshold, with only the location's columns and without truncation."""
    if rows.entry is None and cutoff is None and not shift and rows.X.shape[1] == n_columns:
        return rows
    time, upper = rows.time if rows.entry is None else np.maximum(rows.time, rows.entry), rows.upper
    if cutoff is not None and (upper is not None or not rows.failed.all()):
        upper = np.minimum(rows.bounds()[1], cutoff)
    if shift:
        time = np.where(time > max(shift, 0), time - shift, 0.0)
        upper = None if upper is None else upper - shift
    X = np.ascontiguousarray(rows.X[:, :n_columns])
    return assemble(
        LifeData, time=time, failed=rows.failed, upper=upper, counts=rows.counts, entry=None, X=X
    )


def fit_pilot(distribution: Distribution, rows: LifeData, options: Options) -> Pilot:
    check_wide_design(rows, options.coding, True)
    solved = Solver(distribution.model(), rows)
    if not solved.status:
        return Pilot(solved.coef, solved.sigma)
    # Known parameters may determine what the data alone do not.
    is_helped = options.fixed.keys() - {"threshold", "fraction", "Q"}
    is_hopeless = solved.status in (Status.NO_FAILURES, Status.NO_SURVIVORS)
    if solved.status == Status.NOT_CONVERGED or (is_helped and not is_hopeless):
        lower, upper = rows.bounds()
        y = np.asarray(distribution.transform(np.where(upper < math.inf, upper, lower)))
        centre, spread = map(float, scaling.centre_and_scale(y[np.isfinite(y)]))
        sigma = 1.0 if distribution.is_log else spread or abs(centre) or 1.0
        again = Solver(distribution.model(distribution.fixed_sigma or sigma), rows)
        if not again.status:
            return Pilot(again.coef, sigma)
        if options.fixed.keys() & set(options.names):
            return Pilot(np.append(centre, np.zeros(rows.X.shape[1])), sigma)
        solved = again
    raise _reworded(refusal(solved.status, rows, options.coding, solved.coef), options)


def fit_failures(distribution: Distribution, rows: LifeData, options: Options) -> Pilot | None:
    """Of the failures alone, as if no other unit would ever fail."""
    failures = take_rows(rows, rows.bounds()[1] < math.inf)
    solved = Solver(distribution.model(), failures)
    is_free = not options.fixed.keys() - {"threshold", "fraction", "Q"}
    if solved.status == Status.ZERO_SCALE and is_free and failures.weights @ failures.failed:
        reason = (
            "the failures can all be fitted exactly if the other units never fail, so the "
            f"likelihood rises without bound as sigma falls to zero. {FIX_SIGMA}"
        )
        raise _reworded(NoEstimateError(f"no maximum likelihood estimate: {reason}"), options)
    return None if solved.status else Pilot(solved.coef, solved.sigma)


def last_failure(distribution: Distribution, rows: LifeData, pilot: Pilot) -> float:
    """The largest residual of a failure, or 0 if that is less."""
    if rows.upper is not None:
        rows = replace(rows, time=rows.upper, failed=rows.upper < math.inf)
    times = rows.time[rows.failed]
    if rows.X.shape[1]:
        last = (distribution.transform(times) - rows.X[rows.failed] @ pilot.coef[1:]).max()
    else:
        last = math.log(times.max()) if distribution.is_log else times.max()
    return min(0.0, float(last - pilot.coef[0]))


def _reworded(error: NoEstimateError, options: Options) -> NoEstimateError:
    if options.dist not in ("gamma", "birnbaum-saunders", "gompertz"):
        return error
    return NoEstimateError(str(error).replace("the scale with sigma=", "the shape with shape="))
