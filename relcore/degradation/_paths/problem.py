"""The general path model in standard units, where the sampler works, and the way back.

There, each characteristic has mean 0 and variance 1, time ends at 1, and the covariates are
centred and whitened. Default priors are stated in those units, so they suit data in any others.
"""

import math
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import describe_collinearity
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.scaling import centre_and_scale, standardise, whiten
from relcore._base.types import Floats, Integers
from relcore._bayes.priors import (
    FIXED,
    GAMMA,
    KNEE,
    LOGNORMAL,
    NORMAL,
    Prior,
    as_mapping,
    as_priors,
    as_table,
)
from relcore._native.paths import LANES
from relcore.degradation._paths.data import PathReadings, lay_out

# In the order of src_c/degradation/paths/model.h: the default prior, and where the chains start.
SCALARS = {
    "logA": (Prior(NORMAL, scale=5), 0.0),
    "b0": (Prior(NORMAL, scale=5), 0.0),
    "sd_logA": (Prior(GAMMA, 1, low=0), 0.3),
    "sd_b0": (Prior(GAMMA, 1, low=0), 0.3),
    "gamma": (Prior(LOGNORMAL, 1, low=0), 1.0),
    "sigma": (Prior(GAMMA, 1, low=0), 0.3),
    "effects": (Prior(NORMAL, scale=2.5), 0.0),
}
LOG_A, B0, SD_LOG_A, SD_B0, POWER, SIGMA, EFFECTS = range(7)
# The paper has 2, which pulls a strong correlation too far towards 0 in a test of 40 units.
LKJ_SHAPE = 1.0


@dataclass(frozen=True)
class Scales:
    """Standardised covariates are (X - x_centre) @ whitening."""

    centre: Floats
    unit: Floats
    log_time: float
    x_centre: Floats
    whitening: Floats


@dataclass(frozen=True)
class Problem:
    """``arrays`` has the fields of rc_paths_data. ``place`` is each unit's index in them."""

    arrays: SimpleNamespace
    start: Floats
    spread: Floats
    scales: Scales
    place: Integers
    is_free: np.ndarray[Any, Any]

    @property
    def n_kept(self) -> int:
        n_effects = len(self.arrays.shapes)
        return int(self.is_free.size + n_effects * (n_effects + len(self.place)))


def make_problem(readings: PathReadings, priors: Any, correlated: Any) -> Problem:
    n_paths, n_covariates = len(readings.names), readings.X.shape[1]
    given, lkj_shape = _read_priors(priors, n_paths, n_covariates)
    time = readings.time[~np.isnan(readings.response).all(axis=1)]
    centre, unit = centre_and_scale(readings.response)
    x_centre, whitening = _whiten(readings, given[EFFECTS:])
    scales = Scales(centre, unit, math.log(time.max()), x_centre, whitening)
    table, shear, start, spread = _standardise_priors(given, scales)
    shapes = _partial_shapes(correlated, n_paths, lkj_shape)
    standardised = (readings.response - centre) / unit, (readings.X - x_centre) @ whitening
    arrays, place = lay_out(readings, *standardised)
    is_free = np.array([prior.family != FIXED for prior in table]).reshape(-1, n_paths)
    n_others = np.count_nonzero(shapes) + n_paths * len(place)
    return Problem(
        SimpleNamespace(**arrays, priors=as_table(table), shear=shear, shapes=shapes),
        np.append(start, np.zeros(n_others)),
        np.append(spread, np.ones(n_others)),
        scales,
        place,
        is_free,
    )


def in_raw_units(problem: Problem, kept: Floats) -> dict[str, Floats]:
    """Name the kept numbers, and put them in the units of the data."""
    scales, shape = problem.scales, kept.shape[:2]
    n_paths = len(scales.unit)
    ends = np.cumsum([problem.is_free.size, 4 * n_paths**2])
    scalars, correlation, units = np.split(kept, ends, axis=-1)
    rows = np.moveaxis(scalars.reshape(*shape, -1, n_paths), 2, 0)
    standard_effects = np.moveaxis(rows[EFFECTS:], 0, -1)
    effects = standard_effects @ scales.whitening.T
    shift = np.log(scales.unit) - rows[POWER] * scales.log_time - effects @ scales.x_centre
    # The kernel has every logA before every b0, and the units in its own order.
    turned = np.roll(np.arange(2 * n_paths), n_paths)
    correlation = correlation.reshape(*shape, 2 * n_paths, -1)[:, :, turned][..., turned]
    units = units.reshape(*shape, 2, n_paths, -1)
    log_rate, b0 = (units[:, :, k].swapaxes(2, 3).take(problem.place, axis=2) for k in (0, 1))
    X = problem.arrays.covariates.swapaxes(1, 2)[*np.divmod(problem.place, LANES)]
    log_rate -= X @ standard_effects.swapaxes(2, 3)
    log_rate += shift[:, :, None]
    b0 *= scales.unit
    b0 += scales.centre
    return {
        "b0": scales.centre + scales.unit * rows[B0],
        "logA": rows[LOG_A] + shift,
        "effects": effects,
        "gamma": rows[POWER].copy(),
        "sigma": scales.unit * rows[SIGMA],
        "sd_b0": scales.unit * rows[SD_B0],
        "sd_logA": rows[SD_LOG_A].copy(),
        "correlation": np.ascontiguousarray(correlation),
        "unit_b0": b0,
        "unit_logA": log_rate,
    }


