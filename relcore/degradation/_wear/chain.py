"""A wear chain with known parameters, and what it predicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, warn
from relcore._base.streams import as_generator
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Numbers, Seed, Table
from relcore._native.wear import Likelihood
from relcore.degradation._remaining_life import NEGLIGIBLE, RemainingLife
from relcore.degradation._wear.data import (
    MOST_STEPS,
    check_transitions,
    find_passages,
    read,
    to_steps,
)
from relcore.degradation._wear.walk import MOST_MOVES, Walk

Start = tuple[float, float]
NEW = (0.0, 0.0)
# In steps of wear. It lets a threshold held in single precision name the state that was meant.
THRESHOLD_SLACK = 1e-4
FARTHEST_LOG_ODDS = 300
ENDLESS_RISE = 1e15


@dataclass(frozen=True, eq=False, repr=False)
class WearChain:
    """The Markov chain of `fit_wear_chain`, with parameters that you give.

    From age t and wear w, the next ``time_step`` h adds a negative binomial number of
    ``wear_step``s, with mean ψφ and variance ψφ(φ + ``wear_step``), where
    ψ = ((t + h) / a)^b - (t / a)^b and φ = d exp(-c w).

    Predictions are for a new unit, or for one last seen at ``start=(time, wear)``. Times and that
    wear are rounded to the nearest step.

    >>> chain = WearChain(a=1000, b=1, c=0, d=0.2, time_step=500, wear_step=0.05)
    >>> round(chain.mean(10_000), 9)
    2.0
    """

    __module__ = "relcore.degradation"

    a: float
    b: float
    c: float
    d: float
    time_step: float
    wear_step: float

    def __post_init__(self) -> None:
        for name in ("a", "b", "c", "d", "time_step", "wear_step"):
            check = checks.as_number if name == "c" else checks.as_positive
            object.__setattr__(self, name, check(name, getattr(self, name)))

    def __repr__(self) -> str:
        parameters = ", ".join(f"{name}={getattr(self, name):.6g}" for name in "abcd")
        return f"{type(self).__name__}({parameters})"

    def mean(self, t: Any, *, start: Start = NEW) -> Numbers:
        """The mean wear at the age ``t``."""
        walk, moves, index = self._schedule(t, start)
        return checks.unwrap(self.wear_step * (walk.state + walk.moments(moves)[0][index]))

    def std(self, t: Any, *, start: Start = NEW) -> Numbers:
        """The standard deviation of wear, from unit to unit, at the age ``t``."""
        walk, moves, index = self._schedule(t, start)
        return checks.unwrap(self.wear_step * np.sqrt(walk.moments(moves)[1][index]))

    def wear_quantile(self, p: Any, t: Any, *, start: Start = NEW) -> Numbers:
        """The least wear that a share ``p`` of units do not exceed at the age ``t``."""
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        walk, moves, index = self._schedule(t, start)
        shape = checks.broadcast_shape(p=p.shape, t=index.shape)
        p, index = (np.broadcast_to(x, shape).ravel() for x in (p, index))
        rise = walk.quantiles(p, moves, index) if p.size else p
        return checks.unwrap(self.wear_step * (walk.state + rise.reshape(shape)))

    def first_passage(self, threshold: float, *, horizon: float | None = None) -> RemainingLife:
        """The distribution of the age at which a new unit's wear reaches ``threshold``."""
        return self.remaining_life(threshold, start=NEW, horizon=horizon)

    def remaining_life(
        self, threshold: float, *, start: Start, horizon: float | None = None
    ) -> RemainingLife:
        """The distribution of the further time until wear reaches ``threshold``.

        It is followed for the time ``horizon``, or until a longer life has a chance under 1e-15.
        """
        walk = self._walk(start)
        threshold = checks.as_number("threshold", threshold)
        to_steps("threshold", threshold, self.wear_step)  # refuses one out of range
        rise = math.ceil(threshold / self.wear_step - THRESHOLD_SLACK) - int(walk.state)
        n_moves, least = walk.most_moves(max(rise, 1)), NEGLIGIBLE
        if not n_moves:
            raise InputError(f"threshold is {rise} steps of wear away, past the limit on work")
        if horizon is not None:
            horizon = checks.as_positive("horizon", horizon)
            if horizon > n_moves * self.time_step:
                raise InputError(
                    f"horizon must be at most {n_moves * self.time_step:g} for this threshold, "
                    f"the limit on work, not {horizon:g}"
                )
            n_moves, least = math.ceil(horizon / self.time_step * (1 - 1e-14)), 1e-300
        chance, beyond = walk.first_passage(rise, n_moves, least) if rise > 0 else (np.ones(1), 0.0)
        time = self.time_step * np.arange(len(chance), dtype=float)
        if horizon is None and beyond > NEGLIGIBLE:
            warn(
                f"the life was followed to the limit on work, a time of {time[-1]:g}, and is "
                f"longer with a chance of {beyond:.3g}"
            )
        return RemainingLife(time, chance, beyond, walk.step * self.time_step, threshold, 0.0)

    @reads_tables
    def log_likelihood(
        self, wear: Column, time: Column, *, units: Column, data: Table | None = None
    ) -> float:
        """The log of the probability of readings, which are given as to `fit_wear_chain`."""
        passages = find_passages(read(wear, time, units, data), self.time_step, self.wear_step)
        walk = self._walk(NEW)
        if walk.tilt:
            check_transitions(passages)
        value = Likelihood(passages, bool(walk.tilt), 1, 0, 1).value(walk.point)
        if not math.isfinite(value):
            raise InputError("time is so late that (time / a)^b overflows")
        return value

    def simulate(self, n_units: int, t: Any, *, start: Start = NEW, rng: Seed = None) -> Floats:
        """Wear at the ages ``t``, with a row for each unit. Wear that runs away is infinite."""
        n_units = checks.as_integer("n_units", n_units)
        walk, moves, index = self._schedule(t, start)
        checks.check_size("the simulated wear", 16 * n_units * (index.size + 4))
        if walk.tilt and moves[-1] > MOST_MOVES:
            raise InputError(f"t must be at most {MOST_MOVES} steps after the start")
        generator = as_generator(rng)
        stops = np.arange(moves[-1] + 1) if walk.tilt else moves
        rise, kept, n_kept = np.zeros(n_units), np.empty((n_units, len(moves))), 0
        for stop, size in zip(stops, walk.size(np.append(0, stops[:-1]), stops), strict=True):
            # A Poisson count with a gamma mean is negative binomial.
            log_odds = walk.log_odds_at(np.minimum(rise, ENDLESS_RISE))
            with np.errstate(over="ignore"):
                mean = generator.standard_gamma(size, n_units) * np.exp(np.minimum(log_odds, 700))
            rise += generator.poisson(np.minimum(mean, ENDLESS_RISE))
            rise[mean > ENDLESS_RISE] = np.inf
            if stop == moves[n_kept]:
                kept[:, n_kept] = rise
                n_kept += 1
        return np.asarray(self.wear_step * (walk.state + kept[:, index]))

    def _walk(self, start: Start) -> Walk:
        pair = checks.as_floats("start", start)
        if pair.shape != (2,):
            raise InputError(f"start must be one reading, (time, wear), not {start!r:.60}")
        walk = Walk(
            self.b * (math.log(self.time_step) - math.log(self.a)),
            math.log(self.b),
            self.c * self.wear_step,
            math.log(self.d) - math.log(self.wear_step),
            float(to_steps("start's time", pair[0], self.time_step)),
            float(to_steps("start's wear", pair[1], self.wear_step)),
        )
        if abs(walk.tilt) > MOST_STEPS or (
            not walk.tilt and abs(walk.log_odds) > FARTHEST_LOG_ODDS
        ):
            raise InputError("c and d must be in the units of wear_step, but are far out of scale")
        return walk

    def _schedule(self, t: Any, start: Start) -> tuple[Walk, Floats, Any]:
        """The distinct numbers of moves from the start, and each time's index into them."""
        walk, t = self._walk(start), checks.as_floats("t", t)
        moves = np.asarray(to_steps("t", t, self.time_step) - walk.step)
        checks.check_all("t", t, moves >= 0, "must not be before the start")
        if not moves.size:
            raise InputError("t is empty")
        distinct, index = np.unique(moves.ravel(), return_inverse=True)
        return walk, distinct, index.reshape(moves.shape)
