"""The distribution of a sum of lives, with both tails to relative accuracy.

Times are 1-D and not negative. What a life has below time 0 is a failure at time 0.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from relcore._base.types import Flags, Floats, Integers
from relcore.system._members import Member, thin
from relcore.system._quadrature import LOG_RANGE, integrate

BLOCK = 256
OUTWARD = np.array([2.0, 6, 15, 40, 150, LOG_RANGE])
KNOTS = np.concatenate([-OUTWARD, [0], OUTWARD])
POINTS = chebyshev.chebpts2(14)
TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(POINTS, len(POINTS) - 1))
NARROWEST = 1e-7
MAX_PIECES = 64


class Sum:
    """The first life, and then the second if the switch works."""

    def __init__(self, first: Member, second: "Member | Tabulated", switch: float) -> None:
        self.first, self.second = first, second
        with np.errstate(divide="ignore"):
            self.works, self.sticks = np.log([switch, 1 - switch])

    @cached_property
    def landmarks(self) -> Floats:
        own, other = (np.sort(np.maximum(x.landmarks, 0)) for x in (self.first, self.second))
        if not (len(own) and len(other)):
            return np.append(own, other)
        matched = other[np.linspace(0, len(other) - 1, len(own)).round().astype(int)]
        return thin(np.append(own + matched, own if self.sticks > -math.inf else []))

    @cached_property
    def _at_start(self) -> tuple[float, float]:
        return self.first.tails(np.zeros(1))[0, 0], self.second.tails(np.zeros(1))[0, 0]

    def tails(self, t: Floats) -> Floats:
        """Two rows: the log cdf and the log survival."""
        first, second = self.first.tails(t), self.second.tails(t)

        def tail(row: int, where: Flags) -> Floats:
            both = self._convolve(lambda x: self.second.tails(x)[row], t[where])
            both = np.logaddexp(both, self._at_start[0] + second[row, where])
            both = np.where(t[where] == math.inf, first[0, where] + second[row, where], both)
            alone = first[1, where] if row else self.sticks + first[0, where]
            return np.asarray(np.minimum(np.logaddexp(alone, self.works + both), 0.0))

        # One integral gives both tails, unless the tail that was guessed proves to be near 1.
        found = np.zeros((2, len(t)))
        is_early = np.maximum(first[1], self.works + second[1]) > math.log(0.01)
        found[0, is_early] = tail(0, is_early)
        is_late = found[0] > math.log(0.99)
        found[1, is_late] = tail(1, is_late)
        found[1, ~is_late] = np.log1p(-np.exp(found[0, ~is_late]))
        is_small = is_late & (found[1] < math.log(0.99))
        found[0, is_small] = np.log1p(-np.exp(found[1, is_small]))
        redo = is_late & ~is_small
        found[0, redo] = tail(0, redo)
        return found

    def log_density(self, t: Floats) -> Floats:
        first, second = self.first.log_density(t), self.second.log_density(t)
        terms = [
            self.sticks + first,
            self.works + self._convolve(self.second.log_density, t),
            self.works + self._at_start[0] + second,
            self.works + self._at_start[1] + first,
        ]
        return np.asarray(np.logaddexp.reduce(np.fmax(terms, -math.inf)))

    def _convolve(self, log_second: Callable[[Floats], Floats], t: Floats) -> Floats:
        """The log of the integral of f(x) g(t - x), in z = logit(x / t), which removes the poles
        that densities may have at either end."""
        found = np.full(len(t), -math.inf)
        inside = np.flatnonzero((t > 0) & (t < math.inf))
        for start in range(0, len(inside), BLOCK):
            ends = t[block := inside[start : start + BLOCK]]

            def log_integrand(rows: Integers, z: Floats, ends: Floats = ends) -> Floats:
                end, odds = ends[rows], np.exp(z)
                x, rest = end / (1 + 1 / odds), end / (1 + odds)
                return np.asarray(
                    np.log(x / (1 + odds)) + self.first.log_density(x) + log_second(rest)
                )

            own, other = (
                np.log(life.landmarks) - np.log(ends[:, None] - life.landmarks)
                for life in (self.first, self.second)
            )
            knots = np.nan_to_num(np.hstack([own, -other, np.tile(KNOTS, (len(ends), 1))]))
            knots = np.sort(np.clip(knots, -LOG_RANGE, LOG_RANGE))
            found[block] = integrate(log_integrand, knots).logs
        return found


class Tabulated:
    """A sum's log odds of failure against log time, in Chebyshev pieces. It is linear outside."""

    def __init__(self, total: Sum) -> None:
        self.landmarks = total.landmarks
        with np.errstate(all="ignore"):
            self._ends = total.tails(np.array([0.0, math.inf]))
            knots = np.log(self.landmarks[self.landmarks > 0])
            knots = knots if len(knots) else np.zeros(1)
            knots = np.concatenate([knots[0] - OUTWARD[1:4:2], knots[:-1:2], knots[-1] + [0, 1]])
            knots = np.unique(np.clip(knots, -LOG_RANGE, LOG_RANGE))
            low, high, pieces = knots[:-1], knots[1:], []
            while len(low):
                y = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * POINTS
                odds = np.subtract(*total.tails(np.exp(y).ravel())).reshape(y.shape)
                coefficients = odds @ TO_COEFFICIENTS.T
                # Far into a tail, fewer digits of the log will do.
                least = np.abs(odds).min(axis=1)
                tolerance = (1 + least) * np.where(least > 30, 1e-6, 1e-9)
                is_done = np.abs(coefficients[:, -2:]).max(axis=1) < tolerance
                is_done |= (odds[:, 0] == odds[:, -1]) | (high - low < NARROWEST)
                is_done |= len(low) > MAX_PIECES
                # A piece at or beyond an end of the life's range is constant.
                is_flat = ~np.isfinite(odds).all(axis=1)
                coefficients[is_flat] = 0.0
                coefficients[is_flat, 0] = odds[is_flat, len(POINTS) // 2]
                pieces.append(np.column_stack([low, high, coefficients])[is_done])
                low, high = low[~is_done], high[~is_done]
                low, high = np.append(low, (low + high) / 2), np.append((low + high) / 2, high)
        table = np.concatenate(pieces)
        table = table[np.argsort(table[:, 0])].T
        self._low, self._high, self._values = table[0], table[1], table[2:].copy()
        finite = np.nan_to_num(self._values, posinf=0.0, neginf=0.0)
        self._slopes = chebyshev.chebder(finite) * 2 / (self._high - self._low)
        self._end_slopes = self._series(self._slopes, np.array([-math.inf, math.inf]))

    def _series(self, coefficients: Floats, y: Floats) -> Floats:
        piece = np.minimum(np.searchsorted(self._high, y), len(self._high) - 1)
        low, high = self._low[piece], self._high[piece]
        x = np.clip((2 * y - low - high) / (high - low), -1, 1)
        return np.asarray(chebyshev.chebval(x, coefficients[:, piece], tensor=False))

    def tails(self, t: Floats) -> Floats:
        y = np.log(t)
        beyond = y - np.clip(y, self._low[0], self._high[-1])
        odds = self._series(self._values, y) + beyond * np.where(beyond < 0, *self._end_slopes)
        found = np.minimum([odds, -odds], 0) - np.log1p(np.exp(-np.abs(odds)))
        return np.where(np.isinf(y), self._ends[:, (y > 0).astype(int)], found)

    def log_density(self, t: Floats) -> Floats:
        slope = self._series(self._slopes, np.log(t))
        return np.asarray(np.fmax(self.tails(t).sum(axis=0) + np.log(slope / t), -math.inf))
