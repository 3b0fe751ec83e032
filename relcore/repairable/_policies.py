"""The long-run cost of replacing at an age or at fixed times (Barlow and Proschan 1965).

Costs are in units of the cost of a failure, and ``ratio`` is that of a planned replacement. Each
policy has `rates`, the cost per unit of time, and `balance`, which has the sign of its slope.
"""

import math
from functools import cached_property

import numpy as np

from relcore._base.errors import Status
from relcore._base.types import Floats
from relcore._lifetime.life import Life
from relcore._native import base
from relcore.repairable._lives import density, log_survival
from relcore.repairable._renewal import RenewalPlan, Renewals, choose_cells

SHARES = np.array([1e-12, 1e-6, 1e-3, 0.03, 0.2, 0.5, 0.8, 0.97, 1 - 1e-4, 1 - 1e-12])
STEPS = np.arange(16) / 16
# Lobatto's rule of five points, and what it adds to Simpson's.
NODES = 0.5 + 0.5 * np.array([-1, -((3 / 7) ** 0.5), 0, (3 / 7) ** 0.5, 1])
WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
ERROR_WEIGHTS = WEIGHTS - np.array([1, 0, 4, 0, 1]) / 6


def survival_areas(life: Life, edges: Floats, depth: int = 0) -> tuple[Floats, Floats, Floats]:
    """The edges, with more where the life needs them, and from the first: the area under the
    survival function up to each, and its log there."""
    widths = edges[1:] - edges[:-1]
    logs = log_survival(life, edges[:-1, None] + widths[:, None] * NODES)
    survival = np.exp(logs)
    areas = np.cumsum(survival @ WEIGHTS * widths)
    is_rough = np.abs(survival @ ERROR_WEIGHTS) * widths > 1e-7 * (areas + edges[0])
    is_rough[0] &= edges[0] > 0
    if is_rough.any() and depth < 5 and len(edges) < 10**5:
        added = edges[:-1][is_rough, None] + widths[is_rough, None] * STEPS[2::2]
        return survival_areas(life, np.union1d(edges, added), depth + 1)
    return edges, np.append(0.0, areas), np.append(logs[:, 0], logs[-1, -1])


