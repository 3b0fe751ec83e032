"""Maximum likelihood for several effects in each row, by Laplace's method."""

import numpy as np

from relcore._base.design import Coding
from relcore._base.errors import InputError, warn
from relcore._base.types import Floats
from relcore._likelihood.maximum import Maximum, Ridge, maximise, search
from relcore._native.glmm import Laplace, Likelihood
from relcore.hierarchical._glmm.data import CountData, Rows, arrange
from relcore.hierarchical._glmm.existence import check_separation
from relcore.hierarchical._glmm.multilevel.design import (
    MOST_EFFECTS,
    Effects,
    Groupings,
    arrange_effects,
    check_groupings,
)
from relcore.hierarchical._glmm.multilevel.model import as_model, root_of, triangular
from relcore.hierarchical._glmm.multilevel.result import MultilevelFit
from relcore.hierarchical._glmm.search import fit_without_effects
from relcore.kernels import gauss_hermite

ZERO = 1e-7
"""An entry of L below this is the rounding of 0."""
LARGEST_SPREAD = 10.0
"""Of an effect, in logits or logs. Beyond it the peak is usually an error of Laplace's method."""


def fit_multilevel(
    family: str, data: CountData, coding: Coding, groupings: Groupings
) -> MultilevelFit:
    if len(groupings.owners) > MOST_EFFECTS:
        raise InputError(f"groups and slopes may give a row at most {MOST_EFFECTS} effects")
    rows = arrange(data, coding, groupings.cells())
    check_separation(rows, data, coding.names)
    check_groupings(groupings, data, coding, rows)
    effects = arrange_effects(groupings, rows)
    plain = fit_without_effects(rows, Likelihood(rows, *gauss_hermite(1), "adaptive"))
    best, p = _maximise(rows, effects, plain.point[:-1]), len(rows.x)

    point = best.point.copy()
    point[p:][np.abs(point[p:]) < ZERO] = 0
    if not (converged := bool(np.abs(point[p:]).max() < LARGEST_SPREAD)):
        warn(
            "the effects nearly separate the outcomes, so Laplace's method is not to be trusted. "
            "Drop a slope or a grouping, or get larger groups."
        )
    root = effects.to_effects @ root_of(effects, point)
    mode, inverse = Laplace(rows, effects).predict(point)
    modes, deviations = [], []
    for j, unknown in enumerate(effects.by_group):
        own = root[np.ix_(*[groupings.owners == j] * 2)]
        unit = np.hypot.reduce(own, axis=1, initial=0.0)
        turn = own / np.where(unit > 0, unit, 1)[:, None]
        cov = inverse[effects.locate(unknown[:, :, None], unknown[:, None])]
        modes.append(mode[unknown] @ own.T)
        deviations.append(unit * np.sqrt(np.einsum("ak,gkm,am->ga", turn, cov, turn)))
    return MultilevelFit(
        family=family,
        coef=rows.to_coef @ point[:p],
        cov_factor=triangular(rows.to_coef @ best.cov_factor[:p]),
        group_cov_factor=triangular(root),
        group_effects=tuple(modes),
        group_effects_sd=tuple(deviations),
        on_boundary=not np.diag(root_of(effects, point)).all(),
        loglik=(best.loglik if root.any() else plain.loglik) + rows.saturated,
        independent_loglik=plain.loglik + rows.saturated,
        converged=converged,
        data=data,
        coding=coding,
        groupings=groupings,
    )


def _maximise(rows: Rows, effects: Effects, coef: Floats) -> Maximum:
    model, is_diagonal = as_model(rows, effects), np.equal(*effects.entries.T)
    found = search(model, np.append(coef, 0.5 * is_diagonal))
    if isinstance(found, Maximum) and (np.abs(found.point[len(coef) :][is_diagonal]) > ZERO).all():
        return found
    # A peak at a singular covariance may hide a higher one.
    return maximise(model, [np.append(coef, 1.5 * is_diagonal), found.point], explain=_explain)


def _explain(ridge: Ridge) -> str:
    reason = "keeps rising as a variance grows" if ridge.drift else "has no clear peak"
    return (
        f"the likelihood {reason}, so the data do not determine the effects' covariance. Drop a "
        "slope or a grouping, or get larger groups."
    )
