"""Checked histories of recurrent events."""

from dataclasses import dataclass

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Column, Floats, Integers, Table
from relcore._lifetime.risk_sets import Sample
from relcore.hierarchical._recurrent.em import FrailtyModel


@dataclass(frozen=True, eq=False)
class Histories:
    """The rows as they were given. ``n_earlier`` is None without accumulation."""

    sample: Sample
    X: Floats
    n_earlier: Floats | None

    def model(self, coding: Coding, group: Integers, ties: str) -> FrailtyModel:
        """With accumulation, its last coefficient is log alpha."""
        X, names = self.X, tuple(f"the coefficient of {name!r}" for name in coding.names)
        if self.n_earlier is not None:
            X = np.column_stack([X, self.n_earlier])
            names += ("alpha (which accumulation=False drops)",)
        return FrailtyModel(self.sample, X, names, group, ties)


def count_earlier(sample: Sample, group: Integers, order: Column, data: Table | None) -> Floats:
    """The events that each row's group had before it."""
    n = len(group)
    place = np.arange(n, dtype=float)
    if order is not None:
        place = checks.as_vector("order", checks.column("order", order, data), n)
        checks.check_finite("order", place)
    rows = np.lexsort((place, group))
    before, after = rows[:-1], rows[1:]
    goes_on, is_valid = group[before] == group[after], np.full(n, True)
    if order is not None:
        is_valid[after] = ~goes_on | (place[before] != place[after])
        checks.check_all("order", place, is_valid, "must not repeat within a group")
    else:
        # Rows out of order would give a wrong alpha silently, and this is the sign of them.
        resumes = sample.entry is not None and sample.entry[after] == sample.time[before]
        is_valid[before] = ~goes_on | sample.failed[before] | resumes
        if sample.failed.any() and not is_valid.all():
            raise InputError(
                "order is needed to count earlier events, since the rows seem to be out of order: "
                f"row {np.argmin(is_valid)} ends without an event, yet its group has a later row "
                "that does not carry on from it. Rows that are no sequence need accumulation=False."
            )
    total: Integers = np.cumsum(sample.failed[rows]) - sample.failed[rows]
    result = np.empty(n)
    result[rows] = total - total[np.searchsorted(group[rows], group[rows])]
    return result


def check_groups(n_groups: int, n_rows: int) -> None:
    """Refuse a design that says nothing of the frailty variance."""
    if n_groups == 1:
        reason = "all the rows are in one group, whose frailty cannot be told from the baseline"
    elif n_groups == n_rows:
        reason = "every group has one row, so no event can recur"
    else:
        return
    raise NoEstimateError(
        f"the frailty variance is undetermined: {reason}. Fix it with frailty_variance=."
    )
