"""Imperfect repair (Kijima 1989): a Weibull life, resumed from a virtual age after each event."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.types import Floats
from relcore._likelihood.maximum import Maximum, Ridge, maximise, search
from relcore._likelihood.model import Model, Parameter
from relcore._likelihood.quantity import Quantity, by_differences
from relcore._native import base, likelihood
from relcore._native import repairable as native
from relcore.repairable._histories import Histories, gaps_before, opens_run

PARAMETERS = Parameter("shape", "log"), Parameter("scale", "log"), Parameter("q", low=0.0, high=1.0)
GRID: tuple[float, ...] = (
    1,
    0.999,
    0.99,
    0.96,
    0.9,
    0.8,
    0.65,
    0.5,
    0.35,
    0.2,
    0.1,
    0.04,
    0.015,
    0.005,
    1e-3,
    2e-4,
)
GRID += (3e-5, 3e-6, 2e-7, 1e-8, 0)
"""The q at which the profile likelihood is taken. Its peaks can be narrow near either end."""
N_PATHS = 16384
MAX_STEPS = 2000
WINDOW = 0.02
"""The rate at an age is the mean rate within this share of it."""


class Kijima:
    def __init__(self, histories: Histories, repairs_all: bool, q: float | None) -> None:
        self.histories, self.repairs_all, self.q = histories, repairs_all, q
        self.names = ("shape", "scale", "q")
        if histories.n_events > len(histories.time):
            checks.check_size("the events", 64 * histories.n_events)
            rows = np.repeat(np.arange(len(histories.time)), histories.counts.astype(np.int64))
            histories = replace(histories, index=histories.index[rows], time=histories.time[rows])
        # Each unit has a gap for each event, and a censored one that may be empty.
        index, n = histories.index, len(histories.time) + histories.n_units
        self.is_event = np.zeros(n, np.bool_)
        self.is_event[np.arange(len(index)) + index] = True
        self.is_first = np.append(True, ~self.is_event[:-1])
        last, is_last = np.zeros(histories.n_units), np.append(opens_run(index)[1:], True)
        last[index[is_last]] = histories.time[is_last]
        self.gap = np.empty(n)
        self.gap[self.is_event] = between = gaps_before(histories)
        self.gap[~self.is_event] = histories.end - last
        self.has_ties = not between.all()
        loglik = partial(native.Kijima, self.gap, self.is_first, self.is_event, repairs_all)
        self.model = Model(PARAMETERS, loglik)
        if q is not None:
            self.model = self.model.fixing({"q": q})

    def with_other_starts(self) -> Model:
        """The model for profile limits, which must look under every peak."""
        if self.q is not None:
            return self.model
        grid = self._profile()[0]
        return replace(self.model, other_starts=grid[np.isin(grid[:, 2], (1, 0.9, 0.5, 0.1, 1e-3))])

    def _start(self, q: float) -> Floats:
        """The exponential life, which is the same for any q."""
        return np.array([0.0, math.log(self.gap.sum() / self.histories.n_events), q])

    def _profile(self) -> tuple[Floats, Floats]:
        """The best point at each q of the grid, and its log-likelihood: inf if there is none."""
        # Making a Model for each q would take longer than its search.
        loglik, space, start = self.model.likelihood(), self.model.space.copy(), self._start(1)
        grid = GRID[:-1] if self.has_ties else GRID
        points, values, starts = np.empty((len(grid), 3)), np.empty(len(grid)), start[None].copy()
        for i, q in enumerate(grid):
            space[:2, 2] = starts[0, 2] = q
            status, points[i], values[i], _ = likelihood.maximise(loglik, space, starts, False)
            if status != Status.OK:
                starts[0, :2] = start[:2]
                status, points[i], values[i], _ = likelihood.maximise(loglik, space, starts, False)
            starts[0] = points[i] if status == Status.OK else start
            values[i] = values[i] if status == Status.OK else math.inf
        return points, values

    def maximise(self) -> Maximum:
        if self.q == 0 and self.has_ties:
            raise InputError("q must be above 0 when a unit has two events at one time")
        if self.q is not None:
            return maximise(self.model, self._start(self.q))
        if not self.gap[~self.is_first].any():
            raise NoEstimateError("no estimate of q: no unit was watched after a repair")
        points, values = self._profile()
        # With ties the likelihood is unbounded as q falls to 0, so that end is no candidate.
        padded = np.concatenate([[-math.inf], values, [math.inf if self.has_ties else -math.inf]])
        is_peak = (values >= padded[:-2]) & (values >= padded[2:])
        if np.isinf(values).any():
            raise NoEstimateError(
                "no maximum likelihood estimate: at some q the shape grows without bound, "
                "since the events are too few or too regular"
            )
        if not is_peak.any():
            raise NoEstimateError(
                "no maximum likelihood estimate: a unit has two events at one time, and the "
                "likelihood rises without bound as q falls to 0. Merge such events, or give q"
            )
        found = [self._refine(points, i) for i in np.flatnonzero(is_peak).tolist()]
        best = max(found, key=lambda each: each.loglik)
        if isinstance(best, Ridge):
            raise NoEstimateError(f"no maximum likelihood estimate: {best.describe()}")
        return replace(best, model=self.model)

    def _refine(self, points: Floats, i: int) -> Maximum | Ridge:
        """Climb from a peak of the grid, between its neighbours and in steps of their size."""
        high, low = GRID[max(i - 1, 0)], GRID[min(i + 1, len(points) - 1)]
        if GRID[i]:
            q = Parameter("q", low=low, high=high, unit=high)
            found = search(replace(self.model, parameters=(*PARAMETERS[:2], q)), points[i])
            if isinstance(found, Maximum) or high > 1e-3:
                return found
        # So near to 0, a peak that is too flat to locate is at 0 for any purpose.
        return search(self.model.fixing({"q": 0.0}), points[i])

    def estimates(self, maximum: Maximum) -> Floats:
        return np.array(list(maximum.params.values()))

    def log_mean(self, maximum: Maximum, age: Floats, t: Floats, X: Floats) -> Quantity:
        """Of the events between two ages."""
        return self._predict(maximum, age, t, np.ones(()))

    def log_intensity(self, maximum: Maximum, t: Floats, X: Floats) -> Quantity:
        # The window moves with t, so at age 0 the least positive age stands in.
        t = np.maximum(t, 1e-100 * math.exp(maximum.point[1]))
        return self._predict(maximum, t * (1 - WINDOW), t * (1 + WINDOW), 2 * WINDOW * t)

    def _predict(self, maximum: Maximum, low: Floats, high: Floats, divisor: Floats) -> Quantity:
        ends = np.array(np.broadcast_arrays(low, high))
        times, places = np.unique(ends.ravel(), return_inverse=True)
        draws = lru_cache(256)(_stratified_draws)

        def log_rise(point: Floats) -> Floats:
            shape, scale, q = math.exp(point[0]), math.exp(point[1]), point[2]
            means = expected_events(times / scale, shape, q, self.repairs_all, draws)
            before, after = means[places].reshape(ends.shape)
            return np.asarray(np.log((after - before) / divisor))

        return by_differences(maximum, log_rise, np.exp)


def _stratified_draws(step: int) -> Floats:
    """Exponential quantiles with mean 1, in an order that depends on the step alone."""
    values = -np.log((np.arange(N_PATHS) + 0.5) / N_PATHS)
    return np.asarray(
        values[np.argsort(base.uniforms((0, 0), step, 1, N_PATHS)[0])] / values.mean()
    )


def expected_events(
    times: Floats, shape: float, q: float, repairs_all: bool, draws: Callable[[int], Floats]
) -> Floats:
    """By sorted times, for a scale of 1: the mean hazard that simulated units have met.

    Unlike their count of events, which has the same mean, this is continuous in the parameters.
    """
    if q == 1 or not len(times):
        return times**shape
    if len(times) > 256:
        parts = np.array_split(times, 2)
        return np.concatenate([expected_events(x, shape, q, repairs_all, draws) for x in parts])
    n = len(times)
    paths, now, age = np.arange(N_PATHS), np.zeros(N_PATHS), np.zeros(N_PATHS)
    first, whole, part = np.zeros(N_PATHS, np.int64), np.zeros(n + 1), np.zeros(n)
    for step in range(MAX_STEPS):
        hazard, met = draws(step)[paths], age**shape
        gap = (met + hazard) ** (1 / shape) - age
        stop = np.searchsorted(times, now + gap, "right")
        whole += np.bincount(stop, hazard, n + 1)
        # The times within a gap each get the part of its hazard that lies before them.
        sizes = stop - first
        path = np.repeat(np.arange(len(paths)), sizes)
        place = np.arange(len(path)) + (stop - np.cumsum(sizes))[path]
        rise = (age[path] + (times[place] - now[path])) ** shape - met[path]
        part += np.bincount(place, rise, n)
        now, age = now + gap, q * (age + gap) if repairs_all else age + q * gap
        running = stop < n
        paths, now, age, first = paths[running], now[running], age[running], stop[running]
        if not len(paths):
            return np.asarray(np.cumsum(whole)[:-1] + part) / N_PATHS
    raise InputError(f"t is too late: a unit may have over {MAX_STEPS} events by then")
