"""The tails of a smooth density with one mode, accurate however small they are."""

import math
from collections.abc import Callable

import numpy as np

from relcore._base.legendre import gauss_legendre
from relcore._base.types import Floats

N_NODES = 7
# In the log density: the fall at which a tail ends, and a panel's most change and most bend.
DEPTH, MOST_CHANGE, MOST_BEND = 24.0, 6.0, 0.2


def tail_rule(guide: Callable[[float], float], start: float, step: float) -> tuple[Floats, Floats]:
    """Nodes and log weights from ``start`` to infinity, in panels no longer than ``step``.

    ``guide`` is roughly the log density. The rule is empty if that is too steep to follow.
    """
    edges, height, longest = [start], guide(start), abs(step)
    top = height
    while height > top - DEPTH and abs(step) > 1e-12 * longest:
        middle, ahead = guide(edges[-1] + step / 2), guide(edges[-1] + step)
        bend = abs(middle - (height + ahead) / 2)
        strain = max(abs(ahead - height) / MOST_CHANGE, bend / MOST_BEND)
        # Panels that add little need less care.
        allowed = 1 + (top - height) / 6
        if not strain <= allowed:
            step /= 2
            continue
        edges.append(edges[-1] + step)
        height, top = ahead, max(top, ahead)
        step = math.copysign(min(longest, abs(step) * (2 if strain < allowed / 3 else 1)), step)
    nodes, weights = gauss_legendre(N_NODES, edges[:-1], edges[1:])
    return nodes.ravel(), np.log(np.abs(weights)).ravel()


def log_sum(logs: Floats) -> Floats:
    """Of the exponentials, along the first axis."""
    top = np.maximum(logs.max(axis=0, initial=-np.inf), -1e300)
    with np.errstate(divide="ignore"):
        return np.asarray(top + np.log(np.exp(logs - top).sum(axis=0)))
