"""Random effects: what a user asks for, and the sparse matrices that it comes to."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.edges import as_pairs
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Column, Floats, Integers, Table

MODELS = ("iid", "rw1", "rw2", "ar1", "besag")
PROPER = ("iid", "ar1")
MOST_STEPS = {"rw1": 10**8, "rw2": 2000}
"""A walk's range over its least gap. The condition number of "rw2" is this to the fourth power."""


@dataclass(frozen=True, eq=False)
class Effect:
    """A term weights[i] * f(index[i]) of the linear predictor, for `fit_inla`.

    Parameters
    ----------
    index : array-like or column name
        Each row's group or region, or for a random walk or "ar1" its place on a numeric axis.
    model : str
        The prior of f, which has the parameter sigma = precision**-0.5.

        - "iid": the levels are independent, with standard deviation sigma.
        - "rw1", "rw2": so are the first or second differences. Where the levels are unevenly
          spaced, sigma is that of a step as long as the median gap.
        - "ar1": f is stationary with standard deviation sigma, and levels k steps apart have the
          correlation rho**k. The index moves in equal steps, of which some may have no rows.
        - "besag": given the rest, a region with k neighbours has their mean, and variance
          sigma**2 / k. A region with none is independent, with standard deviation sigma.
    edges : array-like or table with two columns
        For "besag", the pairs of neighbours, by the labels of ``index``, in either order or both.
    weights : array-like or column name, optional
        Makes f a slope that varies.
    levels : array-like, optional
        Further labels to estimate, which have no data. For a random walk these are instead all of
        its knots, between which f is linear.
    sum_to_zero : bool, optional
        Whether f sums to zero, on each connected part of a graph. By default it does, but for
        "iid" and "ar1".
    name : str, optional
        By default the column's name, or else the model's.
    """

    __module__ = "relcore.hierarchical"

    index: Column
    model: str = "iid"
    _: KW_ONLY
    edges: Any = None
    weights: Column = None
    levels: Any = None
    sum_to_zero: bool | None = None
    name: str | None = None


@dataclass(frozen=True, eq=False)
class Term:
    """An effect as f = basis @ (z, a), with differences @ z independent given sigma.

    The prior leaves some directions of f free. They get coordinates ``a`` of their own, and z is
    pinned to zero at as many levels. So no precision, however large, swamps what the data say of
    those directions. ``free`` has the directions as orthonormal columns. The first of them match
    the rows of ``constraints``, except for "iid" and "ar1", which have none.

    ``differences`` has one matrix, but for "ar1": see `_autoregression`. ``index_column`` and
    ``weights_column`` are where a table of new rows has those.
    """

    name: str
    model: str
    levels: tuple[Any, ...]
    incidence: Any
    kept: Integers
    free: Any
    differences: tuple[Any, ...]
    constraints: Any
    weight: float
    notes: tuple[str, ...]
    index_column: str | None
    weights_column: str | None
    is_weighted: bool

    @property
    def basis(self) -> Any:
        identity = sparse.eye_array(len(self.levels), format="csc")
        return sparse.hstack([identity[:, self.kept], self.free], format="csr")

    @property
    def rank(self) -> int:
        return int(len(self.kept) - (self.constraints.shape[0] if self.model in PROPER else 0))

    def correlate(self, precision: float, rho: float) -> tuple[list[float], float]:
        """For "ar1": the precision of each of ``differences``, and what rho adds to the log
        determinant."""
        size, odds = len(self.levels), np.divide(1 + rho, 1 - rho)
        gain = -(size - 1) * (np.log1p(rho) + np.log1p(-rho))
        if self.constraints.shape[0]:
            lags = np.arange(1, size)
            gain += np.log1p(2 * (1 - lags / size) @ rho**lags)
        return [precision * odds, precision / odds, precision], float(gain)


def make_terms(effects: Any, n: int, data: Table | None) -> list[Term]:
    effects = [effects] if isinstance(effects, Effect) else () if effects is None else effects
    if not isinstance(effects, Sequence) or not all(isinstance(x, Effect) for x in effects):
        raise InputError("effects must be an Effect or a list of them, such as [Effect('plate')]")
    models = [checks.as_choice("an effect's model", each.model, MODELS) for each in effects]
    columns = [x.index if isinstance(x.index, str) else None for x in effects]
    names = [
        str(x.name or (model if not column else column + f":{model}" * (columns.count(column) > 1)))
        for x, model, column in zip(effects, models, columns, strict=True)
    ]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two effects are called {name!r}; give each its own name=")
    return [_make_term(each, name, n, data) for each, name in zip(effects, names, strict=True)]


