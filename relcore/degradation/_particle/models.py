"""What a particle filter needs of a model, and the built-in model of crack growth."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.scipy_laws import as_frozen
from relcore._base.streams import as_generator, draw_key
from relcore._base.types import Floats, Numbers, Seed
from relcore._native import base
from relcore._native.crack import grow

Generator: TypeAlias = "np.random.Generator"
SIGNATURES = {
    "initial": "initial(n, rng)",
    "transition": "transition(state, time, dt, rng)",
    "log_likelihood": "log_likelihood(state, measurement)",
}


@dataclass(frozen=True)
class StateSpaceModel:
    """A model for `ParticleFilter`, from functions that act on all particles at once.

    Any object with these attributes will do as well. A state is an array with a row for each
    particle, of shape (n,) or (n, d). Draw every random number from ``rng``.

    Attributes
    ----------
    initial : callable
        ``initial(n, rng)`` draws the state at the filter's start.
    transition : callable
        ``transition(state, time, dt, rng)`` draws the state at ``time + dt``. It may work in place.
    log_likelihood : callable
        ``log_likelihood(state, measurement)`` gives each particle's log density, or -inf.
    time_step : float
        The value of ``dt``. It is less only for a last step to a time between two steps.
    damage : callable, optional
        ``damage(state)`` gives what a threshold applies to; by default the state's first column.
    max_damage : float, optional
        The most that damage can be, which is then the default threshold.
    """

    __module__ = "relcore.degradation"

    initial: Callable[[int, Generator], Any]
    transition: Callable[[Floats, float, float, Generator], Any]
    log_likelihood: Callable[[Floats, Any], Any]
    _: KW_ONLY
    time_step: float
    damage: Callable[[Floats], Any] | None = None
    max_damage: float | None = None

    def __post_init__(self) -> None:
        check_model(self)


def check_model(model: Any) -> None:
    if isinstance(model, type):
        raise InputError(f"model must be an instance, such as {model.__name__}(), not a class")
    for name, signature in SIGNATURES.items():
        if not callable(getattr(model, name, None)):
            raise InputError(f"model needs a function {signature}; see StateSpaceModel")
    if not hasattr(model, "time_step"):
        raise InputError("model needs a time_step; see StateSpaceModel")
    checks.as_positive("time_step", model.time_step)
    if not (getattr(model, "damage", None) is None or callable(model.damage)):
        raise InputError("model's damage must be a function damage(state), or None")


@dataclass(frozen=True, eq=False, kw_only=True)
class ParisErdogan:
    """A fatigue crack of depth x, read by an ultrasonic gauge as z.

    Each step of ``time_step`` cycles adds exp(ω) C (beta √x)^n ``time_step`` to x, up to the
    ``thickness`` d. The reading follows logit(z / d) = beta0 + beta1 logit(x / d) + v. The noises ω
    and v are normal, with standard deviations ``process_sd`` and ``measurement_sd``. The defaults
    are those of Zio (2010), section 3, which does not state the initial crack.

    Attributes
    ----------
    initial_crack : float, array or frozen SciPy distribution
        The depth at the start: known, or drawn from these values or this distribution.
    detection_limit : float
        A reading at or under this says only that z was. With the default of 0 no crack can explain
        a reading of 0, since z is always positive.
    time_step : float
        ω is drawn afresh at each step, so a longer step makes growth more variable.

    >>> round(ParisErdogan().measure(50.0, rng=1), 1)
    55.5
    """

    __module__ = "relcore.degradation"

    C: float = 0.005
    n: float = 1.3
    beta: float = 1.0
    process_sd: float = 1.7
    beta0: float = 0.06
    beta1: float = 1.25
    measurement_sd: float = math.sqrt(0.22)
    thickness: float = 100.0
    initial_crack: Any = 0.01
    detection_limit: float = 0.0
    time_step: float = 1.0

    def __post_init__(self) -> None:
        for name in ("C", "n", "beta", "beta1", "measurement_sd", "thickness", "time_step"):
            object.__setattr__(self, name, checks.as_positive(name, getattr(self, name)))
        for name in ("process_sd", "beta0", "detection_limit"):
            object.__setattr__(self, name, checks.as_number(name, getattr(self, name)))
        if self.process_sd < 0:
            raise InputError(f"process_sd must not be negative, not {self.process_sd!r}")
        if not 0 <= self.detection_limit < self.thickness:
            raise InputError(
                f"detection_limit must be from 0 to below thickness, not {self.detection_limit!r}"
            )
        object.__setattr__(self, "initial_crack", as_frozen(self.initial_crack))
        if not hasattr(self.initial_crack, "rvs"):
            cracks = self._as_cracks("initial_crack", self.initial_crack)
            if cracks.ndim:
                checks.check_vector("initial_crack", cracks)
            object.__setattr__(self, "initial_crack", checks.unwrap(cracks))

    @property
    def max_damage(self) -> float:
        return self.thickness

    def initial(self, n: int, rng: Generator) -> Floats:
        if hasattr(self.initial_crack, "rvs"):
            draws = checks.as_floats("initial_crack", self.initial_crack.rvs(n, random_state=rng))
            return np.minimum(checks.check_positive("initial_crack's draws", draws), self.thickness)
        return np.asarray(rng.choice(np.atleast_1d(self.initial_crack), n))

    def transition(self, state: Floats, time: float, dt: float, rng: Generator) -> Floats:
        # In logs, since C and the power of the stress intensity can be far apart in scale.
        log_rate = math.log(self.C) + self.n * math.log(self.beta) + math.log(dt)
        cracks, law = checks.as_floats("state", state), (log_rate, self.n / 2, self.process_sd)
        return grow(cracks, draw_key(rng), *law, self.thickness)

    def log_likelihood(self, state: Floats, measurement: float) -> Floats:
        z = checks.as_number("measurement", measurement)
        if self.detection_limit and z <= self.detection_limit:
            return base.apply("normal_log_tail", -self._residual(state, self.detection_limit))
        if not 0 < z < self.thickness:
            return np.full(state.shape, -np.inf)
        log_jacobian = -math.log(z) - math.log1p(-z / self.thickness)
        constant = log_jacobian - math.log(self.measurement_sd * math.sqrt(2 * math.pi))
        return constant - self._residual(state, z) ** 2 / 2

    def measure(self, crack: Any, *, rng: Seed = None) -> Numbers:
        """Simulated readings of cracks. One at or under the detection limit is 0."""
        center = self._center(self._as_cracks("crack", crack))
        logit = as_generator(rng).normal(center, self.measurement_sd)
        z = self.thickness * np.exp(-np.logaddexp(0, -logit))
        return checks.unwrap(np.where(z > self.detection_limit, z, 0.0))

    def _as_cracks(self, name: str, value: Any) -> Floats:
        cracks = checks.as_floats(name, value, copy=True)
        rule = f"must be positive and at most the thickness, {self.thickness:g}"
        return checks.check_range(name, cracks, checks.SMALLEST, self.thickness, rule)

    def _logit(self, depth: Numbers) -> Numbers:
        with np.errstate(divide="ignore"):
            return np.log(depth) - np.log(self.thickness - depth)

    def _center(self, crack: Floats) -> Floats:
        return np.asarray(self.beta0 + self.beta1 * self._logit(crack))

    def _residual(self, state: Floats, z: float) -> Floats:
        return np.asarray((self._logit(z) - self._center(state)) / self.measurement_sd)
