"""Coordinates, the distances between them, and correlation as a function of distance."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats, Table
from relcore._native import base

EARTH_RADIUS = 6371.0
BLOCK = 2**13
"""Entries of a matrix worked on at once, so that temporaries stay in the cache."""
FARTHEST = 150.0
"""In ranges. Correlations beyond are as good as zero, and would breed slow subnormal numbers."""
TABLE_START, TABLE_STEP = -46.0, 1 / 256
"""The knots of the Matérn table, in the log of distance over range."""


def read_coords(coords: Any, n: int | None, data: Table | None) -> Floats:
    """A finite matrix with a row for each place and a column for each axis."""
    is_names = isinstance(coords, list | tuple) and all(isinstance(x, str) for x in coords)
    if is_names and coords:
        columns = [checks.as_vector("coords", checks.column("coords", x, data), n) for x in coords]
        coords = checks.as_floats("coords", columns).T
    matrix = checks.as_floats("coords", checks.column("coords", coords, data))
    if matrix.ndim not in (1, 2) or 0 in matrix.shape[1:]:
        raise InputError(f"coords must have a column for each axis, but has shape {matrix.shape}")
    checks.check_length("coords", matrix, n)
    return checks.check_finite("coords", matrix).reshape(len(matrix), -1)


@dataclass(frozen=True, eq=False)
class Geometry:
    """Works on points whose distances are in multiples of ``unit``, and so of moderate size."""

    metric: str
    smoothness: float
    origin: Floats
    unit: float

    def points(self, coords: Floats) -> Floats:
        if coords.shape[1] != len(self.origin):
            axes = "longitude and latitude" if self.metric == "great_circle" else "one an axis"
            raise InputError(
                f"coords must have {len(self.origin)} columns, {axes}, but has {coords.shape[1]}"
            )
        if self.metric == "euclidean":
            return (coords - self.origin) / self.unit
        longitude, latitude = coords.T
        for angle, most, name in (longitude, 360, "longitudes"), (latitude, 90, "latitudes"):
            rule = f"must be (longitude, latitude) in degrees, with {name} from -{most} to {most}"
            checks.check_all("coords", angle, np.abs(angle) <= most, rule)
        # These sines are exact at right angles, so a pole or the date line is one place.
        ring = special.cosdg(latitude)
        east, north = ring * special.sindg(longitude), special.sindg(latitude)
        return np.column_stack([ring * special.cosdg(longitude), east, north])

    def distances(self, one: Floats, other: Floats) -> Floats:
        """In Fortran order, as LAPACK wants."""
        chords: Floats = cdist(other, one).T
        # A smoother Matérn function of the arc is not positive definite on a sphere.
        if self.metric == "great_circle" and self.smoothness <= 0.5:
            chords *= 0.5
            np.arcsin(np.minimum(chords, 1, out=chords), out=chords)
            chords *= 2
        return chords

    def correlate(self, distances: Floats, reach: float, out: Floats, slope: Floats) -> None:
        """Store the correlations at the range ``reach``, and their derivatives by its log."""
        width = max(1, BLOCK // len(distances))
        for start in range(0, distances.shape[1], width):
            block = np.s_[:, start : start + width]
            x = np.minimum(distances[block].T * (1 / reach), FARTHEST)
            if self.smoothness == 0.5:
                value = base.apply("exp", -x)
                out[block], slope[block] = value.T, (x * value).T
            else:
                out[block], slope[block] = _matern(x, self.smoothness)


def read_geometry(coords: Floats, metric: Any, correlation: Any, smoothness: Any) -> Geometry:
    metric = checks.as_choice("metric", metric, ("euclidean", "great_circle"))
    if checks.as_choice("correlation", correlation, ("exponential", "matern")) == "matern":
        smoothness = 1.5 if smoothness is None else checks.as_number("smoothness", smoothness)
        if not 0.25 <= smoothness <= 10:
            raise InputError(f"smoothness must be from 0.25 to 10, not {smoothness!r}")
    elif smoothness is None:
        smoothness = 0.5
    else:
        raise InputError("smoothness needs correlation='matern'")
    if metric == "great_circle":
        return Geometry(metric, smoothness, np.zeros(2), EARTH_RADIUS)
    origin = coords.min(axis=0) / 2 + coords.max(axis=0) / 2
    return Geometry(metric, smoothness, origin, float(np.abs(coords - origin).max()) or 1.0)


@lru_cache(maxsize=4)
def _matern_table(nu: float) -> Floats:
    """Hermite cubics through the function and its slope. Bessel functions are too slow to use."""
    x = np.exp(np.arange(TABLE_START, np.log(FARTHEST) + 2 * TABLE_STEP, TABLE_STEP))
    factor = 2 * (x / 2) ** nu / special.gamma(nu)
    value, slope = factor * special.kv(nu, x), -TABLE_STEP * x * factor * special.kv(nu - 1, x)
    value[0] = 1
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.array([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


def _matern(x: Floats, nu: float) -> tuple[Floats, Floats]:
    place = np.maximum(base.apply("log", np.maximum(x, 1e-30)) - TABLE_START, 0) * (1 / TABLE_STEP)
    knot = place.astype(np.intp)
    t = place - knot
    c0, c1, c2, c3 = (row.take(knot) for row in _matern_table(nu))
    inner = c2 + t * c3
    middle = c1 + t * inner
    return (c0 + t * middle).T, ((middle + t * (inner + t * c3)) * (-1 / TABLE_STEP)).T
