"""The user's data, checked and standardised, with repeated locations merged into sites."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from relcore._base import checks
from relcore._base.design import Coding, describe_collinearity, make_design, with_intercept
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.scaling import standardise
from relcore._base.types import Column, Floats, Integers, Numbers, Table
from relcore.spatial._geometry import Geometry, read_coords, read_geometry

MAX_SITES = 10_000
MAX_VARIANCE = 1e4
MAX_OFFSET_SPREAD = 100
COLLINEAR = 1e-6
"""The least singular value of standardised columns, over the largest, that determines a fit."""


@dataclass(frozen=True, eq=False)
class Sample:
    """``design`` is an intercept and (X - center) / scale, and ``offset`` is less ``shift``.

    ``columns`` are those of the coded X that are in the model, and ``site`` is each row's index
    into ``points``. ``variance`` and ``range`` are None unless they are fixed.
    """

    counts: Floats
    offset: Floats
    shift: float
    design: Floats
    center: Floats
    scale: Floats
    coding: Coding
    columns: Integers
    coords: Floats
    geometry: Geometry
    points: Floats
    site: Integers
    variance: float | None
    range: float | None

    def keep(self, columns: Integers) -> "Sample":
        """With only these of X's columns in the model."""
        return replace(
            self,
            design=self.design.take(np.append(0, columns + 1), axis=1),
            center=self.center[columns],
            scale=self.scale[columns],
            columns=self.columns[columns],
        )

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.coding.names[j] for j in self.columns)

    def by_site(self, values: Floats) -> Floats:
        return np.bincount(self.site, values).astype(np.float64, copy=False)

    def unscale(self, coef: Floats) -> Floats:
        """The linear map to X's own units, along the last axis. It leaves out ``shift``."""
        intercept = coef[..., :1] - coef[..., 1:] @ (self.center / self.scale)[:, None]
        return np.concatenate([intercept, coef[..., 1:] / self.scale], axis=-1)

    def user_coef(self, coef: Floats) -> Floats:
        coef = self.unscale(coef)
        coef[..., 0] -= self.shift
        return coef

    def criteria(self, loglik: Numbers, n_coef: Numbers) -> tuple[Numbers, Numbers]:
        """AIC and BIC, which count the spatial parameters that are not fixed."""
        df = n_coef + (self.variance is None) + (self.range is None and self.variance != 0)
        return 2 * df - 2 * loglik, math.log(len(self.counts)) * df - 2 * loglik

    def tells_sites_apart(self, columns: Integers) -> bool:
        """Whether these columns of the design can give each site a level of its own."""
        if len(columns) < len(self.points):
            return False
        design, levels = self.design[:, columns], np.eye(len(self.points))[self.site]
        return bool(np.abs(design @ np.linalg.lstsq(design, levels)[0] - levels).max() < COLLINEAR)

    def obstacle(self) -> str | None:
        """Why the coefficients have no unpenalised estimate, if they have none."""
        n, size = self.design.shape
        if size >= n:
            return f"{n} rows are too few for {size} coefficients"
        if _null_space(self.design).size:
            return describe_collinearity(self.design[:, 1:], self.names)
        # The likelihood rises for ever along a direction that only lowers the means of zeros.
        free = _null_space(self.design[self.counts > 0])
        if not free.size:
            return None
        drift = self.design[self.counts == 0] @ free
        best = optimize.linprog(drift.sum(axis=0), drift, np.zeros(len(drift)), bounds=(-1, 1))
        if not best.success or best.fun > -1e-5:
            return None
        involved = np.flatnonzero(np.abs(free @ best.x)[1:] > 1e-6)
        names = ", ".join(repr(self.names[j]) for j in involved)
        row = np.flatnonzero(self.counts == 0)[np.argmin(drift @ best.x)]
        return f"counts of zero, as in row {row}, are separated from the rest by {names}"


def _null_space(matrix: Floats) -> Floats:
    _, values, vectors = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
    return np.asarray(vectors[np.count_nonzero(values > COLLINEAR * values[0]) :].T, np.float64)


def read_sample(
    counts: Column,
    X: Any,
    coords: Any,
    offset: Column,
    data: Table | None,
    metric: str,
    correlation: str,
    smoothness: float | None,
    variance: float | None,
    reach: float | None,
) -> Sample:
    counts = checks.as_vector("counts", checks.column("counts", counts, data))
    if not counts.any():
        raise NoEstimateError("every count is zero, so the rate has no estimate above zero")
    counts = checks.as_counts(counts, None)
    n = len(counts)
    coords = read_coords(coords, n, data)
    geometry = read_geometry(coords, metric, correlation, smoothness)
    points, site = np.unique(geometry.points(coords), axis=0, return_inverse=True)
    if len(points) > MAX_SITES:
        raise InputError(
            f"coords has {len(points):,} distinct sites, over the limit of {MAX_SITES:,}: the "
            "covariance matrix is dense, so memory grows as the square of their number and time as "
            "the cube; split the region, or round the coordinates so that neighbours share a site"
        )

    offset = np.zeros(n) if offset is None else checks.column("offset", offset, data)
    offset = checks.check_finite("offset", checks.as_vector("offset", offset, n))
    rule = f"is the log of the exposure, and must be within {MAX_OFFSET_SPREAD} of its largest"
    checks.check_all("offset", offset, offset >= offset.max() - MAX_OFFSET_SPREAD, rule)
    shift = float(special.logsumexp(offset) - np.log(counts.sum()))

    X, coding = make_design(X, n, data=data)
    checks.check_size("the information matrices of X", 160 * X.shape[1] ** 2)
    X, center, scale = standardise(X)

    if variance is not None:
        variance = checks.as_number("variance", variance)
        if not 0 <= variance <= MAX_VARIANCE:
            raise InputError(f"variance must be from 0 to {MAX_VARIANCE:g}, not {variance!r}")
    if len(points) < 3:
        raise NoEstimateError(f"a spatial effect needs 3 distinct sites or more, not {len(points)}")
    return Sample(
        counts=counts,
        offset=offset - shift,
        shift=shift,
        design=with_intercept(X),
        center=center,
        scale=scale,
        coding=coding,
        columns=np.arange(X.shape[1]),
        coords=coords.copy(),
        geometry=geometry,
        points=points,
        site=site.ravel(),
        variance=variance,
        range=None if reach is None else checks.as_positive("range", reach),
    )
