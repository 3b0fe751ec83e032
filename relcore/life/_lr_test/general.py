"""Whether one model of `life.fit` is a special case of another, when either is a general one."""

from typing import Any

import numpy as np

from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats
from relcore.life._general.options import Options
from relcore.life._general.result import GeneralFit
from relcore.life._mixed.grouping import orthonormal_basis
from relcore.life._parametric.result import LifeFit

SPECIAL_CASES: dict[tuple[str, str], dict[str, float]] = {
    ("exponential", "weibull"): {"sigma": 1},
    ("exponential", "gamma"): {"sigma": 1},
    ("exponential", "gompertz"): {"shape": 0},
    ("exponential", "generalized-gamma"): {"sigma": 1, "Q": 1},
    ("weibull", "generalized-gamma"): {"Q": 1},
    ("lognormal", "generalized-gamma"): {"Q": 0},
    ("frechet", "generalized-gamma"): {"Q": -1},
    ("gamma", "generalized-gamma"): {},
}
"""The values at which the second distribution is the first. The gamma has Q = sigma."""
SIGMA_POWERS = {"weibull": -1, "loglogistic": -1, "frechet": -1, "gamma": -0.5}
SIGMA_POWERS["birnbaum-saunders"] = 1
"""Sigma is the shape to this power."""


def check_general(null: Any, full: Any, n_boot: int) -> bool:
    """Refuse a pair that is not nested. Returns whether ``null`` is on a boundary of ``full``."""
    small, large = options_of("null", null), options_of("full", full)
    if n_boot:
        general = full if isinstance(full, GeneralFit) else null
        raise InputError(
            f"n_boot must be 0, since the bootstrap needs location-scale models, not "
            f"{general._description}"
        )
    check_same_rows(null, full)
    if flaw := _find_flaw(null, small, full, large):
        raise InputError(f"null must be a special case of full, but {flaw}")
    if full.loglik < null.loglik - 1e-6 - 1e-12 * abs(null.loglik):
        raise NoEstimateError(
            "full is a local maximum that is lower than null, so their ratio is no test. The data "
            "give no reason to prefer full."
        )
    return large.estimates_fraction and _known(small).get("fraction") == 1


def check_same_rows(null: Any, full: Any) -> None:
    if not all(map(np.array_equal, _outcomes(null), _outcomes(full))):
        raise InputError("null and full must be fits of the same rows, in the same order")


def options_of(name: str, fit: Any) -> Options:
    if isinstance(fit, GeneralFit) and fit._options:
        return fit._options
    if isinstance(fit, LifeFit):
        fixed = {"sigma": fit.sigma} if fit.is_sigma_fixed else {}
        return Options(fit.dist, fixed=fixed, coding=fit.coding)
    if isinstance(fit, str):
        raise InputError(
            f"{name} must be a larger fit, since the test against {fit!r} needs a location-scale "
            "model without a threshold, a limited population, X_sigma, fixed or cutoff"
        )
    found = getattr(fit, "_description", type(fit).__name__)
    raise InputError(f"{name} must be a result of life.fit, to go with a GeneralFit, not {found}")


def _outcomes(fit: Any) -> tuple[Any, ...]:
    rows, cutoff = fit.data, getattr(fit, "cutoff", None)
    cutoff = np.full(len(rows.time), np.inf) if cutoff is None else cutoff
    return *rows.bounds(), rows.weights, rows.entry, cutoff


def _known(options: Options) -> dict[str, float]:
    """What a model fixes, by saying so or by leaving it out."""
    known = dict(options.fixed)
    if "shape" in known and options.dist in SIGMA_POWERS:
        known["sigma"] = known.pop("shape") ** SIGMA_POWERS[options.dist]
    known |= {} if options.has_threshold else {"threshold": 0.0}
    return known | ({} if options.is_limited else {"fraction": 1.0})


def _find_flaw(null: Any, small: Options, full: Any, large: Options) -> str | None:
    known = _known(small)
    if small.dist != large.dist:
        implied = SPECIAL_CASES.get((small.dist, large.dist))
        if implied is None or (small.dist == "gamma" and small.sigma_coding.names):
            return f"a {small.description} is no {large.dist}; life.compare ranks distributions"
        shared = "threshold", "fraction", "sigma", *small.names[1:]
        known = {name: known[name] for name in shared if name in known} | implied
    columns = zip(_columns(null, small), _columns(full, large), strict=True)
    for name, (ours, theirs) in zip(("covariates", "X_sigma"), columns, strict=True):
        inner, basis = (_span(each, null.data.X) for each in (ours, theirs))
        if np.linalg.norm(inner - basis @ (basis.T @ inner)) > 1e-6:
            return f"full's {name} cannot reproduce null's"
    for name, value in _known(large).items():
        if not np.isclose(known.get(name, np.nan), value, rtol=1e-12, atol=0):
            return f"only full has {name} at {value:g}"
    return "they are the same model" if null.n_parameters >= full.n_parameters else None


def _columns(fit: Any, options: Options) -> list[list[Floats]]:
    """The columns of the location and of sigma, but for those whose slopes are fixed at zero."""
    p, columns = len(options.coding.names), fit.data.X.T
    sets = (options.names[1:], columns[:p]), (options.sigma_names[1:], columns[p:])
    return [
        [x for name, x in zip(*each, strict=True) if options.fixed.get(name) != 0] for each in sets
    ]


def _span(columns: list[Floats], X: Floats) -> Floats:
    return orthonormal_basis(np.column_stack([X[:, :0], *columns]))
