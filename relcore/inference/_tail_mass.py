"""The tails of a smooth density with one mode, accurate however small they are."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from relcore._base.types import Floats

NODES, WEIGHTS = np.polynomial.legendre.leggauss(7)
# In the log density: the fall at which a tail ends, and the most within one panel.
DEPTH, MOST_CHANGE = 24.0, 6.0


def tail_rule(guide: Callable[[float], float], start: float, step: float) -> tuple[Floats, Floats]:
    """Nodes and log weights from ``start`` to infinity, in panels no longer than ``step``.

    ``guide`` is roughly the log density. The rule is empty if that is too steep to follow.
    """
    edges, height, longest = [start], guide(start), abs(step)
    top = height
    while height > top - DEPTH and abs(step) > 1e-12 * longest:
        ahead = guide(edges[-1] + step)
        # Panels that add little need less care.
        allowed = MOST_CHANGE + (top - height) / 2
        if not (change := abs(ahead - height)) <= allowed:
            step /= 2
            continue
        edges.append(edges[-1] + step)
        height, top = ahead, max(top, ahead)
        step = math.copysign(min(longest, abs(step) * (2 if change < allowed / 3 else 1)), step)
    panels = np.array([*pairwise(edges)]).reshape(-1, 2)
    half = np.diff(panels) / 2
    return (panels[:, :1] + half * (1 + NODES)).ravel(), np.log(np.abs(half) * WEIGHTS).ravel()


def log_sum(logs: Floats) -> Floats:
    """Of the exponentials, along the first axis."""
    top = np.maximum(logs.max(axis=0, initial=-np.inf), -1e300)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))
