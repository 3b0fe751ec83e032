"""What a fit of many curves says of the population, of each unit, and of new readings."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels, look_up_labels
from relcore._base.errors import InputError
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Flags, Floats, Integers, Numbers, Table
from relcore.hierarchical._curves.basis import CurveBasis
from relcore.hierarchical._curves.evidence import NO_AXES, Evidence, all_axes, make_roots


@dataclass(frozen=True, eq=False)
class Readings:
    response: Floats
    time: Floats
    unit_index: Integers
    unit_labels: tuple[Any, ...]

    def centre_and_reach(self) -> tuple[float, float]:
        low, high = float(self.response.min()), float(self.response.max())
        return low / 2 + high / 2, high / 2 - low / 2

    def evidence(
        self, basis: CurveBasis, centre: float, scale: float, ratios: Floats, axes: Floats = NO_AXES
    ) -> Evidence:
        width = ratios.shape[1] + 1
        checks.check_size("the basis at every reading", 32 * len(self.time) * width)
        checks.check_size("the units' matrices", 64 * len(self.unit_labels) * width**2)
        rows = np.column_stack([basis("time", self.time), (self.response - centre) / scale])
        # A full sort gives the same bits for any order of the rows.
        order = np.lexsort([self.response, self.time, self.unit_index])
        return Evidence(make_roots(rows[order], self.unit_index), len(order), ratios, axes)


def as_readings(response: Column, time: Column, units: Column, data: Table | None) -> Readings:
    response = checks.as_vector("response", checks.column("response", response, data), copy=True)
    time = checks.as_vector("time", checks.column("time", time, data), len(response), copy=True)
    labels = as_labels("units", checks.column("units", units, data), len(response))
    checks.check_finite("response", response)
    return Readings(response, checks.check_finite("time", time), *labels)


@dataclass(frozen=True, eq=False)
class Bands:
    """What limits are set with, over the fitted variance of the noise.

    `variances` is laid out as in `Evidence`, and each is a standard error above its estimate.
    """

    variances: Floats
    cov: Floats
    unit_cov: Floats


@dataclass(frozen=True, eq=False)
class Leading:
    """The principal axes of a unit's correlated coefficients, and the deviations along them."""

    axes: Floats
    sd: Floats


def condition(point: Evidence, raised: Floats, centre: float, scale: float) -> dict[str, Any]:
    """The fields of a `CurveFit` that follow from the readings, once the variances are known."""
    coef, unit_coef = scale * point.coef, scale * point.unit_coef()
    coef[0] += centre
    unit_coef[:, 0] += centre
    covariances = point.at(raised[:-1].reshape(2, -1) / raised[-1], point.axes).covariances()
    bands = Bands(raised, *(raised[-1] * cov for cov in covariances))
    return {"coef": coef, "unit_coef": unit_coef, "_bands": bands}


