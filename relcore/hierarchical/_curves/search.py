"""The variances that maximise the marginal likelihood, and how many functions are offered."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.types import Flags, Floats
from relcore.hierarchical._curves.evidence import Evidence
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


def _counts(top: int) -> list[int]:
    """2, 3, 5, 7, 10 and so on, ending at `top`."""
    counts = [2]
    while counts[-1] < top:
        counts.append(min(math.ceil(1.4 * counts[-1]), top))
    return counts


def _widen(array: Any, width: int) -> Any:
    return np.pad(array, ((0, 0), (0, width - array.shape[1])))


def _offer_to_all(empty: Evidence, is_free: Flags) -> Iterator[Peak]:
    """Fits on ever more functions, each started from the last."""
    ratios = np.zeros((2, 0))
    for count in _counts(is_free.shape[1]):
        roots: Any = np.linalg.qr(empty.roots[..., [*range(count), -1]], mode="r")
        start = Evidence(roots, empty.n_readings, _widen(ratios, count))
        yield (peak := maximise(start, is_free[:, :count], ROUGH_TOLERANCE))
        ratios = peak.point.ratios


def _offer_to_units(full: Peak) -> Iterator[Peak]:
    """The fit, and those in which units differ in ever fewer functions."""
    yield (peak := full)
    for count in _counts(full.is_free.shape[1])[-2::-1]:
        is_free = full.is_free.copy()
        is_free[1, count:] = False
        start = peak.point.at(peak.point.ratios * is_free)
        yield (peak := maximise(start, is_free, ROUGH_TOLERANCE))


def _aic(peak: Peak) -> float:
    """Every variance offered counts: charging only those kept would reward a wide search."""
    return float(2 * (np.count_nonzero(peak.is_free) - peak.point.height))


def maximise_truncated(empty: Evidence, is_free: Flags) -> Peak:
    """The AIC chooses how many of the smoothest functions to offer, and then how many to units.

    In sparse readings rough functions look like noise, and up to half would be kept by chance.
    """
    best = min(_offer_to_all(empty, is_free), key=_aic)
    if is_free[0].any():
        best = min(_offer_to_units(best), key=_aic)
    point, offered, converged = maximise(best.point, best.is_free)
    width = is_free.shape[1]
    return Peak(empty.at(_widen(point.ratios, width)), _widen(offered, width), converged)
