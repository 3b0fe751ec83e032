"""Competing modes of failure by maximum likelihood."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, make_design
from relcore._base.errors import InputError
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Table
from relcore._lifetime.data import LifeData, as_life_data
from relcore._lifetime.modes import NO_MODE, read_modes
from relcore._lifetime.regression import Regression
from relcore._likelihood.maximum import Ridge
from relcore._likelihood.model import Parameter
from relcore.life._modes import labelled
from relcore.life._modes.climb import (
    End,
    Sample,
    climb,
    collapsed,
    fit_pilot,
    highest,
    in_units,
    is_unbounded,
    model_of,
    no_estimate,
    other_peaks,
)
from relcore.life._modes.parts import Composite, Part, compose, lowest_time, read_cutoff, read_dists
from relcore.life._modes.result import ModesFit, join_dists
from relcore.life._modes.unlabelled import MAX_UNLABELLED, N_POLISHED, Search

COLLAPSE = 1000
"""Where the likelihood is unbounded, a mode this many times tighter than the data has collapsed."""
LOCAL = (
    "The likelihood may be unbounded, as a mode collapses on the last failure. The estimate is its "
    "highest interior maximum."
)
WALD = (
    "With missing labels prefer method='lr': with 50 units, 95% Wald limits of the B10 life cover "
    "about 90%."
)


@reads_tables
def fit_modes(
    time: Column,
    failed: Column = None,
    *,
    modes: Column = None,
    n_modes: int | None = None,
    dist: Any = "weibull",
    X: Any = None,
    X_modes: Mapping[Any, Any] | None = None,
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    cutoff: Column = None,
    fixed: Mapping[str, float] | None = None,
    formula: str | Mapping[Any, str] | None = None,
    data: Table | None = None,
) -> ModesFit:
    """Fit independent modes of failure in series, so that R(t) is the product of the modes' R(t).

    Parameters
    ----------
    time, failed, upper, counts, entry, data
        As for `fit`.
    modes : array-like or column name, optional
        Each failure's label. A failure whose label is missing or blank is masked: it may be of any
        mode. Survivors' labels are ignored.
    n_modes : int, optional
        In place of ``modes``, where no failure has a label; at most 6. The modes are then labelled
        1, 2, ..., with those of one distribution in order of rising shape.
    dist : str, mapping or list
        One distribution of `fit` for all the modes, or one for each label.
    X : array-like, table or list of column names, optional
        Covariates, for which each mode has its own coefficients.
    X_modes : mapping, optional
        In place of ``X``: for some labels, a table or a list of column names.
    formula : str or mapping, optional
        In place of ``X``: one formula for all the modes, or one for each of some labels.
    cutoff : float, array-like or column name, optional
        Right truncation: a unit is in the data only because it failed by this time.
    fixed : mapping, optional
        Known parameters of labelled modes, such as ``{"shape[wear]": 3}``.

    Returns
    -------
    ModesFit
        The life of the whole unit. ``.modes[label]`` and ``.without(label)`` are lives too.

    Raises
    ------
    NoEstimateError
        If a mode has too few failures, or the data show fewer modes than ``n_modes``.

    References
    ----------
    Meeker and Escobar (1998), chapter 15.

    Examples
    --------
    >>> modes = ["seal", "seal", "wear", None, "wear", "wear", None]
    >>> fit = fit_modes([3, 9, 40, 55, 71, 80, 90], [1, 1, 1, 1, 1, 1, 0], modes=modes)
    >>> round(fit.modes["wear"].params["shape"], 2)
    3.59
    """
    lowest = lowest_time(dist)
    is_shared = X_modes is None and not isinstance(formula, Mapping)
    covariates: dict[str, Any] = {"X": X, "formula": formula} if is_shared else {}
    rows, coding = as_life_data(
        time,
        failed,
        lowest=lowest,
        upper=upper,
        counts=counts,
        entry=entry,
        data=data,
        **covariates,
    )
    names, labels = _read_labels(modes, n_modes, dist, rows, data)
    dists = read_dists(dist, names)
    if is_shared:
        codings: tuple[Coding, ...] = (coding,)
        parts = tuple(Part(str(x), y, coding.names) for x, y in zip(names, dists, strict=True))
    else:
        rows, codings, parts = _read_own_covariates(names, dists, rows, X, X_modes, formula, data)
    sample = Sample(rows, read_cutoff(cutoff, rows, lowest, data), labels)
    if labels is None and fixed:
        raise InputError("fixed needs modes, since modes without labels can change places")
    parts = in_units(parts, rows)
    regression, point, loglik, factor, others, notes = maximise_modes(parts, sample, fixed)
    return ModesFit(
        dist=join_dists(parts),
        loglik=loglik,
        data=rows,
        cutoff=sample.cutoff,
        _description=f"{len(parts)} competing modes, {join_dists(parts)}",
        _regression=regression,
        _point=point,
        _cov_factor=factor,
        _quoted=compose("competing", parts).quoted,
        _codings=codings,
        _labels=labels,
        _other_starts=others,
        _notes=notes,
        _parts=parts,
        _names=names,
        _settings={"fixed": {name: float(value) for name, value in (fixed or {}).items()}},
    )


def _read_labels(
    modes: Column, n_modes: Any, dist: Any, rows: LifeData, data: Table | None
) -> tuple[tuple[Any, ...], Floats | None]:
    if (modes is None) == (n_modes is None):
        raise InputError("pass either modes, the failures' labels, or n_modes if there are none")
    if modes is None:
        n_modes = checks.as_integer("n_modes", n_modes, high=MAX_UNLABELLED)
        return tuple(range(1, n_modes + 1)), None
    codes, names = read_modes(modes, rows, data)
    if not names:
        if not rows.weights @ np.isfinite(rows.bounds()[1]):
            raise no_estimate("there are no failures. life.weibayes bounds the life from below.")
        raise InputError("modes gives no failure a label; pass n_modes in its place")
    if isinstance(dist, Mapping) and (unseen := [name for name in dist if name not in names]):
        raise no_estimate(
            f"dist names the mode {unseen[0]!r}, which has no failure; those that have are "
            f"{names}. Leave it out, and bound its life from below with life.weibayes."
        )
    return names, NO_MODE - codes.astype(float)


def _read_own_covariates(
    names: tuple[Any, ...],
    dists: list[str],
    rows: LifeData,
    X: Any,
    X_modes: Any,
    formula: Any,
    data: Table | None,
) -> tuple[LifeData, tuple[Coding, ...], tuple[Part, ...]]:
    if X is not None or (X_modes is not None and formula is not None):
        raise InputError("pass only one of X, X_modes and formula")
    argument, given = ("formula", formula) if X_modes is None else ("X_modes", X_modes)
    if not isinstance(given, Mapping) or any(key not in names for key in given):
        raise InputError(f"{argument} must be a mapping whose keys are among the modes {names}")
    matrices, codings, parts, first = [], [], [], 0
    for name, dist in zip(names, dists, strict=True):
        own = (given.get(name), None) if formula is None else (None, given.get(name))
        matrix, coding = make_design(own[0], len(rows.time), data=data, formula=own[1])
        if coding.names and not coding.variables:
            raise InputError(
                f"X_modes[{name!r}] must be a table or a list of column names, so that predictions "
                "can tell the modes' covariates apart"
            )
        parts.append(Part(str(name), dist, coding.names, first if coding.names else 0))
        matrices.append(matrix)
        codings.append(coding)
        first += len(coding.names)
    return replace(rows, X=np.hstack(matrices)), tuple(codings), tuple(parts)


def maximise_modes(
    parts: tuple[Part, ...], sample: Sample, fixed: Any
) -> tuple[Regression, Floats, float, Floats, Floats | None, tuple[str, ...]]:
    """The regression, point, log-likelihood, covariance factor, other peaks and notes."""
    rows, labels, composite = sample.rows, sample.labels, compose("competing", parts)
    is_log, known = composite.law.lowest == 0, _as_known(composite, fixed)
    is_masked = labels is None or bool(rows.weights @ (rows.failed & (labels == 0)))
    is_plain = rows.upper is None and sample.cutoff is None and not (is_masked or known)
    if is_plain and all(law.distribution for law in composite.law.parts):
        solutions = labelled.solve_apart(composite, sample)
        unit = 1.0 if is_log else max(solved.sigma for solved in solutions)
        regression = compose("competing", parts, unit).regression(rows)
        return regression, *labelled.join(composite, regression, solutions), None, ()

    pilots = [fit_pilot(part, rows, refuses=not known) for part in parts]
    unit, is_local = 1.0 if is_log else pilots[0].sigma, is_masked and is_unbounded(rows)
    least = min(pilot.sigma for pilot in pilots) / COLLAPSE if is_local else 0.0
    bounded = compose("competing", parts, unit, least)
    if labels is None:
        ends, is_needed = Search(bounded, pilots, sample, is_local).run()
        if not is_needed:
            raise no_estimate(_explain_too_many(len(parts), is_local))
    else:
        ends = _climb_labelled(bounded, sample, known)
    best = highest(ends, partial(_explain, labels is None))
    regression = compose("competing", parts, unit).regression(rows, known)
    notes: tuple[str, ...] = (LOCAL,) if is_local and labels is None and len(parts) > 1 else ()
    notes += (WALD,) * is_masked
    return regression, best.point, best.loglik, best.cov_factor, other_peaks(ends), notes


def _as_known(composite: Composite, fixed: Any) -> dict[str, float]:
    """From known values as they are quoted to those of the law's parameters."""
    if fixed is None:
        return {}
    if not isinstance(fixed, Mapping):
        raise InputError(f"fixed must map parameters' names to values, not {fixed!r}")
    single = {each.name: each for each in composite.quoted if len(each.weights) == 1}
    links = {each.name: each for each in composite.law.parameters}
    known = {}
    for name, value in fixed.items():
        quoted = single[checks.as_choice("each key of fixed", name, single)]
        ((target, weight),) = quoted.weights.items()
        coordinate = Parameter(name, quoted.link).fixed_at(value).bounds[0] / weight
        known[target] = float(links.get(target, Parameter(target)).value(coordinate))
    return known


