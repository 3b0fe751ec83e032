"""The weight of passing and of failing every plan (n, c), summed over points of a prior.

With p a unit's chance of failing and q = 1 - p, both follow from the moments
M[y, s] = sum(weight p**y q**s). As p + q = 1, M[y, s] = M[y + 1, s] + M[y, s + 1], so only the last
row and the last column need the points. Every sum has positive terms and is kept in logs.
"""

import math

import numpy as np

from relcore._base.types import Floats

BLOCK_SIZE = 2**16
# The product of two factors raised to this floor is still a normal double, and so is quick.
LOG_FLOOR = -340.0


class Outcomes:
    """Gathers points into groups."""

    def __init__(self, n_groups: int, max_failures: int, max_units: int) -> None:
        self.last_row = np.full((n_groups, max_units), -np.inf)
        self.last_column = np.full((n_groups, max_failures + 1), -np.inf)

    def add(self, group: int, log_hazard: Floats, log_weight: Floats) -> None:
        """``log_hazard`` is the log of each point's cumulative hazard at the end of the test."""
        n_rows, n_columns = self.last_column.shape[1], self.last_row.shape[1]
        size = max(256, BLOCK_SIZE // math.isqrt(n_columns))
        for start in range(0, len(log_hazard), size):
            x, weight = log_hazard[start : start + size], log_weight[start : start + size]
            x = x.clip(-1e4, 300)
            log_q = -np.exp(x)
            log_p = np.log(-np.expm1(log_q), out=x, where=x > -40)
            row = _log_power_sums(weight + n_rows * log_p, log_q, n_columns)
            column = _log_power_sums(weight + n_columns * log_q, log_p, n_rows)
            self.last_row[group] = np.logaddexp(self.last_row[group], row)
            self.last_column[group] = np.logaddexp(self.last_column[group], column)

    def log_weights(self) -> tuple[Floats, Floats]:
        """Of passing and of failing, each (group, plan), with plans in order of c and then n."""
        used = np.flatnonzero(self.last_row[:, 0] > -np.inf)
        n_rows, max_units = self.last_column.shape[1], self.last_row.shape[1]
        moments = np.empty((n_rows + 1, len(used), max_units + 1))
        moments[-1, :, :-1] = self.last_row[used]
        for y in reversed(range(n_rows)):
            moments[y, :, :-1], moments[y, :, -1] = (
                moments[y + 1, :, :-1],
                self.last_column[used, y],
            )
            moments[y] = np.logaddexp.accumulate(moments[y, :, ::-1], axis=1)[:, ::-1]

        log_count = np.log(np.arange(1, max_units + 1))
        log_ways = np.zeros(max_units + 1)  # C(c + s, c) for each number of survivors s
        passing, failing = [moments[0, :, 1:]], []
        for c in range(n_rows):
            if c:
                log_ways = log_ways[:-1] + (log_count[c - 1 :] - log_count[c - 1])
                exactly = log_ways[1:] + moments[c, :, 1 : len(log_ways)]
                passing.append(np.logaddexp(passing[-1][:, 1:], exactly))
            # The test fails when failure c + 1 comes after fewer than n - c survivors.
            decisive = log_ways[:-1] + moments[c + 1, :, : len(log_ways) - 1]
            failing.append(np.logaddexp.accumulate(decisive, axis=1))
        n_plans = sum(part.shape[1] for part in passing)
        both = np.full((2, len(self.last_row), n_plans), -np.inf)
        both[0, used], both[1, used] = np.hstack(passing), np.hstack(failing)
        return both[0], both[1]


def _log_power_sums(log_first: Floats, log_ratio: Floats, n: int) -> Floats:
    """log(sum(first * ratio**j)) for j < n: one matrix product of long strides by short ones."""
    stride, slowest = math.isqrt(n - 1) + 1, log_ratio.max()
    long = np.arange(0.0, n, stride)[:, None] * log_ratio + log_first
    top = long.max(axis=1, keepdims=True)
    long -= top
    short = np.arange(float(stride))[:, None] * (log_ratio - slowest)
    for factor in (long, short):
        np.exp(np.maximum(factor, LOG_FLOOR, out=factor), out=factor)
    scaled = np.log(long @ short.T)
    sums: Floats = (scaled + top + slowest * np.arange(stride)).ravel()[:n]
    # Where the largest term changed hands within a stride, the floor may show.
    for j in np.flatnonzero(scaled.ravel()[:n] < LOG_FLOOR + 50):
        terms = log_first + j * log_ratio
        sums[j] = terms.max() + np.log(np.exp(np.maximum(terms - terms.max(), LOG_FLOOR)).sum())
    return sums
