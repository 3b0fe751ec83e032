"""The Gauss-Legendre rule, on any number of panels at once."""

from functools import cache

import numpy as np

from relcore._base.types import Floats, Numbers


def gauss_legendre(n: int, low: Numbers, high: Numbers) -> tuple[Floats, Floats]:
    """The nodes and weights from each ``low`` to its ``high``, along a new last axis of n."""
    nodes, weights = _standard_rule(n)
    start = np.asarray(low)[..., None]
    half = (np.asarray(high)[..., None] - start) / 2
    return start + half * (1 + nodes), half * weights


@cache
def _standard_rule(n: int) -> tuple[Floats, Floats]:
    return np.polynomial.legendre.leggauss(n)
