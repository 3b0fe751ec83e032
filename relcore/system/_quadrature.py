"""Adaptive quadrature of many positive integrands at once, in logs.

SciPy's routines call the integrand at one point at a time, and lose what underflows.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore._base.types import Floats, Integers

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)
TOLERANCE = 1e-10
MAX_SPLITS = 44
MAX_PANELS = 200
"""For each integral, on average, in one round. Only rounding noise makes as many."""
LOG_RANGE = 700.0
STEPS = 2.0 ** np.arange(-1, 11)


class Integrals(NamedTuple):
    """With the points and weights of the rule that gave them."""

    logs: Floats
    points: Floats
    weights: Floats


def log_sum(logs: Floats) -> Floats:
    """Along the last axis."""
    most = np.nan_to_num(logs.max(axis=-1, initial=-math.inf), neginf=0.0)
    return np.asarray(most + np.log(np.exp(logs - most[..., None]).sum(axis=-1)))


def integrate(log_integrand: Callable[[Integers, Floats], Floats], knots: Floats) -> Integrals:
    """An integral across each row of sorted knots. The integrand takes row numbers and points.

    A panel is halved until Gauss's rule on its halves agrees with that on the whole.
    """
    n = len(knots)
    rows = np.repeat(np.arange(n), knots.shape[1] - 1)
    low, high = knots[:, :-1].ravel(), knots[:, 1:].ravel()
    rows, low, high = rows[high > low], low[high > low], high[high > low]

    def rule(rows: Integers, low: Floats, high: Floats) -> Integrals:
        half = (high - low)[:, None] / 2
        points = low[:, None] + half * (1 + NODES)
        values = log_integrand(np.repeat(rows, len(NODES)), points.ravel()).reshape(points.shape)
        # A point may round to a pole of a density.
        values = np.where(values < math.inf, values, -math.inf)
        return Integrals(log_sum(values + np.log(half * WEIGHTS)), points, half * WEIGHTS)

    done, points, weights = np.full(n, -math.inf), [], []
    with np.errstate(all="ignore"):
        whole = rule(rows, low, high).logs
        for splits in range(MAX_SPLITS + 1):
            middle = (low + high) / 2
            panels = np.tile(rows, 2), np.append(low, middle), np.append(middle, high)
            halves = rule(*panels)
            refined, total = np.logaddexp(*halves.logs.reshape(2, -1)), done.copy()
            np.logaddexp.at(total, rows, refined)
            error = np.abs(np.exp(refined - total[rows]) - np.exp(whole - total[rows]))
            is_open = error > TOLERANCE + 1e-13 * np.abs(total[rows])
            is_open &= splits < MAX_SPLITS and is_open.sum() < MAX_PANELS * n
            np.logaddexp.at(done, rows[~is_open], refined[~is_open])
            is_open = np.tile(is_open, 2)
            points.append(halves.points[~is_open])
            weights.append(halves.weights[~is_open])
            if not is_open.any():
                break
            rows, low, high, whole = (x[is_open] for x in (*panels, halves.logs))
    return Integrals(done, np.concatenate(points).ravel(), np.concatenate(weights).ravel())


def integrate_positive(log_integrand: Callable[[Floats], Floats], landmarks: Floats) -> Integrals:
    """Over x > 0, in log x, from the landmarks outward until the integrand is negligible."""
    with np.errstate(all="ignore"):
        knots = np.log(np.abs(landmarks))
        knots = np.unique(knots[np.abs(knots) < LOG_RANGE])
        knots = knots if len(knots) else np.zeros(1)

        def in_logs(y: Floats) -> Floats:
            return y + log_integrand(np.exp(y))

        values = in_logs(knots)
        peak = values[values < math.inf].max(initial=-math.inf)
        for end, sign in (knots[0], -1), (knots[-1], 1):
            for steps in np.split(STEPS, 2):
                further = np.clip(end + sign * steps, -LOG_RANGE, LOG_RANGE)
                is_negligible = ~(in_logs(further) > peak - 45)
                if is_negligible.any():
                    knots = np.append(knots, further[: is_negligible.argmax() + 1])
                    break
                knots = np.append(knots, further)
        logs, y, weights = integrate(lambda _, y: in_logs(y), np.sort(knots)[None])
        return Integrals(logs[0], np.exp(y), weights * np.exp(y))
