"""Limits for a random effect, or what depends on one, that allow for the error of its variance.

Given the spread of the effects, each has a distribution that the model knows. Those are mixed over
a grid of spreads (Kass and Steffey 1989), weighted by the likelihood with the other parameters
integrated out by Laplace's method. The grid is even in asinh(spread / unit), where ``unit`` is the
standard error of a typical group's own estimate. So the implied prior is flat in a spread that the
data can hardly see, and flat in the log of a large one, where it gives Student's limits.
"""

import math
from collections.abc import Callable
from functools import wraps
from itertools import count
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.interval import Interval
from relcore._base.types import Floats, Numbers
from relcore._likelihood.limits import NO_LIMIT, Request, parameter_limits
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model, Parameter
from relcore._native import base
from relcore._native.likelihood import Linear

Node = TypeVar("Node")

NEGLIGIBLE = 9.0
"""A fall in the log of the weight, after which the grid ends."""
LARGEST_SIZE = 25.0
N_HALVINGS = 50


class Conditional(NamedTuple):
    """A fit with ``sigma_group`` held, and what it says of each group's normal effect."""

    sigma_group: float
    point: Floats
    cov_factor: Floats
    effects: Floats
    effects_sd: Floats
    effects_cov_factor: Floats

    @classmethod
    def of(cls, sigma_group: float, held: Maximum, predictions: Floats) -> "Conditional":
        """``predictions`` has rows of an effect's mean, its deviation and the mean's gradient."""
        mean, sd, factor = *predictions[:, :2].T, predictions[:, 2:] @ held.cov_factor
        return cls(sigma_group, held.point, held.cov_factor, mean, sd, factor)

    def predict(self, rows: Floats, index: Any) -> tuple[Numbers, Floats, Numbers]:
        """``rows`` times the leading coordinates, plus the effect of a group, or with ``index``
        None of a new one. Then two parts of its error: a factor for that of the estimates, and the
        standard deviation of the rest."""
        p = rows.shape[-1]
        mean, factor = rows @ self.point[:p], rows @ self.cov_factor[:p]
        if index is None:
            return mean, factor, self.sigma_group
        factor = factor + self.effects_cov_factor[index]
        return mean + self.effects[index], factor, self.effects_sd[index]


def integrated_loglik(held: Maximum) -> float:
    """Over the coordinates that are free, up to a constant."""
    diagonal = np.abs(np.diag(held.cov_factor))
    return held.loglik + float(np.log(diagonal[diagonal > 0]).sum())


def weigh_spreads(
    fit_at: Callable[[float, Node | None], tuple[float, Node] | None],
    estimate: float,
    unit: float,
    n_groups: int,
) -> tuple[Floats, list[Node]]:
    """The weights of a grid of spreads, and the fit at each.

    ``fit_at(spread, neighbour)`` gives the integrated log-likelihood and the fit, or None where
    there is no maximum. It may start from the neighbour, which is None next to the estimate.
    """
    # No standard error on this scale is much smaller, so the midpoint rule is accurate.
    step = min(0.3, 1 / math.sqrt(2 * n_groups))
    first = int(math.asinh(estimate / unit) / step)
    logs: list[float] = []
    nodes: list[Node] = []
    for places in (count(first), range(first - 1, -1, -1)):
        neighbour = nodes[0] if nodes else None
        for place in places:
            found = fit_at(unit * math.sinh((place + 0.5) * step), neighbour)
            if found is None:
                break
            logs.append(found[0])
            nodes.append(neighbour := found[1])
            if found[0] < max(logs) - NEGLIGIBLE or (place - first) * step > LARGEST_SIZE:
                break
    if not nodes:
        raise NoEstimateError(NO_LIMIT)
    weights = np.exp(np.array(logs) - max(logs))
    return weights / weights.sum(), nodes


def mixture_limits(
    estimate: Numbers,
    weights: Floats,
    tail: Callable[[Floats, float], Floats],
    quantiles: Callable[[float], Floats],
    request: Request,
) -> Interval:
    """Quantiles of mixtures, whose components lie along the last axis.

    ``tail(x, sign)`` is each component's chance above x for a sign of 1, and below it for -1.
    ``quantiles(z)`` is each one's quantile at the normal deviate z.
    """

    def limit(root: float) -> Numbers:
        if math.isinf(root):
            return np.full(np.shape(estimate), root)
        sign, chance = math.copysign(1, root), base.apply("normal_tail", np.array(abs(root)))
        ends = quantiles(root)
        low, high = ends.min(axis=-1), ends.max(axis=-1)
        # Bisection, since it solves for all the entries at once.
        for _ in range(N_HALVINGS):
            middle = np.asarray(low / 2 + high / 2)
            is_short = sign * (tail(middle[..., None], sign) @ weights - chance) > 0
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        return np.maximum(high, estimate) if root > 0 else np.minimum(low, estimate)

    with np.errstate(all="ignore"):
        return Interval(estimate, *map(limit, request.roots))


def normal_limits(
    estimate: Numbers, weights: Floats, parts: list[tuple[Numbers, Numbers]], request: Request
) -> Interval:
    """``parts`` has a mean and a standard deviation for each weight."""
    mean, sd = (
        np.stack([np.broadcast_to(x, np.shape(estimate)) for x in column], axis=-1)
        for column in zip(*parts, strict=True)
    )

    def tail(x: Floats, sign: float) -> Floats:
        return np.asarray(base.apply("normal_tail", sign * (x - mean) / sd))

    return mixture_limits(estimate, weights, tail, lambda z: mean + z * sd, request)


def spread_wald_limits(estimate: float, se: float, request: Request) -> Interval:
    """For a standard deviation or variance: on the log scale, and at zero the whole range."""
    model = Model((Parameter("spread", low=0.0),), lambda: Linear(np.zeros(1), 0.0))
    maximum = Maximum(model, np.array([estimate]), math.nan, np.array([[se]]))
    return parameter_limits(maximum, "spread", request)


def once_for_each_fit(function: Callable[[Any], Node]) -> Callable[[Any], Node]:
    """Keeps the answer while the fit lives, and outside it, so that no pickle holds it."""
    answers: WeakKeyDictionary[Any, Node] = WeakKeyDictionary()

    @wraps(function)
    def wrapper(fit: Any) -> Node:
        if (answer := answers.get(fit)) is None:
            answer = answers[fit] = function(fit)
        return answer

    return wrapper
