"""Where an interval of the standard distribution holds a given share of it."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from relcore._base.types import Flags, Floats
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution
from relcore.predict._claim import Claim

HALVINGS = 46


@lru_cache(maxsize=16)
def content_nodes(claim: Claim, n_nodes: int) -> tuple[Floats, Floats, Floats]:
    """A quadrature for the least content that meets a claim: nodes, their complements, weights.

    On one occasion that content is the k-th of m ordered uniforms; on several, the greatest such.
    """
    from scipy import special

    k, m, occasions, content = claim
    if not m:
        return np.array([content]), np.array([1 - content]), np.ones(1)
    scores, weights = special.roots_hermitenorm(n_nodes)
    scores, weights = scores[abs(scores) < 7.5], weights[abs(scores) < 7.5]
    log_below = special.log_ndtr(scores) / occasions
    below, above = np.exp(log_below), -np.expm1(log_below)
    a, b, is_low = k, m - k + 1, below < above
    inside = np.where(is_low, special.betaincinv(a, b, below), special.betainccinv(a, b, above))
    outside = np.where(is_low, special.betainccinv(b, a, below), special.betaincinv(b, a, above))
    inside, outside = np.clip([inside, outside], 2.0**-53, 1 - 2.0**-53)
    return inside, outside, weights / weights.sum()


def _bisect(holds: Callable[[Floats], Flags], good: Floats, bad: Floats) -> Floats:
    """The edge between points where a condition holds and where it does not, for whole arrays."""
    step = bad - good
    for _ in range(HALVINGS):
        step = step / 2
        good = good + step * holds(good + step)
    return good


@lru_cache(maxsize=16)
def shortest_interval(dist: str, claim: Claim, n_nodes: int) -> tuple[Floats, Floats]:
    """The left end and the length, for each content node. The density is equal at the two ends."""
    distribution, outside = DISTRIBUTIONS[dist], content_nodes(claim, n_nodes)[1]

    def ends(below: Floats) -> Floats:
        return distribution.quantile(np.stack([below, 1 - (outside - below)]))

    def is_too_far_left(below: Floats) -> Flags:
        return np.asarray(np.less(*distribution.log_density(ends(below))))

    left, right = ends(_bisect(is_too_far_left, 1e-3 * outside, outside))
    return left, right - left


def holding_range(
    distribution: Distribution, inside: Floats, outside: Floats, best: Floats, length: Floats
) -> Floats:
    """The least and greatest left ends at which an interval holds the share ``inside``, given that
    it does so at ``best``. A log-concave density leaves no gap between them."""

    def holds(left: Floats) -> Flags:
        below = np.exp(distribution.log_cdf(left))
        return np.asarray(below + np.exp(distribution.log_survival(left + length)) <= outside)

    bounds = distribution.quantile(inside) - length, distribution.quantile(outside)
    bad = np.stack(np.broadcast_arrays(*bounds))
    return _bisect(holds, np.broadcast_to(best, bad.shape), bad)
