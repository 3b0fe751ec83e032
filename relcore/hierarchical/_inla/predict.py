"""The posterior at new rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

from relcore._base import checks
from relcore._base.design import as_labels, match_labels, with_intercept
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.tables.frames import open_table
from relcore._base.types import Column, Floats, Integers, Table
from relcore._native.inla import Rows
from relcore.hierarchical._inla.effects import Term, count_steps, indicators, interpolate
from relcore.hierarchical._inla.families import FAMILIES
from relcore.hierarchical._inla.marginal import Mixture
from relcore.hierarchical._inla.problem import Posterior, Problem


@dataclass(frozen=True, eq=False)
class NewTerm:
    """An effect at new rows: a combination of its levels, plus an innovation for rows beyond them.

    ``beyond`` is 0 where there is none. Otherwise it numbers the new labels of an "iid" effect, or
    counts the steps past the last level, or less than 0 before the first.
    """

    term: Term
    incidence: Any
    weights: Floats
    beyond: Floats

    def matrix(self, values: Mapping[str, float]) -> Any:
        """``values`` has the hyperparameters, with precisions under their sigmas' names."""
        decay = values.get(f"rho[{self.term.name}]", 1.0) ** np.abs(self.beyond)
        return sparse.diags_array(self.weights * decay) @ self.incidence

    def covariance(self, one: Floats, other: Floats, values: Mapping[str, float]) -> Floats:
        """Of the innovations at two values of ``beyond``, before the weights."""
        model, name = self.term.model, self.term.name
        near, far = np.minimum(abs(one), abs(other)), np.maximum(abs(one), abs(other))
        if model == "rw1":
            cov = near
        elif model == "rw2":
            cov = near * (near + 1) * (3 * far - near + 1) / 6
        elif model == "ar1":
            cov = values[f"rho[{name}]"] ** (far - near) - values[f"rho[{name}]"] ** (far + near)
        else:
            cov = 1.0 * (one == other)
        return np.asarray(np.where(one * other > 0, cov, 0) / values[f"sigma[{name}]"])


@dataclass(frozen=True, eq=False)
class NewRows:
    X: Floats
    offset: Floats
    trials: Floats
    terms: list[NewTerm]

    def matrix(self, values: Mapping[str, float]) -> Any:
        """From the coefficients and the effects' levels to eta."""
        fixed = sparse.csr_array(with_intercept(self.X))
        return sparse.hstack([fixed, *(term.matrix(values) for term in self.terms)], "csr")


def fitted_rows(problem: Problem, rows: Integers) -> NewRows:
    ones = np.ones(len(rows))
    terms = [NewTerm(term, term.incidence.tocsr()[rows], ones, 0 * ones) for term in problem.terms]
    trials = problem.columns[1][rows] if problem.family == "binomial" else ones
    return NewRows(problem.X[rows], problem.offset[rows], trials, terms)


def read_rows(
    problem: Problem,
    X: Any,
    index: Any,
    weights: Any,
    offset: Column,
    trials: Column,
    data: Table | None,
) -> NewRows:
    if all(x is None for x in (X, index, weights, offset, trials, data)):
        return fitted_rows(problem, np.arange(len(problem.X)))
    if data is None and (table := open_table(X)) is not None:
        X = data = table
    X = _read_covariates(problem, X, data)
    if offset is None and "offset" not in problem.names and problem.offset.any():
        raise InputError("offset is needed, since the fit had one; it may be 0")
    if trials is None and problem.names.get("trials") in (checks.column_names(data) or ()):
        trials = problem.names["trials"]
    offset = _read_numbers(
        "offset", problem.names.get("offset", 0) if offset is None else offset, data
    )
    trials = _read_numbers("trials", 1 if trials is None else trials, data)
    checks.check_counts("trials", trials)
    index, weights = (
        _by_effect("index", index, problem.terms),
        _by_effect("weights", weights, problem.terms),
    )
    terms = [_read_term(term, index, weights, data) for term in problem.terms]

    shapes = {"X": X.shape[:1], "offset": offset.shape, "trials": trials.shape}
    for new in terms:
        shapes[f"index[{new.term.name!r}]"] = new.beyond.shape
        shapes[f"weights[{new.term.name!r}]"] = new.weights.shape
    (n,) = checks.broadcast_shape(**shapes)
    checks.check_size("the new rows", 64 * n * (X.shape[1] + 16))

    def repeat(values: Any) -> Any:
        return values[np.broadcast_to(np.arange(values.shape[0]), n)]

    terms = [NewTerm(x.term, *map(repeat, (x.incidence, x.weights, x.beyond))) for x in terms]
    return NewRows(repeat(X), repeat(offset), repeat(trials), terms)


