"""Where a unit's wear goes from a known reading. Everything here counts steps and states."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats, Numbers
from relcore._native.wear import Forward

MOST_TRANSITIONS = 2e10
MOST_MOVES = 10**6
BLOCK_SIZE = 2**17
# Below this, one less the chance of survival has lost too many digits to stand for failure.
SMALL_CHANCE = 1e-4
LOST_MASS = 1e-9
RUNAWAY_LOG_ODDS = 30.0


@dataclass(frozen=True)
class Walk:
    """A point of chain.h with age 1, middle 0 and span 1, and the step and state to start from."""

    level: float
    log_b: float
    tilt: float
    log_odds: float
    step: float
    state: float

    @property
    def point(self) -> Floats:
        return np.array([self.level, self.log_b, self.tilt, self.log_odds])

    def size(self, before: Numbers, after: Numbers) -> Floats:
        """psi between two numbers of moves from the start."""
        b, end = math.exp(self.log_b), np.maximum(self.step + after, 1.0)
        with np.errstate(divide="ignore", over="ignore"):
            log_share = np.log(-np.expm1(b * np.log1p((before - after) / end)))
            size: Floats = np.exp(self.level + b * np.log(end) + log_share)
        if not np.all(size < 1e300):
            raise InputError("time is so late that (time / a)^b overflows")
        return size

    def log_odds_at(self, rise: Numbers) -> Numbers:
        return self.log_odds - self.tilt * (self.state + rise)

    def most_moves(self, n_states: int) -> int:
        if not self.tilt:
            return MOST_MOVES
        return min(MOST_MOVES, int(MOST_TRANSITIONS / (n_states * (n_states / 2 + 500))))

    def moments(self, moves: Floats) -> tuple[Floats, Floats]:
        """The mean and variance of the rise after each of some rising numbers of moves."""
        if not self.tilt:
            odds = math.exp(self.log_odds)
            mean = self.size(0, moves) * odds
            return mean, mean * (1 + odds)

        def is_whole(mass: Floats) -> bool:
            squares = mass[-1] * np.arange(mass.shape[1]) ** 2
            has_decayed = squares[-len(squares) // 8 :].sum() <= 1e-11 * squares.sum()
            is_last = has_decayed or self._runs_away(len(squares))
            return bool(is_last and mass[-1].sum() > 1 - LOST_MASS)

        mass = self._distributions(moves, is_whole)
        mass /= mass.sum(axis=1, keepdims=True)
        rise = np.arange(mass.shape[1], dtype=float)
        mean = mass @ rise
        return mean, np.einsum("ij,ij->i", mass, (rise - mean[:, None]) ** 2)

    def quantiles(self, p: Floats, moves: Floats, index: Any) -> Floats:
        """Of the rise after ``moves[index]``, for p and index of one length."""
        if not self.tilt:
            from scipy import special, stats

            size = self.size(0, moves)[index]
            rise = stats.nbinom.ppf(p, size, special.expit(-self.log_odds))
            return np.where(size > 0, rise, 0.0)
        p = p * (1 - 1e-11)
        failed = self._distributions(
            moves, lambda mass: bool(np.all(mass.cumsum(axis=1)[index, -1] >= p))
        ).cumsum(axis=1)
        rise = np.empty(len(p))
        for rows in np.split(np.argsort(index), np.bincount(index).cumsum()[:-1]):
            rise[rows] = np.searchsorted(failed[index[rows[0]]], p[rows])
        return rise

    def first_passage(self, rise: int, n_moves: int, least: float) -> tuple[Floats, float]:
        """The chance of first rising this far at each move from 0 on, and of not doing so at all.

        It ends after n_moves, or once the last chance is below ``least``.
        """
        parts, last = [np.zeros(1)], 1.0
        blocks = self._absorb(rise, n_moves) if self.tilt else self._absorb_sums(rise, n_moves)
        for early, running in blocks:
            chance = np.maximum(-np.diff(running, prepend=last), 0.0)
            chance[: len(early)] = early
            n_kept = 1 + min(len(running) - 1, int(np.count_nonzero(running >= least)))
            parts.append(chance[:n_kept])
            if (last := running[n_kept - 1]) < least:
                break
        return np.concatenate(parts), min(float(last), 1.0)

    def _absorb(self, rise: int, n_moves: int) -> Iterator[tuple[Floats, Floats]]:
        """By blocks of moves: the chances of failure at the early ones, and of survival at all."""
        before, states = np.eye(1, rise), np.arange(rise)
        for moves, mass in self._carry(rise, n_moves):
            running = mass.sum(axis=1)
            n_early = np.count_nonzero(running > 1 - SMALL_CHANCE)
            size = self.size(moves[:n_early] - 1, moves[:n_early])[:, None]
            leaves = _tail(rise - states, size, self.log_odds_at(states), is_upper=True)
            yield (np.vstack([before, mass[:n_early]])[:-1] * leaves).sum(axis=1), running
            before = mass[-1:]

    def _absorb_sums(self, rise: int, n_moves: int) -> Iterator[tuple[Floats, Floats]]:
        """The same, where the whole rise is one negative binomial."""
        for moves in _blocks(n_moves, 1):
            size = self.size(0, np.append(moves[0] - 1, moves))
            running = _tail(rise, size[1:], self.log_odds, is_upper=False)
            n_early = np.count_nonzero(running > 1 - SMALL_CHANCE)
            failed = _tail(rise, size[: n_early + 1], self.log_odds, is_upper=True)
            yield np.maximum(np.diff(failed), 0.0), running

    def _runs_away(self, rise: int) -> bool:
        """Whether wear that has risen this far goes on to leave any window of states."""
        return bool(self.tilt < 0 and self.log_odds_at(rise) > RUNAWAY_LOG_ODDS)

    def _carry(self, n_states: int, n_moves: int) -> Iterator[tuple[Floats, Floats]]:
        forward = Forward(self.point, self.step, self.state, n_states)
        for moves in _blocks(n_moves, n_states):
            self.size(moves[-1] - 1, moves[-1])  # refuses an overflow
            yield moves, np.exp(forward.advance(len(moves)))

    def _distributions(self, moves: Floats, is_enough: Callable[[Floats], bool]) -> Floats:
        """The chances of each rise after each number of moves, over as many states as needed."""
        n_states = 32
        while True:
            if moves[-1] > self.most_moves(n_states):
                raise InputError(
                    f"time needs {moves[-1]:g} steps over {n_states} states or more, which is past "
                    "the limit on work; ask for an earlier time, or use larger steps"
                )
            checks.check_size("the distributions of wear", 32 * len(moves) * n_states)
            mass = np.zeros((len(moves), n_states))
            mass[:, 0] = 1
            for done, block in self._carry(n_states, int(moves[-1])):
                rows = slice(*np.searchsorted(moves, [done[0], done[-1] + 1]))
                mass[rows] = block[(moves[rows] - done[0]).astype(np.int64)]
            if is_enough(mass):
                return mass
            if self._runs_away(n_states):
                raise NoEstimateError(
                    "with c < 0 wear speeds itself up, and by this time it has run away with a "
                    f"chance of {1 - mass[-1].sum():.2g}; use first_passage, or a lower "
                    "wear_quantile"
                )
            n_states *= 2


def _blocks(n_moves: int, n_states: int) -> Iterator[Floats]:
    """The moves 1 to n_moves, in blocks that start short, since most lives are."""
    done = 0
    while done < n_moves:
        n = min(n_moves - done, 32 + done // 2, 1 + BLOCK_SIZE // n_states)
        yield np.arange(done + 1, done + n + 1, dtype=float)
        done += n


def _tail(rise: Numbers, size: Floats, log_odds: Numbers, *, is_upper: bool) -> Floats:
    """The chance that a negative binomial is at least ``rise``, or that it is less."""
    from scipy import special

    rise, size, log_odds = np.broadcast_arrays(rise, size, log_odds)
    tail = np.full(size.shape, 0.0 if is_upper else 1.0)
    same, other = (special.betainc, special.betaincc)[:: 1 if is_upper else -1]
    # The complement is slower, and is needed only where q has lost the digits of 1 - q.
    is_far = log_odds > (5 if is_upper else -5)
    near, far = (size > 0) & ~is_far, (size > 0) & is_far
    tail[near] = same(rise[near], size[near], special.expit(log_odds[near]))
    tail[far] = other(size[far], rise[far], special.expit(-log_odds[far]))
    return tail
