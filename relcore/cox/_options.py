"""The checked options of a path."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats

PENALTIES = {"mmcp": "MMCP", "mcp": "MCP", "scad": "SCAD", "lasso": "lasso"}
PROMISE = 1e-5
"""RC_PATH_PROMISE of src_c/cox/penalised/path.h."""


@dataclass(frozen=True, eq=False)
class Penalty:
    """A penalty at any level."""

    name: str
    gamma: float
    alpha: float
    l1_ratio: float
    rescale: bool
    standardize: bool
    weights: Floats

    @property
    def knots(self) -> tuple[float, float]:
        """Where the slope starts to fall and where it reaches zero, in multiples of the level."""
        if self.name == "lasso":
            return math.inf, math.inf
        if self.name == "scad":
            return 1.0, self.gamma
        return 0.0, max(self.gamma * (self.alpha if self.name == "mmcp" else 1.0), 1e-100)

    def __str__(self) -> str:
        shown = {"mmcp": ("gamma", "alpha"), "lasso": ()}.get(self.name, ("gamma",))
        shown += ("l1_ratio",) if self.l1_ratio < 1 else ()
        values = ", ".join(f"{name} {getattr(self, name):g}" for name in shown)
        return PENALTIES[self.name] + (f" ({values})" if values else "")


@dataclass(frozen=True, eq=False)
class Grid:
    """Falling levels: themselves, or shares of the level at which the first column enters."""

    levels: Floats
    is_relative: bool
    tolerance: float


def read_penalty(
    p: int,
    name: Any,
    gamma: Any,
    alpha: Any,
    l1_ratio: Any,
    rescale: Any,
    standardize: Any,
    weights: Any,
) -> Penalty:
    name = checks.as_choice("penalty", name, PENALTIES)
    gamma, alpha = checks.as_positive("gamma", gamma), checks.as_positive("alpha", alpha)
    if name == "scad" and gamma <= 2:
        raise InputError(f"gamma must be above 2 for SCAD, not {gamma!r}")
    if alpha > 1:
        raise InputError(f"alpha must be above 0 and at most 1, not {alpha!r}")
    l1_ratio = checks.as_number("l1_ratio", l1_ratio)
    if not 0 <= l1_ratio <= 1:
        raise InputError(f"l1_ratio must be from 0 to 1, not {l1_ratio!r}")
    if weights is None:
        weights = np.ones(p)
    else:
        weights = checks.as_vector("penalty_weights", weights, copy=True)
        if len(weights) != p:
            raise InputError(f"penalty_weights has length {len(weights)}, but X has {p} columns")
        checks.check_non_negative("penalty_weights", weights)
    rescale, standardize = (
        checks.as_switch("rescale", rescale),
        checks.as_switch("standardize", standardize),
    )
    return Penalty(name, gamma, alpha, l1_ratio, rescale, standardize, weights)


def read_grid(
    penalty: Penalty, n_units: int, lambdas: Any, n_lambdas: Any, min_ratio: Any, tol: Any
) -> Grid:
    p = len(penalty.weights)
    if tol is None:
        tol = 1e-10 if n_units * p <= 100_000 else 5e-6
    elif (tol := checks.as_positive("tol", tol)) > PROMISE:
        raise InputError(f"tol must be at most {PROMISE:g}, not {tol!r}")
    tol = min(tol, 0.9 * PROMISE)
    n_levels = checks.as_integer("n_lambdas", n_lambdas)
    if min_ratio is None:
        min_ratio = 0.001 if n_units > p else 0.05
    min_ratio = checks.as_probability("lambda_min_ratio", min_ratio)

    if lambdas is not None:
        levels = checks.as_vector("lambdas", np.atleast_1d(checks.as_floats("lambdas", lambdas)))
        n_levels = len(checks.check_non_negative("lambdas", levels))
    checks.check_size("the path", 8 * n_levels * (2 * p + 16))
    if lambdas is not None:
        return Grid(np.sort(levels)[::-1].copy(), False, tol)
    if penalty.l1_ratio == 0:
        raise InputError("with l1_ratio=0 no level sets a coefficient to zero, so pass lambdas")
    if not penalty.weights.any():
        raise InputError("penalty_weights are all zero; for an unpenalised fit pass lambdas=[0]")
    return Grid(min_ratio ** np.linspace(0, 1, n_levels), True, tol)