def _read_covariates(problem: Problem, X: Any, data: Table | None) -> Floats:
    coding = problem.coding
    if coding.names:
        is_named = bool(coding.terms or coding.formula)
        return np.atleast_2d(coding.replay(data if X is None and is_named else X))
    if X is not None and X is not data:
        raise InputError("X was given, but the model has no covariates; did you mean index=?")
    return np.empty((1, 0))


def _read_numbers(name: str, value: Column, data: Table | None) -> Floats:
    value = checks.column(name, value, data)
    return checks.check_finite(name, checks.as_vector(name, value if np.ndim(value) else [value]))


def _read_term(
    term: Term, index: Mapping[str, Any], weights: Mapping[str, Any], data: Table | None
) -> NewTerm:
    of = f" of the effect {term.name!r}"
    if term.name in index and index[term.name] is None:
        return NewTerm(term, sparse.csr_array((1, len(term.levels))), np.zeros(1), np.zeros(1))

    def find(key: str, given: Mapping[str, Any], column: str | None) -> Any:
        if given.get(term.name) is not None:
            return given[term.name]
        if column is None or data is None:
            raise InputError(f"{key}{of} is needed: pass {key}={{{term.name!r}: ...}}")
        return checks.column(key + of, column, data)

    places, slopes = find("index", index, term.index_column), 1
    if term.is_weighted or term.name in weights:
        slopes = find("weights", weights, term.weights_column)
    incidence, beyond = _locate(term, "index" + of, places if np.ndim(places) else [places])
    return NewTerm(term, incidence, _read_numbers("weights" + of, slopes, data), beyond)


def _by_effect(name: str, value: Any, terms: tuple[Term, ...]) -> Mapping[str, Any]:
    names = [term.name for term in terms]
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        if len(names) != 1:
            raise InputError(f"{name} must be a mapping from the names of the effects, {names}")
        return {names[0]: value}
    for key in value:
        checks.as_choice(f"a key of {name}", key, names)
    return value


def _locate(term: Term, name: str, index: Any) -> tuple[Any, Floats]:
    """The ``incidence`` and ``beyond`` of a `NewTerm`."""
    size = len(term.levels)
    if term.model in ("iid", "besag"):
        if term.model == "besag":
            match_labels(name, index, term.levels, "must be a region of its edges or levels")
        labels = as_labels(name, index, None)[1]
        if isinstance(labels[0], str) != isinstance(term.levels[0], str):
            rule = f"must be labels like {term.levels[0]!r}"
            checks.refuse(name, checks.as_array(name, index), 0, rule)
        # A label that is listed twice is found at its later place, among the levels.
        places = match_labels(name, index, (*labels, *term.levels)) - len(labels)
        is_known = places >= 0
        incidence = sparse.diags_array(1.0 * is_known) @ indicators(np.maximum(places, 0), size)
        return incidence.tocsr(), np.where(is_known, 0, -1.0 * places)
    x = checks.check_finite(name, checks.as_vector(name, index))
    knots = np.array(term.levels, float)
    step = float(np.median(np.diff(knots)))
    if term.model == "ar1":
        steps = count_steps(name, x, knots[0], step)
        places = np.clip(steps, 0, size - 1)
        return indicators(places.astype(np.int64), size), steps - places
    inside = np.clip(x, knots[0], knots[-1])
    incidence = interpolate(knots, x if term.model == "rw2" else inside)
    return incidence.tocsr(), (x - inside) / step


