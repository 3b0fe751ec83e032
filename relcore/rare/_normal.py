"""The standard normal distribution, in whose space every method here works."""

from typing import Any

import numpy as np

from relcore._base.types import Floats
from relcore._native import base

# The tail beyond this is the smallest that a double holds in full.
FARTHEST = 37.5


def tail(u: Any) -> Floats:
    return base.apply("normal_tail", np.array(u, np.float64, order="C"))


def log_tail(u: Any) -> Floats:
    return base.apply("normal_log_tail", np.array(u, np.float64, order="C"))


def log_density(u: Floats) -> Floats:
    return -0.5 * u * u - 0.9189385332046728


def index_of(probability: float) -> float:
    """The distance beyond which the tail has this probability."""
    return -float(base.apply("normal_quantile", np.array(float(probability))))
