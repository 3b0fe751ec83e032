"""Gauss-Hermite quadrature."""

import math
from functools import lru_cache

import numpy as np

from relcore._base import checks
from relcore._base.types import Floats, Integers

MOST_NODES = 2000


def gauss_hermite(n: int) -> tuple[Floats, Floats]:
    """The ``n`` nodes, in rising order, and the weights for integrals against exp(-x²).

    The rule is exact for polynomials of degree below 2n. Even the smallest weight has a relative
    error under 1e-12. Beyond about 370 nodes the outermost weights underflow. The limit is 2000.

    For the mean of f(V) with V standard normal, take ``weights @ f(sqrt(2) * nodes) / sqrt(pi)``.

    References
    ----------
    Golub and Welsch (1969); Freeman (2010), section 4.2.2.

    Examples
    --------
    >>> nodes, weights = gauss_hermite(3)
    >>> nodes.round(6)
    array([-1.224745,  0.      ,  1.224745])
    >>> round(float(weights @ (2 * nodes**2) ** 2 / np.sqrt(np.pi)), 12)
    3.0
    """
    nodes, weights = _rule(checks.as_integer("n", n, high=MOST_NODES))
    return nodes.copy(), weights.copy()


@lru_cache(maxsize=64)
def _rule(n: int) -> tuple[Floats, Floats]:
    # Eigenvectors would give the small weights no correct digits, so use the recurrence for those.
    roots = np.linalg.eigvalsh(np.diag(np.sqrt(np.arange(1, n) / 2), -1))
    x = (roots - roots[::-1]) / 2
    last, before, exponent = _orthonormal(n, x)
    step = last / (math.sqrt(2 * n) * before)
    # At a root, the logarithmic derivative of the polynomial before is 2x.
    weights = np.ldexp(1 / (n * (before * (1 - 2 * x * step)) ** 2), -2 * exponent.astype(np.intc))
    return x - step, weights


def _orthonormal(n: int, x: Floats) -> tuple[Floats, Floats, Integers]:
    """The Hermite polynomials of degrees n and n - 1, both divided by 2**exponent."""
    last, before = np.full(n, math.pi**-0.25), np.zeros(n)
    exponent = np.zeros(n, np.int64)
    for k in range(1, n + 1):
        last, before = math.sqrt(2 / k) * x * last - math.sqrt((k - 1) / k) * before, last
        shift = np.frexp(np.hypot(last, before))[1]
        last, before = np.ldexp(last, -shift), np.ldexp(before, -shift)
        exponent += shift
    return last, before, exponent