def predict_linear(posterior: Posterior, rows: NewRows, *, is_skewed: bool = True) -> Mixture:
    """The posterior of eta."""
    n, labels = len(rows.X), posterior.problem.labels
    checks.check_size("the predictions", 100 * n * len(posterior.weights))
    matrix = rows.matrix({})
    model, points = posterior.restore(matrix)
    targets, corrects = Rows(matrix @ model.field.targets.matrix), posterior.corrects
    is_varying = any(x.term.model == "ar1" and x.beyond.any() for x in rows.terms)
    mixture = Mixture(posterior.weights, *np.empty((3, len(points), n)))
    skewness: Floats | None = np.zeros(n)
    if is_skewed:
        skewness = model.shared_skewness(points, posterior.weights, corrects, targets)
    for k, point in enumerate(points):
        values = dict(zip(labels, point.parameters, strict=True))
        if is_varying:
            targets = Rows(rows.matrix(values) @ model.field.targets.matrix)
        part = model.condition(point, skewness, corrects=corrects, criteria=False, targets=targets)
        new = sum(x.weights**2 * x.covariance(x.beyond, x.beyond, values) for x in rows.terms)
        mixture.means[k], mixture.sds[k] = part.mean + rows.offset, np.sqrt(part.sd**2 + new)
        mixture.skewness[k] = part.skewness * (part.sd / mixture.sds[k]) ** 3
    return mixture


def predict(posterior: Posterior, rows: NewRows, kind: str, level: float) -> Interval:
    kind = checks.as_choice("kind", kind, ("linear", "mean", "response"))
    tail, family = (1 - checks.as_probability("level", level)) / 2, posterior.problem.family
    with np.errstate(all="ignore"):
        eta, chances = predict_linear(posterior, rows), (0.5, tail, 1 - tail)
        if kind == "linear":
            return (eta.merged() if family == "weibull" else eta).interval(level)
        own = posterior.parameters[:, :1]
        if kind == "response" and family != "gaussian":
            return Interval(*(_response_quantile(posterior, rows, eta, p) for p in chances))
        if kind == "response":
            eta = Mixture(eta.weights, eta.means, np.sqrt(eta.sds**2 + 1 / own), eta.skewness)
        elif family == "weibull":
            log_mean = special.gammaln(1 + 1 / own) - eta.means / own
            eta = Mixture(eta.weights, log_mean, eta.sds / own, -eta.skewness)
        limits = Interval(*map(eta.quantile, chances))
        if family == "gaussian":
            return limits
        return limits.map(special.expit if family == "binomial" else np.exp)


def _response_quantile(posterior: Posterior, rows: NewRows, eta: Mixture, p: float) -> Floats:
    """By bisection in log(1 + y) for a count, or in log(y) for a time."""
    name, n = posterior.problem.family, len(rows.X)
    owns = posterior.parameters[:, 0] if posterior.parameters.size else np.ones(1)

    def reaches(y: Floats) -> Any:
        others = {"binomial": [rows.trials], "weibull": [y, 0 * y]}.get(name, [])
        family = FAMILIES[name](y, *others)
        parts = map(family.predictive_cdf, eta.means, eta.sds, owns)
        return eta.weights @ np.array(list(parts)) >= p

    if name == "weibull":
        low, high = np.full(n, -700.0), np.full(n, 700.0)
        for _ in range(30):
            middle = (low + high) / 2
            is_above = reaches(np.exp(middle))
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        return np.asarray(np.exp(high))
    # The answer is above low and at most high.
    low, high = np.full(n, -1.0), rows.trials if name == "binomial" else np.full(n, 1e15)
    while np.any(is_open := high - low > 1):
        middle = np.clip(np.floor(np.sqrt((low + 2) * (high + 2)) - 2), low + 1, high - is_open)
        is_above = reaches(middle) | ~is_open
        low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
    return np.where(high < 1e15, high, math.inf)
