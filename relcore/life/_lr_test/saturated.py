"""The two models of the lack-of-fit test."""

from dataclasses import dataclass, replace

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import NoEstimateError
from relcore._base.types import Flags, Floats, Integers
from relcore._lifetime.data import informative, take_rows
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore.life._locations import find_evidence, fit_locations
from relcore.life._mixed.fit import fit_groups
from relcore.life._mixed.grouping import orthonormal_basis
from relcore.life._mixed.result import MixedFit
from relcore.life._parametric.fit import fit_rows
from relcore.life._parametric.result import LifeFit

FEW_CONDITIONS = 30
"""Up to here a column for each condition is the faster way to fit."""
MOST_MIXED_CONDITIONS = 1000
"""With group effects there is always a column for each, and the time grows as their cube."""


@dataclass(frozen=True, eq=False)
class Saturated:
    """A fit with a location for each condition. ``condition`` numbers the rows of the null fit."""

    condition: Integers
    loglik: float
    n_parameters: int


def saturate(
    null: LifeFit | MixedFit,
) -> tuple[LifeFit | MixedFit, LifeFit | MixedFit | Saturated, int]:
    """The null and saturated fits to the conditions whose locations have an estimate, and the
    number of other conditions."""
    distribution = DISTRIBUTIONS[null.dist]
    present = informative(null.data, distribution.lowest_time)
    condition = np.zeros(len(present), np.int64)
    condition[present] = _number_rows(null.data.X[present])
    is_kept = np.logical_and(*find_evidence(null.data, distribution.lowest_time, condition))
    n_kept, n_left_out = int(is_kept.sum()), int((~is_kept).sum())
    which = present & is_kept[condition] if n_left_out else np.ones(len(present), bool)
    X = _independent_columns(null.data.X[which]) if n_left_out and n_kept else null.data.X[which]
    if n_kept <= X.shape[1] + 1:
        others = f", and {n_left_out} more have only censored units" if n_left_out else ""
        raise NoEstimateError(
            f"lack of fit cannot be tested: null already fits each of the {n_kept} conditions"
            + others
        )

    condition = (np.cumsum(is_kept) - 1)[condition[which]]
    try:
        if n_left_out:
            null = _refit(null, which, X)
        return null, _fit_conditions(null, condition, n_kept), n_left_out
    except NoEstimateError as error:
        raise NoEstimateError(
            "lack of fit cannot be tested: it needs replicated conditions and, with group "
            f"effects, replicate groups. With a location for each of {n_kept} conditions, {error}"
        ) from None


def _number_rows(X: Floats) -> Integers:
    """Equal rows get one number. A column at a time is far faster than ``np.unique(axis=0)``."""
    number = np.zeros(len(X), np.int64)
    for column in X.T:
        values, codes = np.unique(column, return_inverse=True)
        number = np.unique(number * len(values) + codes, return_inverse=True)[1]
    return number


def _independent_columns(X: Floats) -> Floats:
    """Columns that span the same model. Leaving out conditions can make some of X's redundant."""
    basis = orthonormal_basis(X)
    if basis.shape[1] > X.shape[1]:
        return X
    return np.linalg.svd(basis - basis.mean(axis=0), full_matrices=False)[0][:, :-1].copy()


def _fit_conditions(
    null: LifeFit | MixedFit, condition: Integers, n: int
) -> LifeFit | MixedFit | Saturated:
    if isinstance(null, LifeFit) and n > FEW_CONDITIONS:
        model = DISTRIBUTIONS[null.dist].model(null.sigma if null.is_sigma_fixed else None)
        loglik = fit_locations(model, null.data, condition).check().loglik
        return Saturated(condition, loglik, n + (not null.is_sigma_fixed))
    if n > MOST_MIXED_CONDITIONS:
        raise NoEstimateError(
            f"a fit with group effects is past its limit of {MOST_MIXED_CONDITIONS}"
        )
    checks.check_size("the saturated model", 8 * len(condition) * n)
    return _refit(null, slice(None), (condition[:, None] == np.arange(1, n)).astype(float))


def _refit(null: LifeFit | MixedFit, which: Flags | slice, X: Floats) -> LifeFit | MixedFit:
    """The same kind of model, on some of the rows and with other covariates."""
    rows = replace(take_rows(null.data, which), X=X)
    coding = Coding(tuple(f"condition {j + 1}" for j in range(X.shape[1])))
    model = DISTRIBUTIONS[null.dist], rows, coding, null.sigma if null.is_sigma_fixed else None
    if isinstance(null, LifeFit):
        return fit_rows(*model)
    group = null.group_index[which]
    return fit_groups(*model, group, null.group_labels, null.n_nodes, null.adaptive)
