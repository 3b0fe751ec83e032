"""Whether counts in groups have a maximum likelihood estimate, decided before any search."""

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats
from relcore._native.glmm import find_direction
from relcore.hierarchical._glmm.data import CountData, Rows


def check_separation(rows: Rows, data: CountData, names: tuple[str, ...]) -> None:
    if reason := _describe_drift(rows, data, names):
        raise NoEstimateError(f"no maximum likelihood estimate: {reason}")


def _describe_drift(rows: Rows, data: CountData, names: tuple[str, ...]) -> str | None:
    """Coefficients drift for ever if no row's fit gets worse that way (Albert, Anderson 1984)."""
    has_some = rows.y > 0
    has_room = np.full(len(has_some), True) if rows.trials is None else rows.y < rows.trials
    if not (has_some.any() and has_room.any()):
        what = "every trial is a success" if has_some.any() else "every count is zero"
        return f"{what}, so the likelihood rises for ever with the intercept. More data would help."
    unit = rows.x / np.sqrt(np.einsum("ji,ji->i", rows.x, rows.x))
    sides = np.hstack([unit[:, has_some], -unit[:, has_room]])
    direction = find_direction(
        lambda trial: sides[:, np.argmin(trial @ sides)].copy(), unit @ (1.0 * has_some - has_room)
    )
    if direction is None:
        return None
    effects = np.abs(rows.to_coef @ direction)[1:] * np.ptp(data.X[rows.source], axis=0)
    drifting = ", ".join(repr(names[j]) for j in np.flatnonzero(effects > 1e-6 * effects.max()))
    row = int(np.argmax(np.abs(direction @ rows.x)))
    outcome = "only successes" if has_some[row] else "only zeros"
    return (
        f"the conditions of row {rows.source[row]} have {outcome} and are separated from the rest, "
        f"so the likelihood rises for ever with the coefficients of {drifting}. Merge that level "
        "with another, or drop the term."
    )


def describe_grouping(rows: Rows) -> str | None:
    """Why these groups cannot determine a variance, if they cannot."""
    n_groups = len(rows.groups)
    if n_groups == 1:
        return (
            "all the rows are in one group, whose effect cannot be told from the intercept. "
            "More groups would help."
        )
    if rows.n_between >= n_groups:
        return (
            f"the covariates can give each of the {n_groups} groups its own level, which leaves "
            "nothing to the group variance. Drop a covariate that is constant within groups, or "
            "get more groups."
        )
    if rows.trials is None:
        return None
    successes, trials = (np.add.reduceat(x, rows.start[:-1]) for x in (rows.y, rows.trials))
    if trials.max() == 1:
        return (
            "every group has a single trial, so a group's effect cannot be told from chance. "
            "Use larger groups."
        )
    if ((successes == 0) | (successes == trials)).all():
        return (
            "no group has both outcomes, so the groups separate them, and nothing keeps "
            "sigma_group from growing without bound. Analyse one outcome for each group instead."
        )
    return None


def may_run_away(rows: Rows) -> bool:
    """Whether the covariates can put each group's successes above its failures.

    Only then does the likelihood stay above zero as sigma_group grows without bound.
    """
    if rows.trials is None or ((rows.y > 0) & (rows.y < rows.trials)).any():
        return False
    x, first, sizes = rows.x[rows.n_between :], rows.start[:-1], np.diff(rows.start)
    if not len(x):
        # Only the offsets differ within groups, and those do not grow with sigma_group.
        return False
    is_success = rows.y > 0
    n_successes = np.add.reduceat(1.0 * is_success, first)

    def worst_pair(direction: Floats) -> Floats:
        level = direction @ x
        above, below = np.where(is_success, level, np.inf), np.where(is_success, -np.inf, level)
        g = np.argmin(np.minimum.reduceat(above, first) - np.maximum.reduceat(below, first))
        members = slice(*rows.start[g : g + 2])
        pair = x[:, first[g] + above[members].argmin()] - x[:, first[g] + below[members].argmax()]
        return np.asarray(pair / (np.linalg.norm(pair) or 1.0))

    # The sum of every such pair's difference.
    total = x @ (is_success * np.repeat(sizes, sizes) - np.repeat(n_successes, sizes))
    return find_direction(worst_pair, total) is not None
