"""The variances that maximise the marginal likelihood, and how many functions are offered."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.types import Flags, Floats
from relcore.hierarchical._curves_evidence import Evidence
from relcore.kernels import monotone_qp

MAX_STEPS = 200
TOLERANCE = 1e-10
# Enough to compare models.
ROUGH_TOLERANCE = 1e-2
# As a share of the response's range.
LEAST_NOISE = 1e-9
LEAST_CURVATURE = 1e-10


class Peak(NamedTuple):
    point: Evidence
    is_free: Flags
    converged: bool


def _newton_step(point: Evidence, is_free: Flags, is_near: bool) -> tuple[Floats, float]:
    """The variances at the top of a quadratic model within the bounds, and the slope to them."""
    (score, expected, observed), now = point.derivatives, point.variances
    moves = np.append(is_free, True) & ((now > 0) | (score > 0)) & (expected.diagonal() > 0)
    scale = expected.diagonal()[moves] ** -0.5
    # Scoring takes long strides from afar, and Newton's method finishes.
    information = (observed if is_near else expected)[np.ix_(moves, moves)]
    values, vectors = np.linalg.eigh(information * np.outer(scale, scale))
    curvature = vectors * np.maximum(np.abs(values), LEAST_CURVATURE) @ vectors.T
    floor = np.append(0 * point.ratios, 0.01)
    # Numbers that are not negative are the steps of a rising sequence.
    steps = np.diff(np.eye(len(scale) + 1), axis=0)
    pull = scale * score[moves] + curvature @ ((now - floor)[moves] / scale)
    gram = steps.T @ curvature @ steps
    gram[0, 0] += 1
    target = now.copy()
    rises = np.diff(monotone_qp((gram + gram.T) / 2, steps.T @ pull).x)
    target[moves] = floor[moves] + scale * rises
    return target, float(score @ (target - now))


def maximise(point: Evidence, is_free: Flags, tolerance: float = TOLERANCE) -> Peak:
    """Climb in the free variances at once. Each step may add, drop and update many functions."""
    slope = math.inf
    for _ in range(MAX_STEPS):
        if point.noise < LEAST_NOISE**2:
            raise NoEstimateError(
                "the curves pass through every reading, so there is no noise to estimate"
            )
        target, slope = _newton_step(point, is_free, slope < 1)
        if slope < tolerance:
            break
        for share in 0.5 ** np.arange(30):
            variances = (1 - share) * point.variances + share * target
            trial = point.at(variances[:-1].reshape(2, -1) / variances[-1])
            if trial.height > point.height + 0.01 * share * slope:
                point = trial
                break
        else:
            break
    # What is left of the slope may be lost in the rounding of the likelihood.
    return Peak(point, is_free, slope < 1e-4)


def _ladder(empty: Evidence, is_free: Flags, rows: slice, top: int) -> Iterator[Peak]:
    """Fits that offer `rows` ever more of the smoothest functions, each started from the last."""
    point, count = empty, 1
    while count < top:
        count, offered = min(math.ceil(1.4 * count), top), is_free.copy()
        offered[rows, count:] = False
        yield (peak := maximise(point, offered, ROUGH_TOLERANCE))
        point = peak.point


def _aic(peak: Peak) -> tuple[float, int]:
    return 2 * (np.count_nonzero(peak.point.ratios) - peak.point.height), int(peak.is_free.sum())


def maximise_truncated(empty: Evidence, is_free: Flags) -> Peak:
    """The AIC chooses how many of the smoothest functions to offer, and then how many to units.

    In sparse readings rough functions look like noise, and up to half would be kept by chance.
    """
    best = min(_ladder(empty, is_free, slice(2), is_free.shape[1]), key=_aic)
    if best.is_free[0].any():
        fewer = _ladder(empty, best.is_free, slice(1, 2), int(best.is_free[1].sum()))
        best = min(chain([best], fewer), key=_aic)
    return maximise(best.point, best.is_free)
