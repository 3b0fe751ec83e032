"""What the Bayesian life models share before they sample: priors, standard units and a rough fit.

The rough fit is by maximum likelihood. It centres and scales the default priors, which therefore
suit any units. Where it does not exist they would decide the answer, so the user must give others.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from relcore._base.design import Coding, describe_collinearity
from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.scaling import centre_and_scale, standardise, whiten
from relcore._base.types import Floats
from relcore._bayes.priors import FIXED, NORMAL, Prior, as_priors
from relcore._lifetime.data import LifeData, informative, take_rows
from relcore._lifetime.distributions import Distribution
from relcore._native.life import Solver
from relcore.life._parametric.refusals import refusal

# A coefficient's default prior has this many times the spread of all the lives.
VAGUENESS = 10


@dataclass(frozen=True)
class Pilot:
    """A fit on the standard covariates, (X - x_centre) @ whitening, in the units of (log) time.

    ``rows`` are the informative ones, with a full-rank choice of the data's own ``columns``.
    """

    x_centre: Floats
    whitening: Floats
    rows: LifeData
    columns: list[int]
    is_fitted: bool
    centre: float
    slopes: Floats
    sigma: float
    sigma_group: float = 0.0

    def with_estimate(self, coef: Floats, sigma: float, sigma_group: float = 0.0) -> "Pilot":
        """From a fit to ``rows``."""
        raw = np.zeros(len(self.whitening))
        raw[self.columns] = coef[1:]
        centre = float(coef[0] + self.x_centre @ raw)
        slopes: Any = np.linalg.solve(self.whitening, raw)
        return replace(self, centre=centre, slopes=slopes, sigma=sigma, sigma_group=sigma_group)

    def vague_prior(self, unit: float) -> Prior:
        spread = math.hypot(self.sigma, self.sigma_group, *self.slopes)
        return Prior(NORMAL, scale=VAGUENESS * (spread / unit))

    def slope_priors(self, given: list[Prior | None], unit: float) -> list[Prior]:
        """For the slopes of (log) time / unit on the standard covariates."""
        return [
            own.standardised(0, unit * scale) if own else self.vague_prior(unit)
            for own, scale in zip(given, np.diag(self.whitening).tolist(), strict=True)
        ]


def read_prior(priors: Mapping[str, Any], key: str, *, is_positive: bool = True) -> Prior | None:
    name = f"priors[{key!r}]"
    (prior,) = as_priors(name, priors.get(key), (), is_positive=is_positive)
    if prior == Prior(FIXED) and is_positive and key != "sigma_group":
        raise InputError(f"{name} must be positive")
    return prior


def read_coefficients(
    priors: Mapping[str, Any], key: str, names: tuple[str, ...], reserved: tuple[str, ...]
) -> list[Prior | None]:
    """``key`` gives a prior for all of them, and a coefficient's own name overrides that."""
    common = as_priors(f"priors[{key!r}]", priors.get(key), (len(names),))
    return [
        (None if name in reserved else read_prior(priors, name, is_positive=False)) or prior
        for name, prior in zip(names, common, strict=True)
    ]


def ask_for(error: NoEstimateError, names: list[str]) -> NoReturn:
    wanted = ", ".join(map(repr, names))
    raise NoEstimateError(
        f"default priors would decide the answer, so give priors for {wanted}. "
        f"By themselves the data fall short: {error}"
    ) from None


def fit_pilot(
    distribution: Distribution,
    rows: LifeData,
    coding: Coding,
    location: tuple[str, Prior | None],
    slopes: list[Prior | None],
    spread: tuple[str, Prior | None],
    sigma: float | None = None,
) -> Pilot:
    """``location`` and ``spread`` are the user's priors for the intercept and for sigma or the
    shape, with their keys. ``sigma`` fixes the scale."""
    is_used = informative(rows, distribution.lowest_time)
    if not is_used.any():
        raise NoEstimateError("no unit failed or ran for any time, so the data say nothing")
    used = take_rows(rows, is_used)
    standard, x_centre, unit = standardise(used.X, used.weights)
    free = [j for j, prior in enumerate(slopes) if prior is None]
    if not _has_full_rank(standard[:, free]):
        cause = describe_collinearity(used.X[:, free], tuple(coding.names[j] for j in free))
        raise NoEstimateError(f"{cause}. Drop it, or give its coefficient a prior.")
    whitening, columns = whiten(standard, unit, free, used.weights), free.copy()
    for j in range(len(slopes)):
        if j not in free and _has_full_rank(standard[:, [*columns, j]]):
            columns.append(j)
    # Not whitened, since rounding would hide that a level is separated.
    used = replace(used, X=np.ascontiguousarray(used.X[:, columns]))

    solved = Solver(distribution.model(sigma), used)
    pilot = Pilot(x_centre, whitening, used, columns, not solved.status, 0.0, np.empty(0), 1.0)
    if pilot.is_fitted:
        return pilot.with_estimate(solved.coef, solved.sigma)
    needs = [location, *zip(coding.names, slopes, strict=True), spread]
    drift = np.zeros(len(slopes) + 1)
    if solved.status == Status.SEPARATED:
        drift[0], drift[1:][columns] = solved.coef[0], solved.coef[1:]
        sizes = np.abs(drift[1:]) * unit
        needs = [needs[1 + j] for j in np.flatnonzero(sizes > 1e-6 * sizes.max())]
    elif solved.status in (Status.ZERO_SCALE, Status.INFINITE_SCALE):
        needs = [spread]
    if missing := [name for name, prior in needs if prior is None]:
        ask_for(refusal(solved.status, rows, coding, drift), missing)
    key, prior = spread
    guess = prior.typical ** (-1 if key == "shape" else 1) if prior else None
    return _fit_crudely(pilot, distribution, guess)


def _has_full_rank(standard: Floats) -> bool:
    tolerance = 1e-7 * len(standard) ** 0.5
    return not standard.size or np.linalg.matrix_rank(standard, tolerance) == standard.shape[1]


def _fit_crudely(pilot: Pilot, distribution: Distribution, sigma: float | None) -> Pilot:
    """By least squares, as if every unit had failed when it was last seen."""
    lower, upper = map(distribution.transform, pilot.rows.bounds())
    y, weights = np.where(lower > -np.inf, lower, upper), pilot.rows.weights
    X, x_centre, unit = standardise(pilot.rows.X, weights)
    centre, spread = map(float, centre_and_scale(y, weights))
    root = np.sqrt(weights)
    slopes = np.linalg.lstsq(X * root[:, None], (y - centre) * root)[0] / unit
    sigma = sigma or spread or (1.0 if distribution.is_log else abs(centre) or 1.0)
    return pilot.with_estimate(np.append(centre - x_centre @ slopes, slopes), sigma)


def check_draws(draws: Mapping[str, Floats]) -> None:
    for key, values in draws.items():
        if not np.isfinite(values).all():
            raise NoEstimateError(
                f"{key} is beyond the range of doubles; check that the priors allow the data"
            )