@dataclass(frozen=True, eq=False, repr=False)
class CurveFit:
    """The result of `fit_curves`. Coefficients are those of `basis`, in the units of the response.

    Attributes
    ----------
    coef, unit_coef : ndarray, shapes (n_functions,) and (n_units, n_functions)
        Of the population's curve, and of each unit's whole curve, in the order of `unit_labels`.
    sd_population, sd_units : ndarray, shape (n_functions,)
        The prior deviations of ``coef``, and of a unit's departures from it. A function that was
        dropped has 0. The population's constant has a flat prior, shown as infinity.
    sigma : float
        The deviation of the noise.
    loglik : float
        The marginal likelihood, with every coefficient integrated out.
    readings
        ``response``, ``time``, and ``unit_index``, which indexes `unit_labels`.
    """

    __module__ = "relcore.hierarchical"

    model: str
    coef: Floats
    unit_coef: Floats
    sd_population: Floats
    sd_units: Floats
    sigma: float
    loglik: float
    converged: bool
    readings: Readings
    _basis: CurveBasis = field(kw_only=True)
    _bands: Bands = field(kw_only=True)
    _leading: Leading | None = field(default=None, kw_only=True)

    @property
    def _axes(self) -> Floats:
        return NO_AXES if self._leading is None else self._leading.axes

    @property
    def n_correlated(self) -> int:
        """How many of a unit's first coefficients are correlated."""
        return len(self._axes)

    @property
    def correlation(self) -> Floats:
        """Of a unit's departures from ``coef``, whose deviations are `sd_units`."""
        correlation, k = np.eye(len(self.coef)), self.n_correlated
        if self._leading is not None:
            sd = np.where(self.sd_units[:k] > 0, self.sd_units[:k], 1)
            root = self._leading.axes * self._leading.sd / sd[:, None]
            correlation[:k, :k] = np.clip(root @ root.T, -1, 1)
            np.fill_diagonal(correlation, 1)
        return correlation

    @property
    def unit_labels(self) -> tuple[Any, ...]:
        return self.readings.unit_labels

    @property
    def knots(self) -> Floats:
        """The interior ones."""
        return self._basis.knots

    @property
    def interval(self) -> tuple[float, float]:
        return self._basis.interval

    @property
    def relevant(self) -> Flags:
        """Which functions the population's curve keeps, and in a second row the units'."""
        return np.array([self.sd_population, self.sd_units]) > 0

    @property
    def residuals(self) -> Floats:
        """Each reading less its unit's curve."""
        response, time, unit = self.readings.response, self.readings.time, self.readings.unit_index
        return np.asarray(response - np.vecdot(self.basis(time), self.unit_coef[unit]))

    def basis(self, t: Any) -> Floats:
        """Every basis function at ``t``, along a last axis. Each has a mean square of 1."""
        return self._basis("t", checks.as_floats("t", t))

    @reads_tables
    def curve(self, t: Any, *, unit: Any = None, level: float = 0.95) -> Interval:
        """The true curve of ``unit``, or else the population's, with pointwise limits.

        ``unit`` is one label, or labels that broadcast against ``t``.
        """
        return self._interval(t, unit, level, is_reading=False)

    @reads_tables
    def predict(self, t: Any, *, unit: Any = None, level: float = 0.95) -> Interval:
        """Limits for a new reading of ``unit``, or else of a unit that has not been seen."""
        return self._interval(t, unit, level, is_reading=True)

    @reads_tables
    def update(
        self, response: Column, time: Column, *, units: Column, data: Table | None = None
    ) -> "CurveFit":
        """The fit with more readings, of old units or new ones, under the same variances.

        One reading is enough for a new unit. New labels follow the old ones in `unit_labels`.
        """
        old, new = self.readings, as_readings(response, time, units, data)
        place = {
            label: i for i, label in enumerate(dict.fromkeys(old.unit_labels + new.unit_labels))
        }
        unit = np.array([place[label] for label in new.unit_labels])[new.unit_index]
        joined = np.append(old.response, new.response), np.append(old.time, new.time)
        readings = Readings(*joined, np.append(old.unit_index, unit), tuple(place))
        ratios = (np.array([self.sd_population, self.sd_units]) / self.sigma) ** 2
        ratios[0, 0] = 0
        if self._leading is not None:
            ratios[1, : self.n_correlated] = (self._leading.sd / self.sigma) ** 2
        centre = float(self.coef[0])
        point = readings.evidence(self._basis, centre, self.sigma, ratios, self._axes)
        fields = condition(point, self._bands.variances, centre, self.sigma)
        return replace(self, readings=readings, loglik=point.loglik(1, self.sigma), **fields)

    def _interval(self, t: Any, unit: Any, level: float, *, is_reading: bool) -> Interval:
        if unit is not None:
            estimate, variance = self._of_units(checks.as_floats("t", t), unit)
        elif self.model == "linear":
            raise InputError("unit is needed: only model='mixed' has a curve for the population")
        else:
            rows, of_units = self.basis(t), self._bands.variances[len(self.coef) : -1]
            axes = all_axes(self._axes, len(of_units))
            cov = self._bands.cov + is_reading * (axes * of_units @ axes.T)
            estimate, variance = rows @ self.coef, np.vecdot(rows @ cov, rows)
        variance = np.maximum(variance, 0) + is_reading * self._bands.variances[-1]
        return wald_interval(estimate, self.sigma * np.sqrt(variance), level)

    def _of_units(self, t: Floats, unit: Any) -> tuple[Numbers, Numbers]:
        index = look_up_labels("unit", unit, self.unit_labels, "its readings to update")
        shape = checks.broadcast_shape(t=t.shape, unit=index.shape)
        index = np.broadcast_to(index, shape).ravel()
        rows = self.basis(np.broadcast_to(t, shape)).reshape(len(index), len(self.coef))
        variance, order = np.empty(len(index)), np.argsort(index)
        chosen, starts = np.unique(index[order], return_index=True)
        for i, own in zip(chosen, np.split(order, starts[1:]), strict=False):
            variance[own] = np.vecdot(rows[own] @ self._bands.unit_cov[i], rows[own])
        return np.vecdot(rows, self.unit_coef[index]).reshape(shape), variance.reshape(shape)

    def summary(self) -> Summary:
        kept = np.flatnonzero(self.relevant.any(axis=0))
        names = ["constant", "line", *(f"spline {j}" for j in range(2, len(self.coef)))]
        notes = [] if self.converged else ["The fit did not converge."]
        if self.n_correlated > 1:
            notes.append(f"A unit's first {self.n_correlated} coefficients are correlated.")
        return make_summary(
            f"Sparse curves, {self.model} model",
            {
                "units": len(self.unit_labels),
                "readings": len(self.readings.time),
                "functions": f"{len(kept)} of {len(self.coef)}",
                "sigma": self.sigma,
                "loglik": self.loglik,
            },
            {
                "function": [names[j] for j in kept],
                "population": [self.coef[j] if self.relevant[0, j] else None for j in kept],
                "sd over units": [self.sd_units[j] or None for j in kept],
            },
            notes=notes,
        )

    def __repr__(self) -> str:
        n_population, n_units = self.relevant.sum(axis=1)
        return (
            f"CurveFit(model={self.model!r}, {len(self.unit_labels)} units, "
            f"{n_population} common and {n_units} varying of {len(self.coef)} functions, "
            f"sigma={self.sigma:.6g})"
        )
