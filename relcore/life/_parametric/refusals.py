"""Why a sample has no estimate, and what would help."""

import numpy as np

from relcore._base.design import Coding, describe_collinearity
from relcore._base.errors import NoEstimateError, Status
from relcore._base.types import Floats
from relcore._base.width import MANY_COLUMNS, check_width
from relcore._lifetime.data import LifeData

FIX_SIGMA = "Fix the scale with sigma=, or get more failures."
REASONS = {
    Status.NO_FAILURES: (
        "there are no failures, so the likelihood rises for ever with the life. Such data only "
        "bound the life from below, as in a zero-failure demonstration test."
    ),
    Status.NO_SURVIVORS: (
        "every unit is left-censored, so the likelihood rises for ever as the life shrinks. "
        "An earlier inspection would help."
    ),
    Status.INFINITE_SCALE: (
        "the share of units found failed does not rise with the time of inspection, so the "
        f"likelihood rises as sigma grows without bound. {FIX_SIGMA}"
    ),
    Status.UNDETERMINED: (
        "with this truncation the likelihood is highest in the limit where some or all of the "
        "units are the far tail of a population that nearly all failed before entry. Try another "
        "distribution, fix the scale with sigma=, or add units that were watched from the start."
    ),
    Status.NOT_CONVERGED: (
        "the maximum cannot be located in double precision, since the likelihood is too flat or "
        "too sharp there. Check for a level with only censored units, far from their lives; nearly "
        "collinear columns; or a fixed sigma far too small."
    ),
}


def check_wide_design(rows: LifeData, coding: Coding, estimates_sigma: bool) -> None:
    """Refuse in one pass what a column of identifiers leads to: too many columns, or a level
    without a failure. The solver would find the same, in time cubic in the columns."""
    if rows.X.shape[1] <= MANY_COLUMNS:
        return
    check_width(rows.X, 1 + estimates_sigma)
    lower, upper = rows.bounds()
    present = rows.weights > 0
    has_failed = present & (upper < np.inf)
    if not has_failed.any():
        raise refusal(Status.NO_FAILURES, rows, coding, np.empty(0))
    survived = present & ~has_failed & (lower > (0 if rows.entry is None else rows.entry))
    is_separated = (
        ~rows.X.any(axis=0, where=has_failed[:, None])
        & rows.X.any(axis=0, where=survived[:, None])
        & (rows.X.min(axis=0) >= 0)
    )
    if is_separated.any():
        direction = np.arange(-1, len(is_separated)) == np.argmax(is_separated)
        raise refusal(Status.SEPARATED, rows, coding, direction.astype(float))


def refusal(status: int, rows: LifeData, coding: Coding, direction: Floats) -> NoEstimateError:
    """``direction`` is read only if the status is SEPARATED: the way the coefficients drift."""
    if status == Status.SINGULAR:
        lower, upper = rows.bounds()
        # A survivor at its entry or at time zero says nothing, so it cannot tell columns apart.
        is_silent = (upper == np.inf) & (lower == (0 if rows.entry is None else rows.entry))
        collinear = describe_collinearity(rows.X[(rows.weights > 0) & ~is_silent], coding.names)
        reason = f"{collinear}. Drop it."
    elif status == Status.SEPARATED:
        reason = _describe_separation(rows, coding.names, direction)
    elif status == Status.ZERO_SCALE:
        reason = f"{_describe_perfect_fit(rows)}, so sigma has no estimate above zero. {FIX_SIGMA}"
    else:
        reason = REASONS[Status(status)]
    return NoEstimateError(f"no maximum likelihood estimate: {reason}")


def _describe_separation(rows: LifeData, names: tuple[str, ...], direction: Floats) -> str:
    present = rows.weights > 0
    effects = np.abs(direction[1:]) * np.ptp(rows.X[present], axis=0)
    drifting = ", ".join(repr(names[j]) for j in np.flatnonzero(effects > 1e-6 * effects.max()))
    drift = (direction[0] + rows.X @ direction[1:]) * present
    row = int(np.argmax(np.abs(drift)))
    lack = "no failures" if drift[row] > 0 else "only left-censored units"
    return (
        f"the conditions of row {row} have {lack} and are separated from the rest, so the "
        f"likelihood rises for ever with the coefficients of {drifting}. Merge that level with "
        "another, or drop the term."
    )


def _describe_perfect_fit(rows: LifeData) -> str:
    lower, upper = (end[rows.weights > 0] for end in rows.bounds())
    if rows.entry is not None:
        lower = lower[(lower > rows.entry[rows.weights > 0]) | (lower == upper)]
    if lower.max() > upper.min():
        return "the covariates fit every failure exactly, and no censored unit contradicts them"
    if rows.upper is not None:
        return f"every row agrees with all units failing at the one time {upper.min():g}"
    if rows.weights @ rows.failed == 1:
        return f"the only failure is at the largest time, {upper.min():g}"
    return f"all the failures are tied at {upper.min():g}, and no unit ran longer"