class AgePolicy:
    """Replace a unit when it fails or reaches an age."""

    least_saving = 1e-9
    """A smaller share of the cost is lost in the error of the integrals."""

    def __init__(self, life: Life, ratio: float, knots: Floats | None = None) -> None:
        self.life, self.ratio = life, ratio
        self.knots = self._find_knots() if knots is None else knots

    def _find_knots(self) -> Floats:
        """Ages that span the life, from so early that replacement cannot pay."""
        with np.errstate(all="ignore"):
            ages = np.ravel(self.life.quantile(SHARES))
            if not np.isfinite(ages[:-1]).all():
                ever = -np.expm1(log_survival(self.life, np.array(1e300)))
                ages = np.ravel(self.life.quantile(np.maximum(SHARES * ever, 1e-300)))
        ages = ages[(ages > 1e-290) & (ages < 1e290)]
        ages = ages if len(ages) else np.ones(1)
        early = ages[len(ages) // 2] * min(self.ratio, 1) * np.array([1e-9, 1e-5, 1e-2, 0.25])
        logs = np.log(np.union1d(np.maximum(early, 1e-290), ages))
        inner = logs[:-1, None] + (logs[1:] - logs[:-1])[:, None] * STEPS
        return np.asarray(np.exp(np.concatenate([[-math.inf], inner.ravel(), logs[-1:]])))

    def at(self, life: Life) -> "AgePolicy":
        """For a life nearby."""
        return type(self)(life, self.ratio, self.knots)

    @cached_property
    def table(self) -> tuple[Floats, Floats, Floats]:
        return survival_areas(self.life, self.knots)

    @cached_property
    def mean(self) -> float:
        if self.life.lowest:
            return float(self.table[1][-1])
        with np.errstate(all="ignore"):
            mean = float(np.ravel(self.life.mean())[0])
        # For a tail too heavy to have a mean, SciPy may give NaN or a negative number.
        return mean if mean > 0 else math.inf

    def _evaluate(self, t: Floats) -> tuple[Floats, Floats]:
        """The area under the survival function up to positive ages, and its log there."""
        edges, areas, _ = self.table
        place = np.searchsorted(edges, t, "right") - 1
        if t.max() > edges[-1]:
            octaves = np.arange(1, 4 * (math.log2(t.max()) - math.log2(edges[-1]))) / 4
            later = np.exp2(math.log2(edges[-1]) + octaves)
            edges, areas, _ = survival_areas(self.life, np.union1d(edges, [*later, t.max()]))
            place = np.searchsorted(edges, t, "right") - 1
        widths = t - edges[place]
        logs = log_survival(self.life, edges[place, None] + widths[:, None] * NODES)
        return areas[place] + np.exp(logs) @ WEIGHTS * widths, logs[:, -1]

    def _cycle_cost(self, logs: Floats) -> Floats:
        return np.asarray(self.ratio - (1 - self.ratio) * np.expm1(logs))

    def rates(self, t: Floats) -> Floats:
        areas, logs = self._evaluate(t)
        return self._cycle_cost(logs) / areas

    def balance(self, t: Floats) -> Floats:
        """The log of the cost of running on for a moment over the mean cost so far."""
        areas, logs = self._evaluate(t)
        with np.errstate(all="ignore"):
            hazard = np.fmin(np.log(density(self.life, t)) - logs, math.inf)
            return np.asarray(hazard + np.log((1 - self.ratio) * areas / self._cycle_cost(logs)))

    def scan(self) -> tuple[Floats, Floats]:
        """Times that cover every minimum, and the rates there."""
        edges, areas, logs = (x[1:] for x in self.table)
        return edges, self._cycle_cost(logs) / areas

    def hold(self, t: float) -> "AgePolicy":
        """A policy whose numerical error is smooth near a time."""
        return self

    @property
    def latest(self) -> float:
        return float(self.knots[-1])

    def best(self) -> tuple[float, float]:
        """The time and its rate. The lowest of all local minima competes with never replacing."""
        never = math.inf, 1 / self.mean
        if self.ratio >= 1 or self.mean == math.inf:
            return never
        times, rates = self.scan()
        i = int(np.argmin(rates))
        if i == len(times) - 1 or rates[i] * self.mean > 1.01:
            return never
        low, high = times[max(i - 1, 0)], times[i + 1]
        held = self.hold(high)
        time = held._solve(low, high) or float(times[i])
        rate = float(held.rates(np.array([time]))[0])
        return (time, rate) if rate * self.mean < 1 - self.least_saving else never

    def _solve(self, low: float, high: float) -> float | None:
        """Where the balance rises through zero. One table saves many slow calls of the life."""
        times = low + (high - low) / 64 * np.arange(65)
        values = self.balance(times)
        if not len(crossings := np.flatnonzero((values[:-1] < 0) & (values[1:] >= 0))):
            return None
        i = int(crossings[0])
        near = slice(first := min(max(i - 2, 0), 59), first + 6)
        x, y = times[near], values[near]
        if np.isfinite(y).all() and np.abs(np.diff(y, 4)).max() < 1e-5 * np.diff(y).min():
            # Lagrange's formula, for the time as a function of the balance.
            factors = y / (y - y[:, None] + np.eye(6))
            np.fill_diagonal(factors, 1.0)
            return float(factors.prod(axis=1) @ x)
        step = float(times[i + 1] - times[i])
        status, time = base.find_root(
            lambda t: float(self.balance(np.array([t]))[0]), times[i], step, 2 * step, 1e-12 * high
        )
        return time if status == Status.OK else None


class BlockPolicy(AgePolicy):
    """Replace a unit when it fails, and all units at fixed times whatever their ages."""

    least_saving = 1e-6
    grid: tuple[float, int] | None = None

    def at(self, life: Life) -> "BlockPolicy":
        moved = BlockPolicy(life, self.ratio, self.knots)
        moved.grid = self.grid
        return moved

    def hold(self, t: float) -> "BlockPolicy":
        held = self.at(self.life)
        held.grid = t, choose_cells(self.life, np.array([t / 2, t]))[0]
        return held

    @cached_property
    def _renewals(self) -> Renewals:
        assert self.grid is not None
        return Renewals(self.life, *self.grid)

    def rates(self, t: Floats) -> Floats:
        means = self._renewals.mean(t) if self.grid else RenewalPlan(self.life, t).values
        return np.asarray((self.ratio + means) / t)

    def balance(self, t: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.maximum(self._renewals.rate(t), 0) / self.rates(t)))

    @property
    def latest(self) -> float:
        """By then the renewal function's waves, which make the minima, have only got smaller."""
        return 6 * self.mean if self.mean < math.inf else super().latest

    def scan(self) -> tuple[Floats, Floats]:
        # Before this, the planned cost alone is more than that of running to failure.
        earliest, knots = 0.9 * self.ratio * self.mean, self.table[0]
        knots = knots[(knots > earliest) & (knots < self.latest)]
        times = np.union1d(knots, np.geomspace(earliest, self.latest, 200))
        times = times[np.append(True, times[1:] > times[:-1] * (1 + 1e-4))]
        return times, self.rates(times)


POLICIES = {"age": AgePolicy, "block": BlockPolicy}