def _climb_labelled(composite: Composite, sample: Sample, known: dict[str, float]) -> list[End]:
    regression, few = composite.regression(sample.rows, known), sample.thinned()
    ends = climb(model_of(regression, few), labelled.find_starts(composite, regression, few))
    if few is not sample:
        ends = climb(model_of(regression, sample), [end.point for end in ends[:N_POLISHED]])
    interior = [end for end in ends if not collapsed(composite, end)]
    if ends and not interior:
        part = collapsed(composite, ends[0])[0]
        raise no_estimate(
            f"the likelihood rises for ever as the mode {part.tag!r} collapses on its last "
            f"failure, so its sigma has no estimate above zero. {labelled.advise_fixing(part)}"
        )
    return interior


def _explain_too_many(n_modes: int, is_local: bool) -> str:
    spike = ", unless a mode collapses on the last failure, where it is infinite" * is_local
    return (
        f"the likelihood of {n_modes} modes is no higher than that of {n_modes - 1}{spike}. The "
        "data show no further mode: lower n_modes, or try fit_mixture."
    )


def _explain(is_unlabelled: bool, ridge: Ridge) -> str:
    advice = (
        "Lower n_modes, or label some of the failures."
        if is_unlabelled
        else "Give a mode with few failures a known shape with fixed=, or merge it with another."
    )
    return f"{ridge.describe()}. {advice}"
