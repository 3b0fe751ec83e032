"""Checked counts in groups, and the rows that the kernel takes."""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, describe_collinearity, with_intercept
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Column, Floats, Integers, Table

SMALL_REMAINDERS = np.array([math.lgamma(k + 1) + k - k * math.log(k or 1) for k in range(100)])


@dataclass(frozen=True, eq=False)
class CountData:
    """The rows as they were given. ``trials`` is None for Poisson counts."""

    y: Floats
    trials: Floats | None
    offset: Floats | None
    X: Floats

    @property
    def n_used(self) -> int:
        """The rows that have any trials."""
        return len(self.y) if self.trials is None else int(np.count_nonzero(self.trials))


@dataclass(frozen=True, eq=False)
class Rows:
    """The rows that have any trials, sorted by group as src_c/hierarchical/glmm/model.h describes.

    The rows of ``x`` are an orthogonal basis of the design, of mean square 1. The first
    ``n_between`` are constant within groups. Keeping those apart matters when counts are huge,
    since the data then say vastly more about the others.
    """

    x: Floats
    y: Floats
    trials: Floats | None
    offset: Floats
    start: Integers
    groups: Integers
    """The index of each group that has rows."""
    source: Integers
    """A row of the data that each row stands for."""
    to_coef: Floats
    """Turns the basis's coefficients into the design's."""
    n_between: int
    saturated: float
    """What the kernel's log-likelihood is measured from."""


def read_counts(
    y: Column, family: str, trials: Column, data: Table | None
) -> tuple[Floats, Floats | None]:
    y = checks.check_counts("y", checks.as_vector("y", checks.column("y", y, data), copy=True))
    if checks.as_choice("family", family, ("binomial", "poisson")) == "poisson":
        if trials is not None:
            raise InputError("trials is for family='binomial'; pass a log exposure as offset")
        return y, None
    if trials is None:
        rule = "must be 0 or 1 unless trials is given or family='poisson'"
        return checks.check_range("y", y, 0, 1, rule), np.ones(len(y))
    trials = checks.check_counts("trials", read_by_row("trials", trials, len(y), data))
    checks.check_all("y", y, y <= trials, "must be at most trials")
    if not trials.any():
        raise InputError("trials must not all be zero")
    return y, trials


def read_by_row(name: str, value: Column, n: int, data: Table | None) -> Floats:
    """Finite numbers, of which one may stand for all the rows."""
    array = checks.as_floats(name, checks.column(name, value, data), copy=True)
    return checks.check_finite(
        name, checks.as_vector(name, array if array.ndim else np.full(n, array), n)
    )


def arrange(data: CountData, coding: Coding, group: Integers) -> Rows:
    used = np.arange(len(group)) if data.trials is None else np.flatnonzero(data.trials)
    y, trials = data.y, data.trials
    offset = np.zeros(len(y)) if data.offset is None else data.offset
    if trials is not None and trials.max() == 1:
        source, y, trials = _pool(y, trials, used, np.column_stack([group, data.X, offset]))
        # The chance of a pooled row, less the ways to order its outcomes.
        saturated = _entropy(y) + _entropy(trials - y) - _entropy(trials)
    else:
        source = used[np.argsort(group[used], kind="stable")]
        y, trials = y[source], None if trials is None else trials[source]
        saturated = -_remainder(y)
        if trials is not None:
            saturated += _remainder(trials) - _remainder(trials - y)

    group, origin = group[source], data.X[source[0]]
    spread = data.X[source] - origin
    unit = np.maximum(np.abs(spread).max(axis=0), 1 / checks.LARGEST)
    start = np.flatnonzero(np.diff(group, prepend=-1, append=-1))
    found = _find_basis(with_intercept(spread / unit), start)
    if found is None:
        collinear = describe_collinearity(data.X[source], coding.names)
        raise NoEstimateError(f"no maximum likelihood estimate: {collinear}. Drop it.")
    x, to_coef, n_between = found
    to_coef[1:] /= unit[:, None]
    to_coef[0] -= origin @ to_coef[1:]
    groups = group[start[:-1]]
    return Rows(x, y, trials, offset[source], start, groups, source, to_coef, n_between, saturated)


def _pool(
    y: Floats, trials: Floats, used: Integers, conditions: Floats
) -> tuple[Integers, Floats, Floats]:
    """Sort single trials by their group, the first of their conditions, and add up equal ones."""
    # Equal rows have equal keys, so they meet. Unequal rows that do too are only pooled less.
    columns = conditions[used].T
    key = sum(column / (j + math.pi) ** 2 for j, column in enumerate(columns))
    order = used[np.lexsort((key, columns[0]))]
    is_new = np.arange(len(order)) == 0
    for column in conditions[order].T:
        is_new[1:] |= column[1:] != column[:-1]
    first = np.flatnonzero(is_new)
    return order[first], np.add.reduceat(y[order], first), np.add.reduceat(trials[order], first)


def _entropy(counts: Floats) -> float:
    return float(counts @ np.log(np.maximum(counts, 1)))


def _remainder(counts: Floats) -> float:
    """The sum of log k! - k log k + k, by Stirling's series where those terms would cancel."""
    is_small = counts < len(SMALL_REMAINDERS)
    k = counts[~is_small]
    series = np.log(2 * np.pi * k) / 2 + (1 / 12 - (1 / 360 - 1 / (1260 * k**2)) / k**2) / k
    return float(SMALL_REMAINDERS[counts[is_small].astype(np.intp)].sum() + series.sum())


def _find_basis(design: Floats, start: Integers) -> tuple[Floats, Floats, int] | None:
    """The x, to_coef and n_between of `Rows`, or None if the columns are collinear."""
    (n, p), sizes = design.shape, np.diff(start)
    triangle: Floats = np.linalg.qr(design, mode="r")  # type: ignore[assignment]
    if n < p or (np.abs(np.diag(triangle)) <= 1e-7 * np.hypot.reduce(triangle, axis=0)).any():
        return None
    whiten = np.linalg.inv(triangle) * math.sqrt(n)
    first = np.repeat(start[:-1], sizes)
    within = np.linalg.qr((design - design[first]) @ whiten, mode="r")
    _, lengths, turn = np.linalg.svd(within)
    to_coef = whiten @ turn[::-1].T
    x = np.ascontiguousarray((design @ to_coef).T)
    n_between = int((lengths < 1e-8 * math.sqrt(n)).sum())
    x[:n_between] = x[:n_between, first]
    return x, to_coef, n_between
