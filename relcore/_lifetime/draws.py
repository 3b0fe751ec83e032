"""Draws of the lives in a test, indexed by sample."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.streams import Key
from relcore._base.types import Flags, Floats, Integers
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore._lifetime.life import Life
from relcore._native import base

UNIT_STREAM, GROUP_STREAM, CENSORING_STREAM = 0, 1, 2
FEW_INSPECTIONS = 32
"""Up to here, a comparison with each is faster than a binary search."""


@dataclass(frozen=True, eq=False)
class LifeTest:
    """A checked design, model and stopping rule."""

    dist: str
    mu: Floats
    sigma: float
    group: Integers
    sigma_group: float
    stop_time: Floats | None
    stop_after: int | None
    entry: Floats | None = None
    censor: Life | None = None
    """The distribution of the times at which units are withdrawn."""
    life: Life | None = None
    """If set, lives are drawn from this, and ``dist`` only tells the range of time."""

    def draw(self, key: Key, samples: slice) -> tuple[Floats, Flags]:
        time, ends = self._draw_lives(key, samples)
        failed = np.ones(time.shape, np.bool_)
        if ends is not None:
            failed = time <= ends
            np.minimum(time, ends, out=time)
        if self.stop_after is not None:
            stop_at_failure(time, failed, self.group, self.stop_after)
        least = checks.SMALLEST if DISTRIBUTIONS[self.dist].is_log else -checks.LARGEST
        if base.first_outside(time, least, checks.LARGEST) >= 0:
            if self.life is not None:
                raise InputError(
                    "some units of this life never fail, so the test needs a stop_time"
                )
            cause = "coef and sigma" if self.censor is None else "coef and sigma, or censor,"
            raise InputError(f"{cause} give lives beyond the range of doubles")
        return time, failed

    def inspect(self, inspections: Floats, key: Key, samples: slice) -> tuple[Floats, Floats]:
        """``(time, upper)``. A unit that leaves before the last inspection is seen as it leaves."""
        lives, ends = self._draw_lives(key, samples)
        if ends is not None:
            is_gone = lives > ends
            np.minimum(lives, ends, out=lives)
        if len(inspections) > FEW_INSPECTIONS:
            passed = np.searchsorted(inspections, lives)
        else:
            count = np.zeros(lives.shape, np.uint8)
            for inspection in inspections:
                count += (lives > inspection).view(np.uint8)
            passed = count.astype(np.intp)
        time = np.append(DISTRIBUTIONS[self.dist].lowest_time, inspections).take(passed)
        upper = np.append(inspections, np.inf).take(passed)
        if ends is None:
            return time, upper
        time = np.where(is_gone, np.minimum(ends, inspections[-1]), time)
        return time, np.where(is_gone | (upper == np.inf), np.inf, np.minimum(upper, ends))

    def _draw_lives(self, key: Key, samples: slice) -> tuple[Floats, Floats | None]:
        """The lives, and the times at which the units leave if they have not failed."""
        uniforms = partial(base.uniforms, key, samples.start, samples.stop - samples.start)
        shares = uniforms(len(self.mu), UNIT_STREAM)
        time = self._invert(shares, uniforms) if self.life is None else self.life.quantile(shares)
        if self.censor is None:
            return time, self.stop_time
        ends = np.asarray(self.censor.quantile(uniforms(len(self.mu), CENSORING_STREAM)))
        return time, ends if self.stop_time is None else np.minimum(ends, self.stop_time)

    def _invert(self, shares: Floats, uniforms: Callable[[int, int], Floats]) -> Floats:
        distribution = DISTRIBUTIONS[self.dist]
        with np.errstate(over="ignore", invalid="ignore"):
            mu = self.mu
            if self.sigma_group:
                effects = uniforms(int(self.group.max()) + 1, GROUP_STREAM)
                mu = mu + self.sigma_group * base.apply("normal_quantile", effects)[:, self.group]
            if self.entry is None:
                y = distribution.quantile(shares)
            else:
                start = (distribution.transform(self.entry) - mu) / self.sigma
                y = _beyond(distribution, start, shares)
            y *= self.sigma
            y += mu
        return base.apply("exp", y) if distribution.is_log else y


def _beyond(distribution: Distribution, start: Floats, shares: Floats) -> Floats:
    """Draws of Z given that it exceeds ``start``, from the mirror image's lower tail."""
    mirror = DISTRIBUTIONS[
        {"sev": "lev", "lev": "sev"}.get(distribution.family, distribution.family)
    ]
    return -mirror.quantile(np.exp(distribution.log_survival(start)) * (1 - shares))


def stop_at_failure(time: Floats, failed: Flags, group: Integers, stop_after: Any) -> None:
    """In place, end each group's test at a failure: the same for all, or one for each group."""
    lives = np.where(failed, time, np.inf)
    sizes, order = np.bincount(group), np.argsort(group, kind="stable")
    starts, ends = np.cumsum(sizes) - sizes, np.empty((len(time), len(sizes)))
    ranks = np.broadcast_to(stop_after, sizes.shape) - 1
    for size, rank in set(zip(sizes.tolist(), ranks.tolist(), strict=True)):
        alike = (sizes == size) & (ranks == rank)
        members = order[starts[alike, None] + np.arange(size)]
        ends[:, alike] = np.partition(lives.take(members, axis=1), rank)[..., rank]
    ends = ends if len(sizes) == 1 else ends[:, group]
    failed &= time <= ends
    np.minimum(time, ends, out=time)
