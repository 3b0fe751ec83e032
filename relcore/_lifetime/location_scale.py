"""r* and the bootstrap for a location-scale regression, whose fits and profiles are all in C."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import NoEstimateError, Status
from relcore._base.interval import Interval
from relcore._base.streams import Key
from relcore._base.types import Floats, Numbers
from relcore._lifetime import laws
from relcore._lifetime.data import LifeData, informative, take_rows, tie_rows
from relcore._lifetime.distributions import Distribution, Model
from relcore._lifetime.draws import LifeTest
from relcore._lifetime.experiment import LifeExperiment
from relcore._lifetime.regression import make_regression
from relcore._lifetime.repeat import Repeat, map_times
from relcore._likelihood import model
from relcore._likelihood.calibration import Bootstrap, Profiled, Simulation, calibrate
from relcore._likelihood.limits import Request
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.profiled import NO_LIMIT
from relcore._likelihood.tangent import FLAT, Tangent
from relcore._native import batch
from relcore._native import life as native


class Held(NamedTuple):
    """An rc_held, of src_c/life/lanes/roots.h."""

    kind: str
    row: Floats
    z: float
    coef: Floats
    sigma: float
    span: float = 0.0


@dataclass(frozen=True, eq=False)
class SignedRoots:
    """A `Simulation`. The plan and the test are of transformed times."""

    model: Model
    plan: Repeat
    test: LifeTest
    held: Held
    sign: float = 1.0

    def __call__(self, key: Key, samples: slice) -> tuple[Floats]:
        outcomes = self.plan.draw(self.test, key, samples)
        return (self.sign * native.roots(self.model, self.plan.units, *outcomes, self.held),)


@dataclass(frozen=True, eq=False)
class DrawnRoots:
    """A `Simulation` of a `Repeat.plain_test`. It runs in C, and draws only the failures."""

    model: Model
    test: tuple[float, float, int]
    held: Held
    sign: float

    def __call__(self, key: Key, samples: slice) -> tuple[Floats]:
        return (self.sign * native.drawn_roots(self.model, self.test, key, samples, self.held),)


class LocationScaleTangent:
    """A `Tangent` at points (coef, sigma). ``solver`` has fitted ``plan.rows``, in their units."""

    def __init__(self, family: Distribution, is_fixed: bool, plan: Repeat, solver: Any) -> None:
        law = laws.location_scale(family, solver.sigma if is_fixed else None, unit=solver.sigma)
        terms = {str(j): j - 1 if j else None for j in range(len(solver.coef))}
        regression = make_regression(law, plan.rows, {"mu": terms})
        self.basis, self.inverse = regression.basis, np.linalg.inv(regression.basis)
        whole = model.Model(regression.parameters, LifeExperiment(regression, plan.rows, plan=plan))
        point = self._coordinates(solver.coef, solver.sigma)
        self.tangent = Tangent(
            Maximum(whole, point, solver.loglik, self.inverse @ solver.cov_factor)
        )

    def log_u(
        self, coef: Floats, sigma: float, row: Floats, by_sigma: Any, direction: float
    ) -> float:
        """For row @ coef plus a function of sigma, whose first two derivatives are ``by_sigma``."""
        point, slope = self._coordinates(coef, sigma), by_sigma[0] * sigma
        # A fixed sigma comes back from the solver with rounding.
        point[self.tangent.is_known] = self.tangent.maximum.point[self.tangent.is_known]
        hessian = np.zeros((len(point), len(point)))
        hessian[-1, -1] = slope + by_sigma[1] * sigma * sigma
        # The information about the coefficients rightly falls with the square of sigma.
        flat = FLAT * math.exp(-2 * max(0.0, point[-1] - self.tangent.maximum.point[-1]))
        gradient = np.append(row, slope) @ self.basis
        return self.tangent.log_u(point, gradient, hessian, direction, flat)

    def _coordinates(self, coef: Floats, sigma: float) -> Floats:
        return np.append(self.inverse[:-1, :-1] @ coef, math.log(sigma))


class LocationScaleProfiles:
    """What the quantities of one fit share."""

    def __init__(self, distribution: Distribution, sigma: float | None, data: LifeData) -> None:
        self.distribution, self.model, self.data = distribution, distribution.model(sigma), data
        self.solver = native.Solver(self.model, data)

    def limits(self, kind: str, rows: Floats, argument: Numbers, request: Request) -> Interval:
        """As `native.limits`, with the roots of each entry calibrated."""
        shape, size = np.shape(argument), rows.shape[-1]
        rows = np.broadcast_to(rows, (*shape, size)).reshape(-1, size).copy()
        arguments = np.array(argument, float).ravel()
        found = np.full((3, len(rows)), math.nan)
        if request.method == "rstar" and len(rows):
            found = self._rstar_in_lanes(kind, rows, arguments, request)
        for k in np.flatnonzero(np.isnan(found).any(axis=0)):
            row, one = rows[k], float(arguments[k])
            entry = LocationScaleEntry(self, kind, row, one)
            roots = entry.calibrated(request.roots, request.bootstrap)
            if not (values := native.limits(self.model, None, kind, row, one, roots, self.solver)):
                raise NoEstimateError(NO_LIMIT)
            found[:, k] = values
        return Interval(*found.reshape(3, *shape))

    def simulation(self, held: Held, sign: float) -> Simulation:
        plan, (coef, sigma) = self.plan, (held.coef, held.sigma)
        # A hazard may need the general likelihood, which must then see the same lives.
        if plan.plain_test and held.kind != "hazard":
            n_units, stop_time, stop_after = plan.plain_test
            share = np.exp(self.distribution.log_cdf((stop_time - coef[0]) / sigma))
            # With half as many failures expected as the lanes hold, they never fill.
            if stop_after <= native.MOST_DRAWN or n_units * share < native.MOST_DRAWN / 2:
                drawn = n_units, stop_time - coef[0], min(stop_after, native.MOST_DRAWN)
                return DrawnRoots(self.model, drawn, held._replace(coef=np.zeros(1)), sign)
        mu = coef[0] + plan.units.X @ coef[1:]
        test = plan.location_scale(self.distribution.family, mu, sigma)
        return SignedRoots(self.model, plan, test, held, sign)

    def _rstar_in_lanes(
        self, kind: str, rows: Floats, arguments: Floats, request: Request
    ) -> Floats:
        """NaN where the lanes cannot serve."""
        fit = self.solver
        fits = fit.coef[None], np.array([fit.sigma]), fit.cov, fit.cov_factor, np.zeros(1, np.int64)
        asked = kind, rows, arguments, request.roots, "rstar"
        return np.concatenate(batch.limits(self.model, fits, self.data, *asked))

    @cached_property
    def plan(self) -> Repeat:
        distribution = self.distribution
        rows = tie_rows(take_rows(self.data, informative(self.data, distribution.lowest_time)))
        if rows.entry is not None and not (rows.entry > distribution.lowest_time).any():
            rows = replace(rows, entry=None)
        rows = map_times(rows, distribution.transform)
        return Repeat(rows, -math.inf, guesses=True, is_log=distribution.is_log)

    @cached_property
    def tangent(self) -> LocationScaleTangent:
        family = replace(self.distribution, is_log=False)
        return LocationScaleTangent(family, self.model[2] > 0, self.plan, self.solver)


@dataclass(frozen=True, eq=False)
class LocationScaleEntry(Profiled):
    """A quantity of src_c/life/limits.h, on the scale where its limits are found."""

    fit: LocationScaleProfiles
    kind: str
    row: Floats
    argument: float

    @property
    def chunk_size(self) -> int:  # type: ignore[override]
        return self.fit.plan.chunk_size

    @property
    def is_pivotal(self) -> bool:
        """The mean of a log distribution, or a probability, is a quantile whose share varies."""
        is_nonlinear = self.kind == "mean" and self.fit.distribution.is_log
        is_moving = not self.fit.model[2] and (is_nonlinear or self._is_probability)
        return self.fit.plan.is_equivariant and not is_moving

    def calibrated(
        self, roots: tuple[float, float], bootstrap: Bootstrap | None
    ) -> tuple[float, float]:
        """`calibrate`, for the roots of a request."""
        sign = -1 if self.kind in ("reliability", "shape") else 1
        low, high = calibrate(self, (sign * roots[0], sign * roots[1]), bootstrap)
        return sign * low, sign * high

    def at_root(self, root: float) -> Floats | None:
        status, point = self.fit.solver.limit_point(self.kind, self.row, self.argument, root)
        if status and status != Status.NO_ROOT:
            raise NoEstimateError(NO_LIMIT)
        return None if status else point

    def at_value(self, value: float) -> tuple[float, Floats] | None:
        """Of a location."""
        solver = self.fit.solver
        restriction = self.row[None], np.array([value]), self.fit.model[2]
        status, coef, sigma, loglik = solver.given(restriction)
        if status or not math.isfinite(loglik):
            return None
        root = math.sqrt(2 * max(solver.loglik - loglik, 0.0))
        return math.copysign(root, value - self.row @ solver.coef), np.append(coef, sigma)

    def log_u(self, point: Floats, direction: float) -> float:
        kind, row, z, coef, sigma, _ = self._held(point)
        by_sigma = (z, 0.0) if kind == "quantile" else (1.0, 0.0)
        if kind == "mean":
            by_sigma = self.fit.distribution.mean_offset(sigma)[1:]
        return self.fit.tangent.log_u(coef, sigma, row, by_sigma, self._sign * direction)

    def simulation(self, point: Floats) -> Simulation:
        return self.fit.simulation(self._held(point), self._sign)

    @property
    def _is_probability(self) -> bool:
        return self.kind in ("cdf", "reliability")

    @property
    def _sign(self) -> float:
        """A probability is held by holding a quantile, which falls as it rises."""
        return -1.0 if self._is_probability else 1.0

    def _held(self, point: Floats) -> Held:
        coef, sigma, distribution, z = point[:-1], float(point[-1]), self.fit.distribution, 0.0
        if self.kind in ("sigma", "shape"):
            return Held("sigma", 0 * self.row, z, coef, sigma)
        if self.kind == "quantile":
            z = float(distribution.quantile(self.argument))
        elif self._is_probability:
            z = float(distribution.transform(self.argument) - self.row @ coef) / sigma
        elif self.kind == "mean" and not distribution.is_log:
            z = distribution.mean_offset(sigma)[1]
        elif self.kind == "mean":
            return Held("mean", self.row, z, coef, sigma)
        return Held("quantile", self.row, z, coef, sigma)