def _make_term(effect: Effect, name: str, n: int, data: Table | None) -> Term:
    model, of = effect.model, f" of the effect {name!r}"
    if (effect.edges is None) == (model == "besag"):
        raise InputError(f"edges{of} must be given for the model 'besag', and for no other")
    index = checks.column("index" + of, effect.index, data)
    weights = np.ones(n)
    if effect.weights is not None:
        weights = checks.column("weights" + of, effect.weights, data)
        weights = checks.check_finite("weights" + of, checks.as_vector("weights" + of, weights, n))
        if not weights.any():
            raise NoEstimateError(f"the effect {name!r} is undetermined: its weights are all zero")
    is_constrained = model not in PROPER
    if effect.sum_to_zero is not None:
        is_constrained = checks.as_switch("sum_to_zero" + of, effect.sum_to_zero)

    build = {"rw1": _walk, "rw2": _walk, "ar1": _autoregression}.get(model, _graph)
    levels, incidence, differences, parts, notes = build(effect, index, n, of)
    size = len(levels)
    if np.count_nonzero(incidence.sum(axis=0)) < 2:
        raise NoEstimateError(f"the effect {name!r} is undetermined: all rows are at one level")

    # A level that is a part by itself has a proper prior.
    _, pins, sizes = np.unique(parts, return_index=True, return_counts=True)
    free = sparse.csc_array((sizes[parts] ** -0.5, (np.arange(size), parts)))[:, sizes > 1]
    pins, constraints = pins[sizes > 1], free.T.tocsr()
    if model in PROPER:
        constraints = sparse.csr_array(np.full((1, size), size**-0.5))
    elif model == "rw2":
        line = np.array(levels) - np.mean(levels)
        line /= np.abs(line).max()
        free = sparse.hstack([free, sparse.csc_array(line[:, None] / np.linalg.norm(line))])
        pins = np.array([0, size - 1])
    kept = np.delete(np.arange(size), pins)
    return Term(
        name=name,
        model=model,
        levels=levels,
        incidence=sparse.diags_array(weights) @ incidence,
        kept=kept,
        free=free,
        differences=tuple(matrix.tocsc()[:, kept] for matrix in differences),
        constraints=constraints if is_constrained else sparse.csr_array((0, size)),
        weight=float(np.sqrt(np.mean(weights**2))),
        notes=notes,
        index_column=effect.index if isinstance(effect.index, str) else None,
        weights_column=effect.weights if isinstance(effect.weights, str) else None,
        is_weighted=effect.weights is not None,
    )


Structure = tuple[tuple[Any, ...], Any, list[Any], Integers, tuple[str, ...]]
"""The levels, the rows' shares in them, the differences, each level's connected part, and notes."""


def indicators(codes: Integers, size: int) -> Any:
    rows = np.arange(len(codes))
    return sparse.csr_array((np.ones(len(codes)), (rows, codes)), (len(codes), size))


def _graph(effect: Effect, index: Any, n: int, of: str) -> Structure:
    """Independent levels are a graph without edges."""
    codes, seen = as_labels("index" + of, index, n)
    ends, linked = _as_edges(effect.edges, "edges" + of)
    extra = () if effect.levels is None else as_labels("levels" + of, effect.levels, None)[1]
    if linked and not set(seen) & set(linked):
        raise InputError(
            f"edges{of} must use the labels of its index, such as {seen[0]!r}, not {linked[0]!r}"
        )
    levels = tuple(dict.fromkeys((*seen, *linked, *extra)))
    if len(levels) > len(seen):
        try:
            levels = tuple(sorted(levels))
        except TypeError:
            raise InputError(f"the labels{of} mix kinds, such as text and numbers") from None
    size, place = len(levels), {label: j for j, label in enumerate(levels)}
    codes, ends = (
        np.array([place[label] for label in labels], np.int64)[picks]
        for labels, picks in ((seen, codes), (linked, ends))
    )
    ends = np.unique(np.sort(ends, axis=1), axis=0)
    links = indicators(ends[:, 0], size) - indicators(ends[:, 1], size)
    n_parts, parts = connected_components(links.T @ links, directed=False)
    alone = np.flatnonzero(np.bincount(parts)[parts] == 1)
    notes = []
    if linked and n_parts - len(alone) > 1:
        notes.append(
            f"The graph{of} has {n_parts - len(alone)} separate parts. "
            + ("Each has its own level." if effect.sum_to_zero == 0 else "Each sums to zero.")
        )
    if linked and len(alone):
        notes.append(
            f"In the graph{of}, regions without neighbours are independent: {len(alone)} in all, "
            f"the first being {levels[alone[0]]!r}."
        )
    differences = sparse.vstack([links, indicators(alone, size)])
    return levels, indicators(codes, size), [differences], parts, tuple(notes)


