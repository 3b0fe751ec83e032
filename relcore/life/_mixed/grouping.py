"""Groups and a quadrature rule as C takes them, and whether they can determine a variance."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats, Integers
from relcore._lifetime.distributions import Model
from relcore._likelihood.quadrature import FULL_NODES
from relcore._native import life, mixed
from relcore.kernels import gauss_hermite

UNITS_PER_CHUNK = 2**15
SUBJECTS = ("typical", "new", "population")


@dataclass(frozen=True, eq=False)
class Grouping:
    group: Integers
    n_groups: int
    nodes: Floats
    weights: Floats
    placement: str

    @property
    def advice(self) -> str:
        if self.placement == "checked":
            return "sigma is so small beside sigma_group that even the finest rule falls short."
        return f"Use adaptive=True with n_nodes={FULL_NODES} or more."


def make_grouping(
    group: Integers, labels: tuple[Any, ...], n_nodes: int, adaptive: bool
) -> Grouping:
    adaptive = checks.as_switch("adaptive", adaptive)
    # One plain node lies at zero, where sigma_group has no effect.
    n_nodes = checks.as_integer("n_nodes", n_nodes, 1 if adaptive else 2, mixed.MOST_NODES)
    placement = "plain" if not adaptive else "checked" if n_nodes >= FULL_NODES else "adaptive"
    return Grouping(group, len(labels), *gauss_hermite(n_nodes), placement)


def check_subject(group: Any, of: str) -> None:
    if checks.as_choice("of", of, SUBJECTS) != "typical" and group is not None:
        raise InputError(f"pass group or of={of!r}, not both")


def samples_per_chunk(n: int) -> int:
    return max(1, UNITS_PER_CHUNK // n)


def check_grouping(group: Integers, X: Floats, units: Floats, model: Model) -> None:
    """Refuse a design that says nothing of sigma_group, whatever the lives may be."""
    sizes = np.bincount(group, units)
    present = np.flatnonzero(sizes)
    if len(present) == 1:
        reason = (
            "all the units are in one group, whose effect cannot be told from the intercept. "
            "Use life.fit, or test more groups."
        )
    elif 1 < len(present) <= X.shape[1] + 1 and _spans(X[units > 0], group[units > 0], present):
        reason = (
            f"the covariates can give each of the {len(present)} groups its own location, which "
            "leaves nothing to the group variance. Drop a covariate that is constant within "
            "groups, test more groups, or use life.fit."
        )
    elif sizes.max() == 1 and model[0] == life.FAMILIES.index("normal") and not model[2]:
        reason = (
            "every group has one unit, and a normal effect plus a normal error is normal, so the "
            "group variance cannot be told from sigma. Use life.fit, or fix the scale with sigma=."
        )
    else:
        return
    raise NoEstimateError(f"sigma_group is undetermined: {reason}")


def orthonormal_basis(X: Floats) -> Floats:
    """Of the intercept and the columns, whatever their units."""
    spread = X - X[0]
    spread /= np.maximum(np.abs(spread).max(axis=0), checks.SMALLEST)
    basis, sizes, _ = np.linalg.svd(np.column_stack([np.ones(len(X)), spread]), full_matrices=False)
    return np.asarray(basis[:, sizes > 1e-10 * sizes[0]])


def _spans(X: Floats, group: Integers, present: Integers) -> bool:
    # Columns that are constant within groups usually settle it, without an SVD of all the rows.
    _, first, index = np.unique(group, return_index=True, return_inverse=True)
    by_group = X[first][:, (X[first][index] == X).all(axis=0)]
    spread = by_group[1:] - by_group[0]
    spread /= np.maximum(np.abs(spread).max(axis=0), checks.SMALLEST)
    with suppress(np.linalg.LinAlgError):
        if np.diag(np.linalg.cholesky(spread @ spread.T)).min() > 1e-3:
            return True
    basis, members = orthonormal_basis(X), group[:, None] == present
    return bool(np.abs(members - basis @ (basis.T @ members)).max() < 1e-6)
