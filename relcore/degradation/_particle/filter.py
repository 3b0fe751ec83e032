"""The bootstrap particle filter."""

import math
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, warn
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Integers, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore.degradation._particle import forward as paths
from relcore.degradation._particle.models import Generator, check_model
from relcore.degradation._particle.state import FilterHistory, FilterState, describe
from relcore.degradation._remaining_life import NEGLIGIBLE, RemainingLife
from relcore.degradation._threshold import Relative, as_relative, check_share, to_level

FEW_PARTICLES = 10
WIDE_GATE = 40
FEW_FAMILIES = 200
DEFAULT_STEPS = 10_000
PARTICLES_PER_CHUNK = 2**14
BYTES_PER_PARTICLE = 128


class ParticleFilter:
    """Tracks a hidden state through noisy measurements, and predicts the remaining life.

    Parameters
    ----------
    model : StateSpaceModel or ParisErdogan
        Or any object with the attributes of a `StateSpaceModel`.
    n_particles : int
    start : float
        The time at which the model's ``initial`` holds.
    resample_below : float
        Particles are resampled, systematically, once their effective number is below this share.
    gate : float or None
        A measurement's miss is how far its best log-likelihood, per component, falls below that of
        the last ordinary measurement, or at first below 0. It is left out as unexplained if the
        miss is over ``gate`` and fewer than 10 effective particles would remain, or if the miss is
        over 40 times ``gate``. For normal noise the default means about 6, and 40, standard
        deviations from every particle. With None, only an impossible measurement is left out.

    References
    ----------
    Zio (2010), Monte Carlo simulation methods for reliability estimation and failure prognostics.

    Examples
    --------
    >>> from relcore.degradation import ParisErdogan
    >>> crack = ParticleFilter(ParisErdogan(), n_particles=2000, rng=1)
    >>> for cycles, depth in [(200, 0.8), (300, 2.9), (400, 17.9), (500, 47.0)]:
    ...     state = crack.update(cycles, depth)
    >>> 35 < state.mean < 50 and 150 < crack.remaining_life(100).median < 220
    True
    """

    __module__ = "relcore.degradation"

    def __init__(
        self,
        model: Any,
        *,
        n_particles: int = 10_000,
        rng: Seed = None,
        start: float = 0.0,
        resample_below: float = 0.5,
        gate: float | None = 20.0,
    ) -> None:
        check_model(model)
        n = checks.as_integer("n_particles", n_particles)
        checks.check_size("n_particles", BYTES_PER_PARTICLE * n)
        start = checks.as_number("start", start)
        self._resample_below = checks.as_number("resample_below", resample_below)
        if not 0 <= self._resample_below <= 1:
            raise InputError(f"resample_below must be from 0 to 1, not {resample_below!r}")
        self._gate = math.inf if gate is None else checks.as_positive("gate", gate)
        self._model, self._key = model, draw_key(rng)

        name = "the model's initial"
        particles = checks.as_floats(name, model.initial(n, paths.stream(self._key, paths.START)))
        if particles.ndim not in (1, 2) or len(particles) != n or not particles.size:
            raise InputError(
                f"{name} must have shape ({n},) or ({n}, d), but has {particles.shape}"
            )
        self._history: list[tuple[Any, ...]] = []
        self._usual_level: float | None = None
        families = np.stack([np.arange(n)] * 2)
        self._commit(start, None, checks.check_finite(name, particles), np.zeros(n), families, 0.0)

    @property
    def model(self) -> Any:
        return self._model

    @property
    def n_particles(self) -> int:
        return len(self._log_weights)

    @property
    def time(self) -> float:
        return self._state.time

    def __repr__(self) -> str:
        name = type(self._model).__name__
        return f"ParticleFilter({name}, n_particles={self.n_particles}, time={self.time:g})"

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # Pickling makes arrays writable again, and a copy must not share the list.
        self.__dict__.update(attributes, _history=list(attributes["_history"]))
        self._state.particles.flags.writeable = self._state.weights.flags.writeable = False

    def state(self) -> FilterState:
        """The posterior at the time of the last update."""
        return self._state

    def history(self) -> FilterHistory:
        time, measurement, *others = zip(*self._history, strict=True)
        return FilterHistory(np.array(time), measurement, *map(np.array, others))

    def update(self, time: float, measurement: Any = None) -> FilterState:
        """Move the particles to ``time``, weigh them by a measurement, and return the new state.

        ``measurement`` is a number or an array, or None to move alone. If no particle can explain
        it, it is left out: a ConvergenceWarning says so, and the state has ``explained=False``.
        After an error, the filter is as it was before the call.
        """
        time = checks.as_number("time", time)
        if time < self.time:
            raise InputError(f"time must not go back, but is {time!r} after {self.time!r}")
        if measurement is not None:
            array = checks.as_floats("measurement", measurement, copy=True)
            if not array.size:
                raise InputError("measurement is empty; pass None where there is none")
            rule = "must be finite, or None where there is none"
            checks.check_range("measurement", array, -checks.LARGEST, checks.LARGEST, rule)
            measurement = checks.unwrap(paths.read_only(array))

        rng = paths.stream(self._key, paths.UPDATE, len(self._history))
        particles, log_weights, families = self._resample(rng, time)
        particles = paths.advance(self._model, particles, self.time, time, rng)
        loglik = self._state.loglik
        if measurement is None:
            return self._commit(time, None, particles, log_weights, families, loglik)

        fits = self._model.log_likelihood(paths.read_only(particles), measurement)
        fits = paths.returned("log_likelihood", fits, log_weights.shape)
        rule = "must be finite or -inf"
        checks.check_range("the model's log_likelihood", fits, -math.inf, checks.LARGEST, rule)
        best = float(fits.max(where=log_weights > -np.inf, initial=-np.inf))
        # Taking out the best first keeps the old weights' digits beside a huge log-likelihood.
        updated = log_weights + (fits - best) if best > -math.inf else log_weights
        level = best / np.size(measurement)
        miss = (self._usual_level or 0.0) - level
        if miss >= WIDE_GATE * self._gate or (
            miss > self._gate and _count_distinct(particles, updated) < FEW_PARTICLES
        ):
            self._commit(time, measurement, particles, log_weights, families, loglik, False)
            warn(
                f"no particle can explain the measurement {measurement} at time {time:g} (best "
                f"log-likelihood {best:.4g}), so it was left out. If it is sound, the model's "
                "noise is too small or there are too few particles."
            )
            return self._state

        loglik += best + _log_sum(updated) - _log_sum(log_weights)
        self._commit(time, measurement, particles, updated, families, loglik)
        if self._usual_level is None or miss <= self._gate:
            self._usual_level = level
        if self._state.ess < min(FEW_PARTICLES, self.n_particles / FEW_PARTICLES):
            warn(
                f"the measurement at time {time:g} leaves {self._state.ess:.1f} effective "
                "particles, so the state and its spread are unreliable; use more particles"
            )
        return self._state

    def remaining_life(
        self,
        threshold: float | None = None,
        *,
        increasing: bool = True,
        relative: Relative = False,
        horizon: float | None = None,
        rng: Seed = None,
        workers: Workers = 1,
        progress: Progress = False,
    ) -> RemainingLife:
        """The distribution of the further time until the model's damage reaches ``threshold``.

        Each particle is run on, with its weight. The filter is not changed.

        Parameters
        ----------
        threshold : float
            By default the model's ``max_damage``, such as the thickness of a cracked wall.
        increasing : bool
            False if failure is a fall to the threshold, as for a capacity.
        relative : bool or str
            True makes ``threshold`` a share of the mean damage that the model's ``initial`` gives,
            such as 0.8 of a rated capacity. ``"log"`` or ``"log10"`` does so for damage that is a
            logarithm.
        horizon : float, optional
            How far ahead to look. The default is 10,000 steps, with a warning if that is too few.
        rng : optional
            By default the filter's own, so that the same question has the same answer.
        """
        increasing = checks.as_switch("increasing", increasing)
        most = getattr(self._model, "max_damage", None)
        if relative := as_relative(relative):
            share, initial = checks.as_number("threshold", threshold), self._initial_damage()
            check_share(share, initial, relative, increasing)
            threshold = to_level(share, initial, relative)
        if threshold is None and most is None:
            raise InputError("threshold is needed, since the model has no max_damage")
        threshold = checks.as_number("threshold", most if threshold is None else threshold)
        if most is not None and threshold > most:
            raise InputError(f"threshold is {threshold:g}, but damage is at most {most:g}")
        step, n_steps = float(self._model.time_step), DEFAULT_STEPS
        if horizon is not None:
            n_steps = paths.count_steps("horizon", 0, checks.as_positive("horizon", horizon), step)[
                0
            ]

        key = self._key if rng is None else draw_key(rng)
        rows = np.flatnonzero(self._state.weights)
        (lives,) = stack_chunks(
            lambda chunk: partial(
                paths.run_to_failure,
                *(self._model, self._state.particles[rows[chunk]], self.time),
                *(threshold, increasing, n_steps),
                (key, paths.FORECAST, len(self._history), chunk.start),
            ),
            len(rows),
            PARTICLES_PER_CHUNK,
            workers=workers,
            progress=progress,
        )
        weights = self._state.weights[rows]
        chance = np.bincount(lives, weights).astype(float)
        chance, beyond = chance[: n_steps + 1], min(1.0, float(chance[n_steps + 1 :].sum()))
        if horizon is None and beyond > NEGLIGIBLE:
            warn(
                f"the life exceeds {n_steps} steps with a chance of {beyond:.3g}; "
                "pass horizon= to say how far to look"
            )
        error = describe(step * np.minimum(lives, n_steps), weights, self._families[0, rows])[2]
        time = step * np.arange(len(chance), dtype=float)
        return RemainingLife(time, chance, beyond, self.time, threshold, error)

    def _initial_damage(self) -> float:
        """The mean over the filter's first particles, which their stream draws again."""
        particles = self._model.initial(self.n_particles, paths.stream(self._key, paths.START))
        return float(paths.damage_of(self._model, np.asarray(particles, float)).mean())

    def _resample(self, rng: Generator, time: float) -> tuple[Floats, Floats, Integers]:
        """Particles of the caller's own, with their log weights and families.

        This waits for the next move, since weights estimate better than the copies made from them.
        """
        state, n = self._state, self.n_particles
        if time == state.time or state.ess >= self._resample_below * n:
            return state.particles.copy(), self._log_weights, self._families
        total = state.weights.cumsum()
        copies = np.diff(np.minimum(np.floor(total / total[-1] * n + rng.random()), n), prepend=0)
        parents = np.repeat(np.arange(n), copies.astype(np.int64))
        # Families that go back to the start would dwindle to one, which shows no error. So a
        # younger set of families takes over whenever it has itself grown old.
        old, young = self._families[:, parents]
        if np.count_nonzero(np.diff(young)) < min(FEW_FAMILIES, n // 4):
            old, young = young, np.arange(n)
        return state.particles[parents], np.zeros(n), np.stack([old, young])

    def _commit(
        self,
        time: float,
        measurement: Any,
        particles: Floats,
        log_weights: Floats,
        families: Integers,
        loglik: float,
        explained: bool = True,
    ) -> FilterState:
        log_weights = log_weights - log_weights.max()
        weights = np.exp(log_weights)
        weights /= weights.sum()
        ess = float(1 / (weights @ weights))
        mean, std, error = describe(particles, weights, families[0])
        # The model may keep the array that it returned.
        particles, weights = paths.read_only(particles.copy()), paths.read_only(weights)
        state = FilterState(time, particles, weights, mean, std, error, ess, explained, loglik)
        self._state, self._log_weights, self._families = state, log_weights, families
        self._history.append((time, measurement, mean, std, ess, explained, loglik))
        return state


def _log_sum(log_weights: Floats) -> float:
    top = log_weights.max()
    return float(top + math.log(np.exp(log_weights - top).sum()))


def _count_distinct(particles: Floats, log_weights: Floats) -> float:
    """The effective number of particles, with copies of one counted once."""
    index = np.unique(particles, axis=0, return_inverse=True)[1].ravel()
    weights = np.bincount(index, np.exp(log_weights - log_weights.max()))
    return float(weights.sum() ** 2 / (weights @ weights))
