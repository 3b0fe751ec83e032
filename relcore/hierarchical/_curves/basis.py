"""Cubic splines, turned into functions that run from smooth to rough."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.legendre import gauss_legendre
from relcore._base.types import Floats
from relcore.kernels import bspline_basis

DEFAULT_KNOTS, MOST_KNOTS = 23, 100
# As a share of the interval. Nearer knots would cost the smooth functions their digits.
RESOLUTION = 2.0**-17
# Equal spacing makes the two ends' roughest functions a tie, which rounding would break at random.
TILT = 1e-3


@dataclass(frozen=True, eq=False)
class CurveBasis:
    """A constant, a line, and ever rougher splines, all orthonormal over the interval.

    `rotation` has each function's B-spline coefficients in a column.
    """

    interval: tuple[float, float]
    knots: Floats
    rotation: Floats

    def __call__(self, name: str, time: Floats) -> Floats:
        low, high = self.interval
        _check_inside(name, time, low, high)
        share = (time.ravel() - low) / (high - low)
        splines = bspline_basis(share, _clamp((self.knots - low) / (high - low)), 3)
        return np.asarray(splines @ self.rotation).reshape(*time.shape, len(self.rotation))


def _check_inside(name: str, time: Floats, low: float, high: float) -> None:
    rule = f"must be from {low} to {high}, unless the fit is given a wider interval="
    checks.check_range(name, time, low, high, rule)


def _clamp(interior: Floats) -> Floats:
    return np.concatenate([np.zeros(4), interior, np.ones(4)])


def make_basis(time: Floats, knots: Any, interval: tuple[float, float]) -> CurveBasis:
    """The basis of Demmler and Reinsch, which makes the roughness penalty diagonal too."""
    low, high = interval
    _check_inside("time", time, low, high)
    knots = _as_knots(knots, time, interval)
    full = _clamp((knots - low) / (high - low))
    # Four Gauss points between knots integrate a product of cubics exactly.
    nodes, weights = gauss_legendre(4, full[3:-4], full[4:-3])
    x, root = nodes.ravel(), np.sqrt(weights).ravel()
    size = np.linalg.qr(root[:, None] * bspline_basis(x, full, 3), mode="r")
    greville = (full[1:-3] + full[2:-2] + full[3:-1]) / 3
    lines = np.column_stack([np.ones(len(size)), math.sqrt(12) * (greville - 0.5)])
    curved = np.linalg.solve(size, np.linalg.qr(size @ lines, mode="complete")[0][:, 2:])
    bend = (root * (1 + TILT * x))[:, None] * bspline_basis(x, full, 3, derivative=2)
    curved = curved @ np.linalg.svd(bend @ curved, full_matrices=False)[2][::-1].T
    # A sign that rounding cannot change: the first coefficient of any size is positive.
    first = np.argmax(np.abs(curved) > 0.1 * np.abs(curved).max(axis=0), axis=0)
    curved *= np.sign(curved[first, np.arange(len(first))])
    return CurveBasis(interval, knots, np.hstack([lines, curved]))


def _as_knots(value: Any, time: Floats, interval: tuple[float, float]) -> Floats:
    low, high = interval
    nearest = RESOLUTION * (high - low)
    if value is not None and checks.as_array("knots", value).ndim:
        knots = checks.check_finite("knots", checks.as_floats("knots", value, copy=True))
        if knots.ndim > 1 or len(knots) > MOST_KNOTS:
            raise InputError(f"knots must list at most {MOST_KNOTS} times, not {knots.shape}")
        is_apart = (np.diff(knots, prepend=low) >= nearest) & (high - knots >= nearest)
        rule = f"must rise between {low} and {high}, in steps of at least {nearest:.3g}"
        checks.check_all("knots", knots, is_apart, rule)
        return knots
    distinct = np.unique(time)
    distinct = distinct[np.unique(np.round((distinct - low) / nearest), return_index=True)[1]]
    if value is None:
        value = min(max(len(distinct) // 2 - 4, 0), DEFAULT_KNOTS)
    count = checks.as_integer("knots", value, 0, MOST_KNOTS)
    knots = np.quantile(distinct, np.arange(1, count + 1) / (count + 1))
    return np.asarray(knots[(np.diff(knots, prepend=low) >= nearest) & (high - knots >= nearest)])
