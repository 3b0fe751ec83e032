"""Small-sample limits: those of the likelihood ratio, at a corrected critical value.

A signed root is the root of the likelihood-ratio statistic, with the sign of the value tested less
the estimate. In large samples it is standard normal. r* and the bootstrap each find the root that
has the same tail probability in the sample at hand.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, warn
from relcore._base.streams import Key
from relcore._base.types import Floats, Progress, Workers
from relcore._base.workers import stack_chunks
from relcore._native import base

N_BOOT = 1999
# Roots this close are a tie, which inspections make common.
ROUNDING = 1e-5
# Beyond this root, where p is about 1e-23, r stands in for an r* that has broken down.
HOPELESS = 10.0
# Within this root log(u / r) / r is lost in rounding, so a line bridges the gap.
GAP = 0.05
# Over the root of n_boot, this is about a quarter of the Monte Carlo error of a bootstrap's root.
SETTLED = 0.7
# A smaller slope of the critical value, from so few simulations, is not believed.
LEAST_SLOPE = 0.25

Simulation = Callable[[Key, slice], tuple[Floats]]
"""Gives the signed root of each sample in a slice, or NaN if it has no estimate. It must pickle."""


class Bootstrap(NamedTuple):
    """Every simulation of one bootstrap uses the same random numbers."""

    n_boot: int
    key: Key
    workers: Workers

    def run(self, simulation: Simulation, chunk_size: int, progress: Progress = False) -> Floats:
        return stack_chunks(
            lambda samples: partial(simulation, self.key, samples),
            self.n_boot,
            chunk_size,
            workers=self.workers,
            progress=progress,
        )[0]


def as_n_boot(value: Any) -> int:
    n_boot = checks.as_integer("n_boot", value, low=19)
    checks.check_size("the bootstrap", 24 * n_boot)
    return n_boot


def check_resolution(n_boot: int, tail: float, level: float) -> None:
    if n_boot < (least := round(5 / tail) - 1):
        raise InputError(
            f"n_boot must be at least {least} for limits at level {level:g}, not {n_boot}"
        )


def normal_tail(z: float) -> float:
    return float(base.apply("normal_tail", np.array(float(z))))


def share_beyond(simulated: Floats, observed: float) -> float:
    """The p-value of a Monte Carlo test, which counts the observed sample among the others."""
    return (1 + int(np.count_nonzero(simulated >= observed - ROUNDING))) / (1 + len(simulated))


class Profiled(ABC):
    """One quantity of a fit. A point is a maximum of the likelihood with that quantity held."""

    chunk_size: int

    @property
    def is_pivotal(self) -> bool:
        """Whether the signed root has the same distribution at every point."""
        return False

    @abstractmethod
    def at_root(self, root: float) -> Floats | None:
        """The point with this signed root. None if the data allow every value on that side."""

    @abstractmethod
    def at_value(self, value: float) -> tuple[float, Floats] | None:
        """The signed root and the point, if the likelihood can be maximised there."""

    @abstractmethod
    def log_u(self, point: Floats, direction: float) -> float:
        """See `Tangent.log_u`."""

    @abstractmethod
    def simulation(self, point: Floats) -> Simulation:
        """Of data from this point, tested for the value that the quantity has there."""


def calibrate(
    profiled: Profiled, roots: tuple[float, float], bootstrap: Bootstrap | None
) -> tuple[float, float]:
    """The signed roots that stand for these normal deviates: by the bootstrap, or else by r*."""
    find = partial(_by_rstar, profiled) if bootstrap is None else _ByBootstrap(profiled, bootstrap)
    low, high = (find(root) if math.isfinite(root) else root for root in roots)
    return low, high


def pvalue(
    profiled: Profiled, value: float, method: str, bootstrap: Bootstrap | None
) -> float | None:
    """Two-sided, with equal tails, so it agrees with the limits. None if it cannot be had."""
    if (found := profiled.at_value(value)) is None:
        return None
    root, point = found
    if bootstrap is not None:
        roots = _simulate(profiled, point, bootstrap)
        tail = min(share_beyond(side * roots, side * root) for side in (1, -1))
        return min(1.0, 2 * tail) if len(roots) else None
    if method == "rstar":
        modified = _modified_root(profiled, root, point)
        root = root if math.isnan(modified) and abs(root) > HOPELESS else modified
    return None if math.isnan(root) else 2 * normal_tail(abs(root))


def _modified_root(profiled: Profiled, root: float, point: Floats | None) -> float:
    if abs(root) < GAP:
        low, high = (_modified_root(profiled, end, profiled.at_root(end)) for end in (-GAP, GAP))
        return low + (high - low) * (root + GAP) / (2 * GAP)
    if point is None:
        return math.nan
    return root + (profiled.log_u(point, root) - math.log(abs(root))) / root


def _by_rstar(profiled: Profiled, target: float) -> float:
    unbounded: list[float] = []

    @cache
    def excess(root: float) -> float:
        if (point := profiled.at_root(root)) is None:
            unbounded.append(root)
            return math.nan
        return _modified_root(profiled, root, point) - target

    if math.isfinite(first := excess(target)) and first:
        # r* rises about as fast as r, so this step mostly passes the answer.
        status, root = base.find_root(excess, target, -1.1 * first, 4 * HOPELESS, 1e-5)
        if not status:
            return root
    if unbounded:
        return unbounded[0]
    if first:
        warn(
            "r* breaks down near a limit, where the likelihood is too unlike that near the "
            "estimate, so the likelihood-ratio limit stands in for it; use method='bootstrap'"
        )
    return target


def _simulate(profiled: Profiled, point: Floats, bootstrap: Bootstrap) -> Floats:
    """The sorted roots of the samples that have an estimate, as the data did."""
    roots = bootstrap.run(profiled.simulation(point), profiled.chunk_size)
    return np.sort(roots[~np.isnan(roots)])


class _ByBootstrap:
    """Simulates at the limit itself, which is more accurate by an order than at the estimate
    (DiCiccio, Martin and Stern 2001)."""

    def __init__(self, profiled: Profiled, bootstrap: Bootstrap) -> None:
        self.profiled, self.bootstrap = profiled, bootstrap
        self.pivots: Floats | None = None

    def __call__(self, target: float) -> float:
        tolerance, latest = SETTLED / math.sqrt(self.bootstrap.n_boot), target
        tried: list[tuple[float, float]] = []

        @cache
        def excess(root: float) -> float:
            """Zero ends the search, and ``latest`` is then the answer."""
            nonlocal latest
            latest = self._critical(root, target)
            # The critical value is off by the excess times its slope, which is mostly small.
            slope = max((abs((latest - y) / (root - x)) for x, y in tried), default=1.0)
            tried.append((root, latest))
            error = abs(latest - root) * min(1.0, max(2 * slope, LEAST_SLOPE))
            return 0.0 if self.profiled.is_pivotal or error < tolerance else latest - root

        if step := 1.1 * excess(target):
            status, root = base.find_root(excess, target, step, 4 + 2 * abs(step), tolerance)
            # The critical value jumps where samples change their censoring.
            return root if not status and excess(root) else latest
        return latest

    def _critical(self, root: float, target: float) -> float:
        """The quantile of the roots simulated at the point with this root, or else that root."""
        if (point := self.profiled.at_root(root)) is None:
            return root
        if (roots := self.pivots) is None:
            roots = _simulate(self.profiled, point, self.bootstrap)
            self.pivots = roots if self.profiled.is_pivotal else None
        if rank := int(normal_tail(abs(target)) * (len(roots) + 1) + 1e-6):
            return float(roots[rank - 1 if target < 0 else -rank])
        warn(
            "too few of the samples simulated near a limit have an estimate, so that limit may not "
            "hold its level; the data say very little about it"
        )
        return root