def _as_edges(edges: Any, name: str) -> tuple[Integers, tuple[Any, ...]]:
    pairs = checks.as_array(name, [] if edges is None else as_pairs(name, edges))
    if not len(pairs):
        return np.empty((0, 2), np.int64), ()
    codes, labels = as_labels(name, pairs.ravel(), None)
    ends = codes.reshape(-1, 2)
    checks.check_all(name, pairs[:, 0], ends[:, 0] != ends[:, 1], "must join two different regions")
    return ends, labels


def _walk(effect: Effect, index: Any, n: int, of: str) -> Structure:
    """Uneven steps follow Lindgren and Rue (2008)."""
    x = checks.check_finite("index" + of, checks.as_vector("index" + of, index, n))
    knots, notes = _knots(effect, x, of)
    size, gaps = len(knots), np.diff(knots)
    incidence = interpolate(knots, x)

    gaps = gaps / np.median(gaps)
    slopes = sparse.diags_array([-1 / gaps, 1 / gaps], offsets=[0, 1], shape=(size - 1, size))
    if effect.model == "rw1":
        differences = sparse.diags_array(np.sqrt(gaps)) @ slopes
    else:
        slopes, widths = slopes.tocsr(), (gaps[1:] + gaps[:-1]) / 2
        differences = sparse.diags_array(widths**-0.5) @ (slopes[1:] - slopes[:-1])
    return tuple(knots.tolist()), incidence, [differences], np.zeros(size, np.int64), notes


def interpolate(knots: Floats, x: Floats) -> Any:
    """Each x's shares in the two nearest knots. Beyond the ends this extrapolates."""
    left = np.clip(np.searchsorted(knots, x, side="right") - 1, 0, len(knots) - 2)
    share = (x - knots[left]) / np.diff(knots)[left]
    incidence = sparse.diags_array(1 - share) @ indicators(left, len(knots))
    return incidence + sparse.diags_array(share) @ indicators(left + 1, len(knots))


def count_steps(name: str, x: Floats, origin: float, step: float) -> Floats:
    steps = (x - origin) / step
    rule = f"must be whole steps of {step:g} from {origin:g}"
    checks.check_all(name, x, np.abs(steps - np.round(steps)) < 1e-4, rule)
    return np.round(steps)


def _autoregression(effect: Effect, index: Any, n: int, of: str) -> Structure:
    """With k = (1 + rho) / (1 - rho), the prior's quadratic form is k times the squares of
    neighbours' half differences, plus those of their half sums over k, plus half those of the ends.
    So three fixed matrices serve for every rho."""
    span = x = checks.check_finite("index" + of, checks.as_vector("index" + of, index, n))
    if effect.levels is not None:
        extra = checks.check_finite("levels" + of, checks.as_vector("levels" + of, effect.levels))
        span = np.append(x, extra)
    gaps, origin = np.diff(np.unique(span)), float(span.min())
    if not len(gaps):
        raise NoEstimateError(f"rho{of} is undetermined: all rows are at one level")
    is_whole = np.all((gaps == np.round(gaps)) & (gaps < 2**53))
    step = float(np.gcd.reduce(gaps.astype(np.int64)) if is_whole else gaps.min())
    checks.check_size(f"the steps of {step:g}{of}", 4000 * np.ptp(span) / step)
    places = count_steps("index" + of, span, origin, step).astype(np.int64)
    size = int(places.max()) + 1
    steps = np.arange(size)
    earlier, later = indicators(steps[:-1], size), indicators(steps[1:], size)
    ends = indicators(steps[[0, -1]], size) * 0.5**0.5
    levels = origin + step * steps
    levels[places] = span
    notes = () if step == 1 else (f"The correlation rho{of} is that at a step of {step:g}.",)
    differences = [(later - earlier) / 2, (later + earlier) / 2, ends]
    return tuple(levels.tolist()), indicators(places[:n], size), differences, steps, notes


def _knots(effect: Effect, x: Floats, of: str) -> tuple[Floats, tuple[str, ...]]:
    values, most = x, MOST_STEPS[effect.model]
    if effect.levels is not None:
        values = checks.check_finite("levels" + of, checks.as_vector("levels" + of, effect.levels))
        checks.check_range("index" + of, x, values.min(), values.max(), "must be within its levels")
    knots, least = np.unique(values), 2 if effect.model == "rw1" else 3
    if len(knots) < least:
        raise NoEstimateError(
            f"sigma{of} is undetermined: {effect.model!r} needs {least} levels, not {len(knots)}"
        )
    if np.ptp(knots) <= 1.001 * most * np.diff(knots).min():
        return knots, ()
    if effect.levels is not None:
        raise InputError(
            f"levels{of} must be at least 1/{most} of their range apart, or rounding would decide "
            "the result"
        )
    size = min(max(len(knots), 100), MOST_STEPS["rw2"])
    note = f"The values{of} crowd together, so it is linear between {size} evenly spaced knots."
    return np.linspace(knots[0], knots[-1], size), (note,)
