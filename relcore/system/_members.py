"""Several lives whose errors are joined: each distinct fit counts once."""

import copy
import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Floats, Integers
from relcore._lifetime.life import Life, as_life
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model
from relcore._native.likelihood import Callback, Smooth

MAX_NESTING = 40
MAX_LANDMARKS = 48
SHARES = np.array([1e-15, 1e-6, 0.01, 0.3, 0.7, 0.99, 1 - 1e-6, 1 - 1e-15])


class Member:
    """A life at one condition, for 1-D times. It remembers its last answer, since a difference in
    one fit's parameters asks every other life the same question again."""

    def __init__(self, life: Life) -> None:
        self.life = life
        self._last: tuple[bytes, Floats] | None = None

    @cached_property
    def landmarks(self) -> Floats:
        """Times that span the life, for quadrature and root finding to start from."""
        if (own := getattr(self.life, "landmarks", None)) is not None:
            return np.asarray(own)
        with np.errstate(all="ignore"):
            times = np.ravel(self.life.quantile(SHARES))
            if not np.isfinite(times[1:-1]).all():
                ever = math.exp(self.tails(np.array([math.inf]))[0, 0])
                times = np.ravel(self.life.quantile(np.maximum(SHARES * ever, 1e-300)))
        return np.asarray(times[np.isfinite(times)])

    def tails(self, t: Floats) -> Floats:
        """Two rows: the log cdf and the log survival."""
        key, last = t.tobytes(), self._last
        if last is None or last[0] != key:
            with np.errstate(all="ignore"):
                logs = np.array([self.life.log_cdf(t), self.life.log_survival(t)]).reshape(2, -1)
                if np.isnan(logs).any():
                    # Far into one tail, some of SciPy's formulas give NaN for it.
                    logs = np.where(np.isnan(logs), np.log(-np.expm1(logs[::-1])), logs)
            self._last = last = key, np.minimum(logs, 0.0)
        return last[1]

    def log_density(self, t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(np.fmax(np.ravel(self.life.log_density(t)), -math.inf))


def as_member(name: str, value: Any) -> Member:
    """From a life, or from a pair of a life with covariates and one condition."""
    is_pair = type(value) is tuple and len(value) == 2
    life = as_life(name, *value) if is_pair else as_life(name, value)
    if math.prod(life.shape) != 1:
        raise InputError(f"{name} must be one life, not an array of them of shape {life.shape}")
    return Member(life)


class Members:
    """``lives`` has each distinct life once, and ``places`` says which each argument was."""

    def __init__(self, named: Iterable[tuple[str, Any]]) -> None:
        self.lives: list[Member] = []
        seen: dict[int, int] = {}
        values = list(named)
        for name, value in values:
            if seen.setdefault(id(value), len(seen)) == len(self.lives):
                self.lives.append(as_member(name, value))
        self.places = np.array([seen[id(value)] for _, value in values], np.int64)

        inner = [getattr(member.life, "members", None) for member in self.lives]
        self.depth: int = 1 + max((each.depth for each in inner if each), default=0)
        if self.depth > MAX_NESTING:
            raise InputError(
                f"lives may be made of other lives at most {MAX_NESTING} deep; "
                "nest the structures instead, which has no limit"
            )
        by_life = [
            each.sources if each else _own_source(member.life)
            for member, each in zip(self.lives, inner, strict=True)
        ]
        self.sources: dict[Hashable, Maximum] = {k: v for each in by_life for k, v in each.items()}
        spans, n = {}, 0
        for key, maximum in self.sources.items():
            spans[key] = range(n, n := n + len(maximum.point))
        self._coordinates: list[Integers] = [
            np.array([j for key in each for j in spans[key]], np.int64) for each in by_life
        ]
        self.maximum = join(list(self.sources.values())) if self.sources else None
        self.point = self.maximum.point if self.maximum else np.empty(0)

    def at(self, point: Floats) -> "Members":
        moved, has_moved = copy.copy(self), point != self.point
        moved.point = np.array(point)
        moved.lives = [
            Member(member.life.at(point[own])) if has_moved[own].any() else member
            for member, own in zip(self.lives, self._coordinates, strict=True)
        ]
        return moved

    def landmarks(self) -> Floats:
        return thin(np.concatenate([np.empty(0), *(member.landmarks for member in self.lives)]))

    def tails(self, t: Floats) -> Floats:
        """The log cdf and the log survival, each with a row for each argument."""
        logs = np.reshape([member.tails(t) for member in self.lives], (len(self.lives), 2, len(t)))
        return logs.transpose(1, 0, 2)[:, self.places]

    def log_densities(self, t: Floats) -> Floats:
        logs = [member.log_density(t) for member in self.lives]
        return np.reshape(logs, (len(self.lives), len(t)))[self.places]


def thin(landmarks: Floats) -> Floats:
    times = np.unique(landmarks)
    places = np.linspace(0, len(times) - 1, min(len(times), MAX_LANDMARKS))
    return np.asarray(times[places.astype(int)])


def _own_source(life: Life) -> dict[Hashable, Maximum]:
    if life.maximum is None:
        return {}
    source = life.maximum if life.source is None else life.source
    return {(id(source), life.maximum.model.names): life.maximum}


def join(maxima: list[Maximum]) -> Maximum:
    """The maximum of the product of independent likelihoods."""
    if len(maxima) == 1:
        return maxima[0]
    point = np.concatenate([each.point for each in maxima])
    ends, n = np.cumsum([len(each.point) for each in maxima]), len(point)
    blocks = [slice(end - len(each.point), end) for each, end in zip(maxima, ends, strict=True)]
    factor, starts = np.zeros((n, n)), []
    for each, block in zip(maxima, blocks, strict=True):
        factor[block, block] = each.cov_factor
        for start in [] if each.model.other_starts is None else each.model.other_starts:
            starts.append(point.copy())
            starts[-1][block] = start

    def likelihood() -> Smooth:
        terms = [(each.model.likelihood(), each.model.space) for each in maxima]

        def loglik(at: Floats) -> tuple[float, Floats, Floats]:
            total, gradient, hessian = 0.0, np.empty(n), np.zeros((n, n))
            for (term, space), block in zip(terms, blocks, strict=True):
                value, gradient[block], hessian[block, block] = term.derivatives(space, at[block])
                total += value
            return total, gradient, hessian

        return Callback(loglik, n, 2)

    parameters = tuple(
        replace(parameter, name=f"{parameter.name} of fit {i}")
        for i, each in enumerate(maxima, 1)
        for parameter in each.model.parameters
    )
    model = Model(parameters, likelihood, np.array(starts) if starts else None)
    return Maximum(model, point, sum(each.loglik for each in maxima), factor)
