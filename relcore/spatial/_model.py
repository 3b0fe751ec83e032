"""What a fit and a selection share: the estimates, their summary, and predictions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import with_intercept
from relcore._base.errors import InputError
from relcore._base.interval import Interval, critical_value
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Table
from relcore.spatial._geometry import read_coords
from relcore.spatial._laplace import Laplace
from relcore.spatial._report import UNKNOWN, ratio_error, ratio_name
from relcore.spatial._sample import Sample

METHODS = {"laplace": "the Laplace approximation", "pql": "penalised quasi-likelihood"}
PREDICTION_BLOCK = 512


@dataclass(frozen=True, eq=False, repr=False)
class SpatialModel:
    """The fields are described in `SpatialFit`."""

    coef: Floats
    names: tuple[str, ...]
    variance: float
    range: float
    spatial_cov: Floats
    loglik: float
    aic: float
    bic: float
    fitted: Floats
    site_effects: Floats
    method: str
    converged: bool
    on_ridge: bool
    on_boundary: bool
    notes: tuple[str, ...]
    _sample: Sample = field(kw_only=True)
    _x: Floats = field(kw_only=True)
    _a: Floats = field(kw_only=True)
    _coef_cov: Floats = field(kw_only=True)

    @property
    def coords(self) -> Floats:
        return self._sample.coords

    @property
    def smoothness(self) -> float:
        return self._sample.geometry.smoothness

    @property
    def metric(self) -> str:
        return self._sample.geometry.metric

    @reads_tables
    def predict(
        self,
        X: Any = None,
        *,
        coords: Any,
        offset: Column = None,
        level: float = 0.95,
        data: Table | None = None,
    ) -> Interval:
        """The expected count at new or old sites, with limits, by kriging on the log scale.

        ``coords`` has a row for each site; one row of ``X`` or one ``offset`` serves them all.
        Without ``offset`` the result is the rate per unit of exposure. The limits allow for the
        spatial effect and the coefficients, and take the variance, the range and the choice of
        columns as known. The estimate is their geometric middle.
        """
        sample, z = self._sample, critical_value(level)
        coords = read_coords(coords, None, data)
        if coords.shape == (len(sample.geometry.origin), 1):
            coords = coords.T
        points = sample.geometry.points(coords)
        X = [X] if data is not None and isinstance(X, str) else X
        if data is not None and X is None and sample.coding.terms:
            X = data
        elif data is not None and isinstance(X, list | tuple) and X and isinstance(X[0], str):
            X = {name: checks.column("X", name, data) for name in X}
        X = sample.coding.replay(X)[..., sample.columns]
        rows = with_intercept((X - sample.center) / sample.scale)
        offset = 0 if offset is None else checks.column("offset", offset, data)
        offset = checks.check_finite("offset", checks.as_floats("offset", offset))
        for name, shape in ("X", rows.shape[:-1]), ("offset", offset.shape):
            if shape not in ((), (1,), (len(points),)):
                raise InputError(f"{name} has shape {shape}, but coords has {len(points)} rows")
        rows = np.broadcast_to(rows, (len(points), rows.shape[-1]))
        effect, variance = self._krige(points, rows)
        middle = rows @ self._x[:-2] + effect + (offset - sample.shift)
        margin = z * np.sqrt(variance)
        return Interval(middle, middle - margin, middle + margin).map(np.exp)

    def _krige(self, points: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """The spatial effect, and the variance of the error in the whole log mean."""
        model, geometry = Laplace(self._sample), self._sample.geometry
        model.set_covariance(self._x)
        model.factorise(self.fitted)
        white_design = model.whiten(model.site_means(self.fitted))
        effect, variance = np.empty((2, len(points)))
        for start in range(0, len(points), PREDICTION_BLOCK):
            block = slice(start, start + PREDICTION_BLOCK)
            distances = geometry.distances(self._sample.points, points[block])
            cross = np.empty_like(distances)
            geometry.correlate(distances, model.reach, cross, distances)
            cross *= self.variance
            white = model.whiten(cross)
            left = rows[block] - white.T @ white_design
            effect[block] = self._a @ cross
            variance[block] = np.maximum(self.variance - (white**2).sum(axis=0), 0)
            variance[block] += ((left @ self._coef_cov) * left).sum(axis=1)
        return effect, variance

    def _summarise(
        self, title: str, facts: Mapping[str, Any], table: Mapping[str, Any], level: float
    ) -> Summary:
        sample, z = self._sample, critical_value(level)
        sizes = {"rows": len(sample.counts), "sites": len(sample.points)}
        kind = "exponential" if self.smoothness == 0.5 else f"Matérn {self.smoothness:g}"
        names = ["variance", "range, km" if self.metric == "great_circle" else "range"]
        values = [self.variance, self.range]
        errors = list(np.sqrt(self.spatial_cov.diagonal()))
        if self.on_ridge:
            power = 2 * self.smoothness
            names.append(ratio_name(power))
            with np.errstate(over="ignore", divide="ignore"):
                values.append(self.variance / np.float64(self.range) ** power)
            errors.append(ratio_error(self.spatial_cov, power))
            if np.isnan(errors[1]):
                # With the range held at its limit, the variance's error is really the ratio's.
                errors.reverse()
        pairs = list(zip(values, errors, strict=True))
        low, high = (
            [value * np.exp(reach * error) if error < UNKNOWN else None for value, error in pairs]
            for reach in (-z, z)
        )
        spatial = {kind: names, "estimate": values, **limit_columns(low, high, level)}
        facts = {**sizes, **facts, "loglik": self.loglik, "BIC": self.bic}
        return make_summary(title, facts, table, spatial, notes=self.notes)

    def _describe(self) -> str:
        flags = {"on_ridge=True": self.on_ridge, "converged=False": not self.converged}
        shown = "".join(f", {flag}" for flag, is_set in flags.items() if is_set)
        return f"variance={self.variance:.4g}, range={self.range:.4g}, bic={self.bic:.6g}{shown}"
