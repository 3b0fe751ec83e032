"""The nonparametric maximum likelihood estimate from intervals.

The unknowns are the rises of the cumulative hazard, in which the log-likelihood is concave even
with truncation. Steps of EM alternate with steps of the iterative convex minorant (Wellner and Zhan
1997), which moves the many rises that are zero to exactly zero.
"""

import math
from dataclasses import dataclass

import numpy as np

from relcore._base.errors import warn
from relcore._base.summary import Summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Table
from relcore._lifetime.data import LifeData
from relcore.life._nonparametric.steps import StepCurve, as_nonparametric_data, count_watched

MAX_ITER = 20_000
TOLERANCE = 1e-10
TOO_NARROW = (
    "The failures' intervals overlap, so the limits may be too narrow: where each unit has its own "
    "inspections, 95% limits cover about 92%."
)


@dataclass(frozen=True, eq=False, repr=False)
class Turnbull(StepCurve):
    """The result of `turnbull`.

    Attributes
    ----------
    lower, time : array
        The ends of each interval (lower, time] that has probability. Equal ends are a point.
    survival : array
        The estimate just after each.
    last_time : float
        Whatever probability is left lies after this.
    loglik : float
    converged : bool
    links, link_weights : array
        The information about the cumulative hazard: each pair of steps that some rows join, where
        -1 is the start, and the weight of the squared difference between the two.
    """

    __module__ = "relcore.life"

    loglik: float
    converged: bool
    links: Integers
    link_weights: Floats

    @property
    def probability(self) -> Floats:
        """The probability of each interval."""
        return -np.diff(self.survival, prepend=1.0)

    def summary(self, *, level: float = 0.95) -> Summary:
        columns = {"lower": self.lower, "upper": self.time, "probability": self.probability}
        overlaps = (np.diff(self.links, axis=0) > 1).any()
        return self._summary("Turnbull estimate", columns, level, [TOO_NARROW] * int(overlaps))

    def _hazard_variance(self, steps: Integers) -> Floats:
        from scipy import sparse
        from scipy.sparse.linalg import splu

        size, variance = np.count_nonzero(self.survival), np.empty(len(steps))
        if not len(steps):
            return variance
        joined = sparse.coo_array((self.link_weights, tuple(self.links + 1)), (size + 1,) * 2)
        joined = (joined + joined.T).tocsc()
        information = (sparse.diags_array(joined.sum(axis=0)) - joined).tocsc()[1:, 1:]
        factor = splu(information, permc_spec="MMD_AT_PLUS_A")
        for first in range(0, len(steps), 64):
            units = np.arange(size)[:, None] == steps[first : first + 64]
            variance[first : first + 64] = (factor.solve(units.astype(float)) * units).sum(axis=0)
        return variance


@reads_tables
def turnbull(
    time: Column,
    failed: Column = None,
    *,
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    data: Table | None = None,
) -> Turnbull:
    """The estimate of Turnbull (1976), for any censoring, with Frydman's (1994) truncation.

    The arguments are those of `fit`. The limits come from the observed information, which suits
    units inspected at a few common times. If every unit has its own times they are only a guide.

    >>> curve = turnbull([0, 1, 0, 2], upper=[1, 2, 2, None])
    >>> curve.time, curve.survival.round(3)
    (array([1., 2.]), array([0.625, 0.25 ]))
    """
    rows = as_nonparametric_data(time, failed, upper, counts, entry, data)
    lower, ends, likelihood = _innermost_intervals(rows)
    rises, converged = likelihood.maximise()
    if not converged:
        warn(f"Turnbull's estimate has not converged after {MAX_ITER} iterations")

    # The last interval takes all that is left, and is a step only if it ends.
    has_step = np.append(rises > 0, ends[-1] < math.inf)
    survival = np.append(np.exp(-np.cumsum(rises)), 0.0)
    step_before = np.cumsum(np.append(0, rises > 0)) - 1
    return Turnbull(
        lower[has_step],
        ends[has_step],
        survival[has_step],
        float(ends[-1] if has_step[-1] else lower[-1]),
        likelihood.value(rises),
        converged,
        step_before[np.stack([likelihood.first, likelihood.after])],
        likelihood.derivatives(rises)[1],
        _watched=count_watched(rows, lower[has_step][0] if has_step.any() else lower[-1]),
        time_name=rows.time_name,
    )


