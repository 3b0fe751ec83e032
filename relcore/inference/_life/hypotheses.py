"""A hypothesis about a life fit, in units that make its sigma 1 and its design orthonormal."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import with_intercept
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats, Integers, Numbers
from relcore._lifetime.censoring import as_scheme
from relcore._lifetime.data import LifeData, informative, take_rows
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.life import LOCATION_SCALE, require
from relcore._lifetime.repeat import Repeat
from relcore._likelihood.problem import Axis
from relcore._native import life
from relcore.life import LifeFit

Restriction = tuple[Floats, Floats, float]
"""Rows of the design, the values that they must give with the coefficients, and sigma or 0."""

SCALES = {"sigma": 1, "shape": -1}
"""The power of sigma that each name stands for."""


@dataclass(frozen=True, eq=False)
class Point:
    coef: Floats
    sigma: float
    loglik: float


class Hypotheses:
    """The likelihood of transformed times, as a function of the parameters that are named."""

    def __init__(self, fit: Any, name: Any, scheme: str) -> None:
        require("fit", fit, LOCATION_SCALE, "; life.lr_test has a bootstrap for other fits")
        scheme = as_scheme(scheme)
        self.family = DISTRIBUTIONS[DISTRIBUTIONS[fit.dist].family]
        self.model = self.family.model(1.0 if fit.is_sigma_fixed else None)
        self.is_sigma_fixed = fit.is_sigma_fixed
        self.axes, places = _read_names(fit, name)
        self.is_scale = places == len(fit.coef)
        self.power = sum(SCALES[a.name] for a in self.axes if a.is_log)
        self.log_step = self.power * float(fit.se[-1])

        self.rows, conditions, to_coef = _standardise(fit)
        self.plan = Repeat(self.rows, -math.inf, scheme, conditions=conditions)
        self.design = with_intercept(self.rows.X)
        # A step of 1 along one of these rows is a standard error of its coefficient.
        tested = places[~self.is_scale]
        self.normals = to_coef[tested] * (fit.sigma / fit.se[tested, None])
        self.solver = life.Solver(self.model, self.rows)
        if self.solver.status:
            raise NoEstimateError(
                "fit is too near to having no maximum for its tests to be trusted"
            )
        self.best = Point(self.solver.coef, self.solver.sigma, self.solver.loglik)
        self.centre = self.normals @ self.best.coef
        self.latest: tuple[Numbers, Point] = (None, self.best)

    @cached_property
    def free(self) -> Floats:
        """Orthonormal columns that span the coefficients which a hypothesis leaves free."""
        return np.linalg.qr(self.normals.T, mode="complete")[0][:, len(self.normals) :]

    def restriction(self, x: Numbers) -> Restriction:
        x, sigma = np.array(x, ndmin=1), self.model[2]
        if self.power:
            log_ratio = self.log_step * x[self.is_scale].item()
            sigma = self.best.sigma * math.exp(min(max(log_ratio, -690), 690))
        return self.normals, self.centre + x[~self.is_scale], sigma

    def given(self, x: Numbers) -> Point:
        """The constrained estimate."""
        if x is self.latest[0]:
            return self.latest[1]
        status, coef, sigma, loglik = self.solver.given(self.restriction(x))
        if status:
            values = (
                f"{a.name} = {a.value_at(at):.6g}"
                for a, at in zip(self.axes, np.ravel(x), strict=True)
            )
            raise NoEstimateError(
                f"the likelihood cannot be maximised with {', '.join(values)}, "
                "which is too far from the estimate"
            )
        self.latest = x, Point(coef, sigma, loglik)
        return self.latest[1]

    def root(self, x: Numbers) -> float:
        size = math.sqrt(2 * max(self.best.loglik - self.given(x).loglik, 0.0))
        return size if np.ndim(x) or x <= 0 else -size

    def standardise(self, y: Floats, point: Point, rows: Any = slice(None)) -> Floats:
        return np.asarray((y[rows] - self.design[rows] @ point.coef) / point.sigma)


def _read_names(fit: LifeFit, name: Any) -> tuple[tuple[Axis, ...], Integers]:
    """The axes, and their places among (coef, log sigma)."""
    names = [name] if isinstance(name, str) or not np.iterable(name) else list(name)
    if not names:
        raise InputError("name is empty")
    known, se, axes, places = [*fit.names, *SCALES], fit.se.tolist(), [], []
    for each in names:
        place = min(known.index(checks.as_choice("name", each, known)), len(fit.coef))
        is_scale = place == len(fit.coef)
        # Only a covariate can be meant by "shape", if there is one of that name.
        if known.count(each) > 1 and each != "shape":
            raise InputError(f"name {each!r} could mean two parameters; rename that covariate")
        if is_scale and fit.is_sigma_fixed:
            raise InputError(
                f"name is {each!r}, but this fit has fixed sigma; fit a model that estimates it"
            )
        if place in places:
            raise InputError(f"name lists the same parameter twice, the second time as {each!r}")
        estimate = fit.sigma ** SCALES[each] if is_scale else float(fit.coef[place])
        # By then the likelihood of data that cannot bound sigma has reached its limit.
        reach = 60 / se[place] if is_scale else Axis.reach
        axes.append(Axis(str(each), estimate, se[place], is_scale, reach))
        places.append(place)
    return tuple(axes), np.array(places)


def _standardise(fit: LifeFit) -> tuple[LifeData, Floats, Floats]:
    """The rows that say something, their covariates as given, and a matrix from changes in the new
    coefficients to changes in the old ones over sigma."""
    distribution, data = DISTRIBUTIONS[fit.dist], fit.data
    is_used = informative(data, distribution.lowest_time)
    rows = take_rows(replace(data, time=data.bounds()[0]), is_used)

    shares = rows.weights / rows.weights.sum()
    centre = shares @ rows.X
    to_coef = np.eye(len(fit.coef))
    if len(centre):
        to_coef[1:, 1:] = np.linalg.inv(
            np.linalg.qr((rows.X - centre) * np.sqrt(shares)[:, None], "r")
        )
        to_coef[0, 1:] = -centre @ to_coef[1:, 1:]
    origin = fit.coef[0] + centre @ fit.coef[1:]

    def rescale(time: Floats | None) -> Any:
        with np.errstate(over="ignore"):
            return None if time is None else (distribution.transform(time) - origin) / fit.sigma

    is_truncated = rows.entry is not None and (rows.entry > distribution.lowest_time).any()
    has_intervals = rows.upper is not None and (~rows.failed & (rows.upper < np.inf)).any()
    standard = LifeData(
        rescale(rows.time),
        rows.failed,
        rescale(rows.upper if has_intervals else None),
        rows.counts,
        rescale(rows.entry if is_truncated else None),
        (rows.X - centre) @ to_coef[1:, 1:],
    )
    return standard, rows.X, to_coef