def _read_priors(
    priors: Any, n_paths: int, n_covariates: int
) -> tuple[list[list[Prior | None]], float]:
    """The user's priors, in the kernel's rows of one for each characteristic, and LKJ's shape."""
    priors = as_mapping(priors, [*SCALARS, "correlation"])
    rows = []
    for key, (default, _) in SCALARS.items():
        width = n_covariates if key == "effects" else 1
        shape = (n_paths, width) if key == "effects" else (n_paths,)
        name = f"priors[{key!r}]"
        entries = as_priors(name, priors.get(key), shape, is_positive=default.low == 0)
        fixed = [entry.location for entry in entries if entry and entry.family == FIXED]
        if key == "logA" and fixed:
            raise InputError(f"{name} must be a distribution, since logA cannot be fixed")
        if key in ("gamma", "sigma") and 0 in fixed:
            raise InputError(f"{name} must be positive")
        rows += [entries[j::width] for j in range(width)]
    return rows, checks.as_positive("priors['correlation']", priors.get("correlation", LKJ_SHAPE))


def _whiten(readings: PathReadings, given: list[list[Prior | None]]) -> tuple[Floats, Floats]:
    """Columns whose effects have a user's prior are only scaled, and need not vary."""
    X, names = readings.X, readings.coding.names
    standard, centre, unit = standardise(X)
    for p, y in enumerate(readings.response.T):
        # Only units that were read after time zero say anything of an effect.
        aged = np.unique(readings.unit_index[~np.isnan(y) & (readings.time > 0)])
        free = [j for j, row in enumerate(given) if row[p] is None]
        rows = standard[aged][:, free]
        if free and np.linalg.matrix_rank(rows - rows[0], 1e-7 * len(rows) ** 0.5) < len(free):
            cause = describe_collinearity(rows, tuple(names[j] for j in free))
            raise NoEstimateError(
                f"among the units with readings of {readings.names[p]!r}, {cause}. "
                "Drop it, or give its effect a prior."
            )
    return centre, whiten(standard, unit, [j for j, row in enumerate(given) if not any(row)])


def _standardise_priors(
    given: list[list[Prior | None]], scales: Scales
) -> tuple[list[Prior], Floats, Floats, Floats]:
    """The table of priors, the shear of those on logA, and the chains' start and spread."""
    table, defaults = [], list(SCALARS.values())
    shear, start, spread, values = np.zeros((4, len(given), len(scales.unit)))
    for row, p in np.ndindex(shear.shape):
        default, value = defaults[min(row, EFFECTS)]
        if row >= EFFECTS:
            centre, unit = 0.0, float(scales.whitening[row - EFFECTS, row - EFFECTS])
        elif row == LOG_A:
            centre, unit = math.log(scales.unit[p]), 1.0
        else:
            centre = float(scales.centre[p]) if row == B0 else 0.0
            unit = float(scales.unit[p]) if row in (B0, SD_B0, SIGMA) else 1.0
        own = given[row][p]
        prior = own.standardised(centre, unit) if own else default
        table.append(replace(prior, knee=KNEE) if row in (SD_LOG_A, SD_B0) else prior)
        values[row, p] = value = prior.value_near(value)
        start[row, p] = table[-1].coordinate(value)
        spread[row, p] = 1.0 if row == LOG_A else table[-1].spread(value)
        if own and row == LOG_A:
            shear[POWER, p] = -scales.log_time
            shear[EFFECTS:, p] = -scales.x_centre @ scales.whitening
    offsets = (shear * values).sum(axis=0)
    start[LOG_A] = [prior.value_near(x) - x for prior, x in zip(table, offsets, strict=False)]
    return table, shear, start, spread


def _partial_shapes(correlated: Any, n_paths: int, lkj_shape: float) -> Floats:
    """The beta shapes of the partial correlations, as rc_correlation_factor takes them."""
    n = 2 * n_paths
    if isinstance(correlated, str):
        checks.as_choice("correlated, if not True or False,", correlated, ["within"])
        return lkj_shape * np.eye(n, k=-n_paths)
    is_correlated = checks.as_switch("correlated", correlated)
    return np.tri(n, k=-1) * (lkj_shape + (n - 2 - np.arange(n)) / 2) * is_correlated
