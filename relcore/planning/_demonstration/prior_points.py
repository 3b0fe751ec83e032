"""A Weibull prior as weighted points, which are its draws or the nodes of a quadrature.

The log of the cumulative hazard at time t is log(rate) + shape log(t). The chance of passing is a
smooth step in its value at the test time, and good and bad are sharp steps in its value at the
mission time. Panels are cut to suit both.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore.planning._demonstration.marginal import Marginal, make_marginal
from relcore.planning._demonstration.prior import is_distribution

MAX_DRAWS_BESIDE_DISTRIBUTION = 100_000
PANELS_AT_ONCE = 20_000

Points: TypeAlias = tuple[Floats, Floats, Floats]
"""The log rate, the shape and the log weight. Weights need not sum to 1."""


@dataclass(frozen=True)
class Steps:
    """Where the integrand changes, in log cumulative hazard."""

    log_test_time: float
    log_mission_time: float
    thresholds: Floats
    max_failures: int
    max_units: int

    @property
    def spacing(self) -> float:
        """The steepest step has a standard deviation of 1 / sqrt(c + 1); a panel takes three."""
        return min(0.7, 3 / math.sqrt(self.max_failures + 1))

    @property
    def at_test(self) -> Floats:
        """Even where some plan is in doubt, and ever wider where no unit is likely to fail."""
        start = -math.log(self.max_units)
        return np.append(start - 2.0 ** np.arange(5, -1, -1), np.arange(start, 4.0, self.spacing))


def prior_points(rate: Any, shape: Any, steps: Steps, tail: float) -> Iterator[Points]:
    """Batches of points. Distributions are followed until ``tail`` is left on each side."""
    if is_distribution(rate):
        rates = make_marginal("rate", rate, tail)
        if is_distribution(shape):
            cuts = _shape_cuts(shapes := make_marginal("shape", shape, tail), rates, steps)
            _, log_shape, log_weight = shapes.rule(cuts[None])
            return _across_rates(rates, np.exp(log_shape), log_weight, steps)
        return _across_rates(rates, *_distinct("shape", shape), steps)
    if is_distribution(shape):
        values, log_weight = _distinct("rate", rate)
        return _across_shapes(
            make_marginal("shape", shape, tail), np.log(values), log_weight, steps
        )
    log_rate, shape = np.broadcast_arrays(np.log(np.atleast_1d(rate)), shape)
    return iter([(log_rate, shape, np.zeros(len(shape)))])


def _distinct(name: str, draws: Any) -> tuple[Floats, Floats]:
    values, counts = np.unique(draws, return_counts=True)
    if len(values) > MAX_DRAWS_BESIDE_DISTRIBUTION:
        raise InputError(
            f"{name} has {len(values)} draws, over the limit of {MAX_DRAWS_BESIDE_DISTRIBUTION} "
            "beside a distribution; give both as draws, or both as distributions"
        )
    return values, np.log(counts / counts.sum())


def _batches(n_rows: int, inner: Marginal, steps: Steps) -> Iterator[slice]:
    size = max(1, PANELS_AT_ONCE // (len(inner.edges) + len(steps.at_test)))
    return (slice(start, start + size) for start in range(0, n_rows, size))


def _across_rates(
    rates: Marginal, shapes: Floats, log_weights: Floats, steps: Steps
) -> Iterator[Points]:
    for batch in _batches(len(shapes), rates, steps):
        shape = shapes[batch, None]
        at_test = steps.at_test - shape * steps.log_test_time
        at_mission = steps.thresholds - shape * steps.log_mission_time
        row, log_rate, log_weight = rates.rule(np.hstack([at_test, at_mission]))
        yield log_rate, shapes[batch][row], log_weight + log_weights[batch][row]


def _across_shapes(
    shapes: Marginal, log_rates: Floats, log_weights: Floats, steps: Steps
) -> Iterator[Points]:
    for batch in _batches(len(log_rates), shapes, steps):
        log_rate = log_rates[batch, None]
        at_test = _log_shape(steps.at_test - log_rate, steps.log_test_time)
        at_mission = _log_shape(steps.thresholds - log_rate, steps.log_mission_time)
        row, log_shape, log_weight = shapes.rule(np.hstack([at_test, at_mission]))
        yield log_rates[batch][row], np.exp(log_shape), log_weight + log_weights[batch][row]


def _shape_cuts(shapes: Marginal, rates: Marginal, steps: Steps) -> Floats:
    """The log shapes between which the integral over the rate is smooth."""
    at_test, log_ratio = steps.at_test, steps.log_test_time - steps.log_mission_time
    # The steps at the test time pass the rate's prior as the shape moves, as do the thresholds,
    # and the two kinds pass each other.
    sweep = np.arange(at_test[0] - rates.edges[-1], at_test[-1] - rates.edges[0], steps.spacing)
    cuts = [
        _log_shape(sweep, steps.log_test_time),
        _log_shape(steps.thresholds[:, None] - rates.edges, steps.log_mission_time),
        _log_shape(at_test - steps.thresholds[:, None], log_ratio),
    ]
    return np.unique(np.concatenate(cuts, axis=None).clip(shapes.edges[0], shapes.edges[-1]))


def _log_shape(rise: Floats, log_time: float) -> Floats:
    """Solves shape * log_time = rise; minus infinity where no positive shape does."""
    shape = rise / log_time if log_time else np.zeros_like(rise)
    return np.log(shape, out=np.full_like(shape, -np.inf), where=shape > 0)
