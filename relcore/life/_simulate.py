"""Simulated life tests."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_coef, as_labels, make_design
from relcore._base.distributions import DISTRIBUTIONS, Distribution, as_distribution
from relcore._base.errors import InputError
from relcore._base.streams import Key, draw_key
from relcore._base.types import Flags, Floats, Integers, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore._native import base

VALUES_PER_CHUNK = 2**16
UNIT_STREAM, GROUP_STREAM, CENSORING_STREAM = 0, 1, 2


def simulate(
    n: int,
    *,
    coef: Any,
    sigma: float | None = None,
    X: Any = None,
    groups: Any = None,
    sigma_group: float = 0.0,
    dist: str = "weibull",
    stop_time: Any = None,
    stop_after: int | None = None,
    size: int | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> tuple[Floats, Flags]:
    """Draw ``(time, failed)`` for ``n`` units from the model of `fit`.

    Parameters
    ----------
    coef, sigma, X, dist
        The model. Only the exponential needs no ``sigma``.
    groups : array-like of n labels, optional
        Units of a group share a normal effect on X·coef, of standard deviation ``sigma_group``.
    stop_time : float or array of n, optional
        Type I censoring: the test ends at this time.
    stop_after : int, optional
        Type II censoring: the test ends at this failure. With ``groups``, each group's test ends at
        its own. With ``stop_time`` as well, it ends at whichever comes first.
    size : int, optional
        The number of samples, for arrays of shape (size, n) in place of (n,). A seed gives the same
        first samples for any ``size``, and the same lives under any censoring.

    Units stay in the order of the design; they are not sorted by time.

    >>> time, failed = simulate(30, coef=[5.0], sigma=0.5, stop_after=20, size=1000, rng=1)
    >>> time.shape, set(failed.sum(axis=1).tolist())
    ((1000, 30), {20})
    """
    n_samples = 1 if size is None else checks.as_integer("size", size)
    checks.check_size("the samples", 9 * n_samples * checks.as_integer("n", n))
    test = plan_test(n, coef, sigma, X, groups, sigma_group, dist, stop_time, stop_after)
    key = draw_key(rng)
    time, failed = stack_chunks(
        lambda rows: partial(test.draw, key, rows),
        n_samples,
        max(1, VALUES_PER_CHUNK // len(test.mu)),
        workers=workers,
        progress=progress,
    )
    return (time[0], failed[0]) if size is None else (time, failed)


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

    def draw(self, key: Key, samples: slice) -> tuple[Floats, Flags]:
        distribution = DISTRIBUTIONS[self.dist]
        uniforms = partial(base.uniforms, key, samples.start, samples.stop - samples.start)
        shares = uniforms(len(self.mu), UNIT_STREAM)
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
        time = base.apply("exp", y) if distribution.is_log else y

        failed = np.ones(time.shape, np.bool_)
        if self.stop_time is not None:
            failed = time <= self.stop_time
            np.minimum(time, self.stop_time, out=time)
        if self.stop_after is not None:
            stop_at_failure(time, failed, self.group, self.stop_after)
        least = checks.SMALLEST if distribution.is_log else -checks.LARGEST
        if base.first_outside(time, least, checks.LARGEST) >= 0:
            raise InputError("coef and sigma give lives beyond the range of doubles")
        return time, failed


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


def plan_test(
    n: int,
    coef: Any,
    sigma: float | None,
    X: Any,
    groups: Any,
    sigma_group: float,
    dist: str,
    stop_time: Any,
    stop_after: int | None,
) -> LifeTest:
    distribution = as_distribution(dist)
    n = checks.as_integer("n", n)
    if not (sigma := distribution.model(sigma)[2]):
        raise InputError(f"sigma is needed for the {dist} distribution")
    X, _ = make_design(X, n)
    coef = as_coef(coef, X.shape[1])
    if (sigma_group := checks.as_number("sigma_group", sigma_group)) < 0:
        raise InputError(f"sigma_group must not be negative, but it is {sigma_group}")
    if sigma_group and groups is None:
        raise InputError("sigma_group needs groups")
    group = np.zeros(n, np.int64) if groups is None else as_labels("groups", groups, n)[0]
    if stop_time is not None:
        stop_time = checks.as_floats("stop_time", stop_time, copy=True)
        if stop_time.ndim:
            checks.check_vector("stop_time", stop_time, n)
        least = checks.SMALLEST if distribution.is_log else -checks.LARGEST
        rule = f"must be a number above {distribution.lowest_time:g}"
        checks.check_range("stop_time", stop_time, least, np.inf, rule)
    if stop_after is not None:
        stop_after = checks.as_integer("stop_after", stop_after, high=int(np.bincount(group).min()))
    return LifeTest(dist, coef[0] + X @ coef[1:], sigma, group, sigma_group, stop_time, stop_after)
