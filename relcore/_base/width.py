"""Refuses at once a wide design that has no estimate, before work that is cubic in its columns."""

import numpy as np

from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats

MANY_COLUMNS = 50
"""Up to here a fitter's own diagnosis is quick, and more exact."""
MOST_SINGLE_ROWS = 500
"""With more labels than this that occur only once, a column is taken to identify units."""


def check_not_identifier(name: str, n_labels: int, n_rows: int) -> None:
    """Refuse a column of serial numbers or the like, before it becomes a column for each label."""
    if 2 * n_labels - n_rows > MOST_SINGLE_ROWS:
        raise InputError(
            f"{name} has {n_labels} labels in {n_rows} rows, so it identifies units; drop it"
        )


def check_width(X: Floats, n_other: int = 1) -> None:
    """For fitters without a penalty. ``n_other`` counts the intercept and any free scale."""
    n_rows, n_columns = X.shape
    if n_columns <= MANY_COLUMNS:
        return
    if n_columns >= n_rows:
        flaw = "so they are collinear"
    elif n_columns + n_other > n_rows:
        flaw = "so they can fit every row exactly"
    elif n_columns > MOST_SINGLE_ROWS and (
        (n_single := np.sum(np.count_nonzero(X, axis=0) == 1)) > MOST_SINGLE_ROWS
    ):
        flaw = f"and {n_single} of them each mark a single row"
    else:
        return
    raise NoEstimateError(
        f"no estimate: X has {n_columns} columns for {n_rows} rows, {flaw}. A column of labels "
        "becomes a column for each label, so drop any that identifies units."
    )
