"""What a fit and a selection share: the estimates, what must be said of them, and predictions."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import with_intercept
from relcore._base.errors import InputError, warn
from relcore._base.interval import Interval, critical_value
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Column, Floats, Table
from relcore.spatial._geometry import read_coords
from relcore.spatial._laplace import Laplace, Point, expected
from relcore.spatial._sample import Sample
from relcore.spatial._solve import Penalty, Solution, Solver

METHODS = {"laplace": "the Laplace approximation", "pql": "penalised quasi-likelihood"}
LOOSE = np.log(10) / (2 * 1.96)
"""The standard error of a log at which 95% limits are a factor of ten apart."""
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
    def smoothness(self) -> float:
        return self._sample.geometry.smoothness

    @property
    def metric(self) -> str:
        return self._sample.geometry.metric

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
            names.append(_ratio_name(power))
            with np.errstate(over="ignore", divide="ignore"):
                values.append(self.variance / np.float64(self.range) ** power)
            errors.append(_ratio_error(self.spatial_cov, power))
            if np.isnan(errors[1]):
                # With the range held at its limit, the variance's error is really the ratio's.
                errors.reverse()
        spatial: dict[str, Any] = {kind: names, "estimate": values}
        for side, sign in ("low", -z), ("high", z):
            spatial[f"{100 * level:g}% {side}"] = [
                value * np.exp(sign * error) if error < 10 else None
                for value, error in zip(values, errors, strict=True)
            ]
        facts = {**sizes, **facts, "loglik": self.loglik, "BIC": self.bic}
        return make_summary(title, facts, table, spatial, notes=self.notes)

    def _describe(self) -> str:
        flags = {"on_ridge=True": self.on_ridge, "converged=False": not self.converged}
        shown = "".join(f", {flag}" for flag, is_set in flags.items() if is_set)
        return f"variance={self.variance:.4g}, range={self.range:.4g}, bic={self.bic:.6g}{shown}"


def _ratio_name(power: float) -> str:
    return "variance/range" + ("" if power == 1 else f"^{power:g}")


def _ratio_error(cov: Floats, power: float) -> float:
    """Of log(variance / range**power), which close sites determine (Zhang, 2004)."""
    return float(np.sqrt(cov[0, 0] - 2 * power * cov[0, 1] + power**2 * cov[1, 1]))


def report(
    model: Laplace, found: Solution, penalty: Penalty, method: str, notes: tuple[str, ...] = ()
) -> tuple[dict[str, Any], Floats]:
    """The fields of a `SpatialModel`, and the covariance of its standardised coefficients."""
    sample, point, x = model.sample, found.point, found.x
    variance, reach = model.decode(x)
    is_free = (model.low < model.high) & [True, variance > 0]
    is_inside = is_free & (model.low < x[-2:]) & (x[-2:] < model.high)
    kept = np.flatnonzero(np.append(penalty.is_active(x)[:-2], is_inside))
    slopes = kept[kept < len(x) - 2]
    coef_cov = np.zeros((len(x) - 2,) * 2)
    plain = point.root[slopes] @ point.root[slopes].T + np.diag(penalty.ridge[slopes])
    coef_cov[np.ix_(slopes, slopes)] = np.linalg.inv(plain)

    cov = _observed_cov(Solver(model, method, 0), point, penalty, kept)
    to_logs = np.where(is_inside, [1 + model.grain / (variance or 1), 1], np.nan)
    spatial_cov = (np.nan if cov is None else cov[-2:, -2:]) * np.outer(to_logs, to_logs)
    on_ridge, remark = _judge(model, x, is_free, spatial_cov)
    notes += (remark,) if remark else ()
    if not found.converged:
        notes += ("The iteration did not converge.",)
        warn("the spatial model did not converge; raise max_iter, or fix the range")
    fields = {
        "coef": sample.user_coef(x[:-2]),
        "names": ("intercept", *sample.names),
        "variance": variance,
        "range": reach,
        "spatial_cov": spatial_cov,
        "loglik": point.loglik,
        "fitted": expected(point.log_mean),
        "site_effects": point.log_mean - (sample.offset + sample.design @ x[:-2]),
        "method": method,
        "converged": found.converged,
        "on_ridge": on_ridge,
        "on_boundary": bool((is_free & ~is_inside).any()),
        "notes": notes,
        "_sample": sample,
        "_x": x,
        "_a": point.a,
        "_coef_cov": coef_cov,
    }
    fields["aic"], fields["bic"] = sample.criteria(point.loglik, len(slopes))
    return fields, coef_cov if cov is None or method == "pql" else cov[:-2, :-2]


def _observed_cov(solver: Solver, point: Point, penalty: Penalty, kept: Any) -> Floats | None:
    """From differences of the score in the ``kept`` parameters. None if it is not a peak there."""
    size, score = len(point.x), solver.score(point, penalty)
    # Steps of equal information, so that close columns do not magnify the error.
    root = np.linalg.qr(np.vstack([point.root[kept].T, np.diag(np.sqrt(penalty.ridge))[:, kept]]))[
        1
    ]
    steps = np.zeros((len(kept), size))
    steps[:, kept] = 1e-4 * np.linalg.inv(root).T
    steps *= 1e-4 / np.maximum(1e-4, np.abs(steps[:, -2:]).max(axis=1, keepdims=True))
    steps[steps[:, -2] < 0] *= -1
    falls = []
    for step in steps:
        if not (moved := solver.model.evaluate(point.x + step, point.log_mean)):
            return None
        falls.append(score - solver.score(moved, penalty) + penalty.ridge * step)
    information = steps @ np.transpose(falls)
    values, vectors = np.linalg.eigh((information + information.T) / 2)
    if not values[0] > 0:
        return None
    half = steps.T @ vectors / np.sqrt(values)
    cov: Floats = half @ half.T
    return cov


def _judge(model: Laplace, x: Floats, is_free: Any, cov: Floats) -> tuple[bool, str]:
    """Whether the estimate lies on a ridge, and what the user must know of the spatial pair."""
    if is_free[0] and x[-2] == 0:
        return False, "The variance is zero: Poisson noise is enough, and the range means nothing."
    if is_free[0] and x[-2] == model.high[0]:
        return False, "The variance is at its upper limit; a smaller smoothness may fit better."
    if not is_free[1]:
        return False, ""
    if x[-1] == model.low[1]:
        return False, "The range is at its lower limit: the sites' effects are independent."
    power, errors = 2 * model.sample.geometry.smoothness, np.sqrt(cov.diagonal())
    is_endless = x[-1] == model.high[1]
    is_flat = errors[0] > LOOSE / 2 and errors.max() > LOOSE
    if is_free[0] and (is_endless or (is_flat and _ratio_error(cov, power) < errors[0] * 0.6)):
        return True, (
            f"The likelihood has a flat ridge: only {_ratio_name(power)} is well determined, not "
            "the variance, the range or the intercept. Slopes and predictions change little along "
            "it." + " The range is at its upper limit." * bool(is_endless)
        )
    if is_endless:
        return False, "The range is at its upper limit."
    return False, "" if errors[1] < LOOSE else "The data leave the range poorly determined."
