"""The variances that maximise the marginal likelihood."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats
from relcore._base.workers import check_abandoned
from relcore.hierarchical._curves.evidence import Evidence
from relcore.kernels import monotone_qp

MAX_STEPS = 200
TOLERANCE = 1e-10
# As a share of the response's range.
LEAST_NOISE = 1e-9
LEAST_CURVATURE = 1e-10


class Offer(NamedTuple):
    """The ratios that a model may have: any sum of multiples, not negative, of `shapes`.

    `shapes` has a row of unit length for each parameter, and no two share a function. The first
    `n_correlated` functions of the units have a whole covariance matrix.
    """

    shapes: Floats
    n_correlated: int

    @property
    def n_parameters(self) -> int:
        return len(self.shapes) + math.comb(self.n_correlated, 2)

    @property
    def directions(self) -> Floats:
        """From the parameters and the noise's variance to `Evidence.variances`."""
        return np.asarray(linalg.block_diag(self.shapes.reshape(len(self.shapes), -1), 1))


class Peak(NamedTuple):
    point: Evidence
    offer: Offer
    converged: bool

    def raised(self) -> Floats:
        """`Evidence.variances`, with each parameter a standard error higher."""
        directions = self.offer.directions
        size = directions.shape[1]
        information = np.vecdot(directions @ self.point.derivatives[1][:size, :size], directions)
        return np.asarray(
            self.point.variances + np.maximum(information, 1e-24) ** -0.5 @ directions
        )


def _align_empty_axes(point: Evidence) -> Evidence:
    """Among axes without variance any will do, so take those along which it would gain most."""
    rank = np.count_nonzero(point.ratios[1, : len(point.axes)])
    if len(point.axes) - rank < 2:
        return point
    axes = point.axes.copy()
    axes[:, rank:] = axes[:, rank:] @ np.linalg.eigh(-point.covariance_score[rank:, rank:])[1]
    return point.at(point.ratios, axes)


def _newton_step(point: Evidence, offer: Offer, is_near: bool) -> tuple[Floats, Floats, float]:
    """The top of a quadratic model within the bounds: its variances, the slopes of the regressions
    of later axes on earlier ones, and the slope of the likelihood towards it."""
    k, bounded = len(point.axes), offer.directions
    first, second = np.triu_indices(k, 1)
    directions = linalg.block_diag(bounded, np.eye(len(first)))
    score, now = directions @ point.derivatives[0], bounded @ point.variances
    expected, observed = (directions @ x @ directions.T for x in point.derivatives[1:])
    # Scoring takes long strides from afar, and Newton's method finishes.
    information, sizes = (observed if is_near else expected).copy(), expected.diagonal().copy()
    leads, pairs = point.ratios[1, first], slice(len(now), None)
    if leads.any():
        # A regression also adds variance to its later axis, where that may be unwanted.
        values, vectors = np.linalg.eigh(point.covariance_score)
        cost = (vectors * np.maximum(-values, 0) @ vectors.T)[np.ix_(second, second)]
        cost *= 2 * (first == first[:, None]) / np.where(leads > 0, leads, 1)
        information[pairs, pairs] += cost
        sizes[pairs] += cost.diagonal()
    moves = np.append((now > 0) | (score[: len(now)] > 0), leads > 0) & (sizes > 0)
    scale, m = sizes[moves] ** -0.5, int(moves[: len(now)].sum())
    values, vectors = np.linalg.eigh(information[np.ix_(moves, moves)] * np.outer(scale, scale))
    curvature = vectors * np.maximum(np.abs(values), LEAST_CURVATURE) @ vectors.T
    start, floor = np.append(now, 0 * leads), np.zeros(len(score))
    floor[len(now) - 1] = 0.01
    pull = scale * score[moves] + curvature @ ((start - floor)[moves] / scale)
    # The covariances have no bounds, so they are eliminated.
    solved = np.linalg.solve(curvature[m:, m:], np.column_stack([curvature[m:, :m], pull[m:]]))
    reduced = np.column_stack([curvature[:m, :m], pull[:m]]) - curvature[:m, m:] @ solved
    # Numbers that are not negative are the steps of a rising sequence.
    steps = np.diff(np.eye(m + 1), axis=0)
    gram = steps.T @ reduced[:, :m] @ steps
    gram[0, 0] += 1
    rises = np.diff(monotone_qp((gram + gram.T) / 2, steps.T @ reduced[:, m]).x)
    target = start.copy()
    target[moves] = floor[moves] + scale * np.append(rises, solved[:, m] - solved[:, :m] @ rises)
    regressions = np.zeros((k, k))
    regressions[second, first] = target[pairs] / np.where(leads > 0, leads, 1)
    return target[: len(now)] @ bounded, regressions, float(score @ (target - start))


def _principal(ratios: Floats, axes: Floats) -> tuple[Floats, Floats]:
    """The same covariance, from axes that need be neither orthogonal nor in order."""
    k, ratios = len(axes), ratios.copy()
    if k:
        axes, sizes, _ = np.linalg.svd(axes * np.sqrt(ratios[1, :k]))
        ratios[1, :k] = sizes**2 * (np.arange(k) < np.count_nonzero(ratios[1, :k]))
    return ratios, axes


def maximise(point: Evidence, offer: Offer, tolerance: float = TOLERANCE) -> Peak:
    """Climb in all parameters at once. Each step may add, drop and update many functions."""
    slope = math.inf
    for _ in range(MAX_STEPS):
        check_abandoned()
        if point.noise < LEAST_NOISE**2:
            raise NoEstimateError(
                "the curves pass through every reading, so there is no noise to estimate"
            )
        point = _align_empty_axes(point)
        target, regressions, slope = _newton_step(point, offer, slope < 1)
        if slope < tolerance:
            break
        for share in 0.5 ** np.arange(30):
            variances = (1 - share) * point.variances + share * target
            axes = point.axes + share * point.axes @ regressions
            trial = point.at(*_principal(variances[:-1].reshape(2, -1) / variances[-1], axes))
            if trial.height > point.height + 0.01 * share * slope:
                point = trial
                break
        else:
            break
    # What is left of the slope may be lost in the rounding of the likelihood.
    return Peak(point, offer, slope < 1e-4)