@dataclass(frozen=True, eq=False)
class _Likelihood:
    """Each failure lies in the intervals [first, after). ``exposure`` counts the units that are
    known to have outlived each interval."""

    first: Integers
    after: Integers
    weights: Floats
    exposure: Floats

    def spans(self, rises: Floats) -> Floats:
        hazard = np.append(0, np.cumsum(rises))
        # A single rise is read directly, since a difference of sums would blur it.
        is_single = self.after == self.first + 1
        return np.where(is_single, rises[self.first], hazard[self.after] - hazard[self.first])

    def value(self, rises: Floats) -> float:
        with np.errstate(divide="ignore"):
            chances = np.log(-np.expm1(-self.spans(rises)))
        return float(self.weights @ chances - self.exposure @ rises)

    def derivatives(self, rises: Floats) -> tuple[Floats, Floats]:
        """The gradient in the rises, and minus each row's curvature in its own span."""
        odds = 1 / np.expm1(np.minimum(self.spans(rises), 700))
        gain = _spread(self.first, self.after, self.weights * odds, len(rises))
        return gain - self.exposure, self.weights * odds * (1 + odds)

    def maximise(self) -> tuple[Floats, bool]:
        size = len(self.exposure)
        cover = _spread(self.first, self.after, self.weights, size)
        shares = _spread(self.first, self.after, self.weights / (self.after - self.first), size)
        rises = np.where(cover > 0, np.log1p(np.abs(shares) / self.exposure), 0.0)
        # Sums over all the units round in proportion to their number.
        allowed = TOLERANCE * self.exposure + 1e-13 * self.exposure.max(initial=0)
        for _ in range(MAX_ITER):
            gradient = self.derivatives(rises)[0]
            if np.all(np.where(rises > 0, np.abs(gradient), gradient) <= allowed):
                return np.where(rises > 1e-9 / self.exposure, rises, 0.0), True
            rises = rises * np.maximum(1 + gradient / (cover + self.exposure), 0)
            rises = self._minorant_step(rises)
        return rises, False

    def _minorant_step(self, rises: Floats) -> Floats:
        from scipy.optimize import isotonic_regression

        gradient, curvature = self.derivatives(rises)
        size, value = len(rises) + 1, self.value(rises)
        ends = np.bincount(self.first, curvature, size) + np.bincount(self.after, curvature, size)
        scale = ends[1:] + 1e-12 * self.exposure
        aim = np.cumsum(rises) - np.diff(gradient, append=0) / scale
        step = np.diff(np.maximum(isotonic_regression(aim, weights=scale).x, 0), prepend=0) - rises
        for _ in range(30):
            trial: Floats = np.maximum(rises + step, 0)
            # Near the top the value is all rounding, and only the slope shows an overshoot.
            is_no_worse = self.value(trial) >= value - 1e-13 * abs(value)
            if is_no_worse and self.derivatives(trial)[0] @ step >= -0.5 * (gradient @ step):
                return trial
            step /= 2
        return rises


def _spread(first: Integers, after: Integers, values: Floats, size: int) -> Floats:
    """For each j, the sum of the values with first <= j < after."""
    changes = np.bincount(first, values, size + 1) - np.bincount(after, values, size + 1)
    return np.cumsum(changes, dtype=float)[:size]


def _innermost_intervals(rows: LifeData) -> tuple[Floats, Floats, _Likelihood]:
    """The only places that can have probability: a left end followed at once by a right end."""
    entry = np.full(len(rows.time), -math.inf) if rows.entry is None else rows.entry
    lower, upper, entry, weights = (
        x[rows.weights > 0] for x in (*rows.bounds(), entry, rows.weights)
    )
    times, ranks = np.unique(np.stack([lower, upper, entry]), return_inverse=True)
    # On a scale of twice the ranks, an open left end is a closed one a step later.
    left, right, entered = 2 * ranks.reshape(3, -1)
    left += lower < upper
    lefts, rights = np.unique(left), np.union1d(right, entered)
    ends = np.unique(rights[np.searchsorted(rights, lefts)])
    starts = lefts[np.searchsorted(lefts, ends, side="right") - 1]

    first = np.searchsorted(ends, left)
    after, since = (np.searchsorted(ends, x, side="right") for x in (right, entered))
    exposure = _spread(since, first, weights, len(ends))
    cover = _spread(first, after, weights, len(ends))
    # The first interval that can hold a failure and that nobody outlives ends the curve.
    last = int(np.argmax((exposure == 0) & (cover > 0)))
    is_bounded = after <= last
    pairs, which = np.unique(
        first[is_bounded] * (last + 1) + after[is_bounded], return_inverse=True
    )
    likelihood = _Likelihood(
        *np.divmod(pairs, last + 1),
        np.bincount(which, weights[is_bounded]).astype(float),
        np.maximum(exposure[:last], 1),
    )
    return times[starts[: last + 1] // 2], times[ends[: last + 1] // 2], likelihood
