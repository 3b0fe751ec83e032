"""The choice of gamma, alpha and lambda by cross-validation."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.streams import as_generator
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Flags, Floats, Integers, Progress, Seed, Table, Workers
from relcore._base.workers import run_chunks
from relcore._lifetime.risk_sets import RiskSets
from relcore._native import cox as native
from relcore.cox._model import CoxModel
from relcore.cox._path import CoxPath, first_least, make_path
from relcore.cox._select import read_search
from relcore.cox._solve import Problem, Solution, require_first_level, solve, survey


@dataclass(frozen=True, eq=False, repr=False)
class CrossValidation:
    """The result of `cross_validate`. The curves are those of the best gamma and alpha.

    Attributes
    ----------
    lambdas : array
        The levels at which the whole data and every fold have a converged fit.
    error, se : arrays
        The deviance per failure of the held-out predictions, and its standard error.
    null_error : float
        The same deviance without covariates.
    r_squared : array
        ``1 - exp(error - null_error)``, or 0 where that is negative.
    best, best_1se : CoxModel
        The fits to the whole data at the least error, and at the highest level within one standard
        error of it.
    path : CoxPath
        The path of the whole data.
    gamma, alpha : float
        The best of ``gammas`` and ``alphas``.
    grid_error : array (len(gammas), len(alphas))
        The least error for each pair.
    fold : array (n,)
        Each row's fold, from 0.
    """

    lambdas: Floats
    error: Floats
    se: Floats
    null_error: float
    r_squared: Floats
    best: CoxModel
    best_1se: CoxModel
    path: CoxPath
    gamma: float
    alpha: float
    gammas: Floats
    alphas: Floats
    grid_error: Floats
    fold: Integers

    def summary(self) -> Summary:
        models = self.best, self.best_1se
        places = [int(np.argmax(self.lambdas == model.penalty_level)) for model in models]
        table: dict[str, Any] = {
            "": ("least error", "within 1 se"),
            "lambda": self.lambdas[places],
            "df": [len(model.selected) for model in models],
            "error": self.error[places],
            "se": self.se[places],
            "R squared": self.r_squared[places],
            "mFDR": [model.mfdr for model in models],
        }
        facts = {
            "folds": self.fold.max() + 1,
            "levels": len(self.lambdas),
            "null error": self.null_error,
        }
        notes = []
        if self.path.saturated or len(self.lambdas) < len(self.path.lambdas):
            notes.append("Levels at which a fit saturated or did not converge are left out.")
        title = f"Cross-validation of {self.best._penalty}"
        return make_summary(title, facts, table, notes=notes)

    def __repr__(self) -> str:
        return f"CrossValidation(error={self.error.min():.6g}, best={self.best!r})"


class HeldOut(NamedTuple):
    """A fold's predictors, a row per level, about the centre of the whole data."""

    predictor: Floats
    converged: Flags


class Curve(NamedTuple):
    """``places`` are indices into the path."""

    places: Integers
    error: Floats
    se: Floats


def is_splitter(folds: Any) -> bool:
    return hasattr(folds, "get_n_splits") and hasattr(folds, "split")


def _is_splits(folds: Any) -> bool:
    """Whether ``folds`` holds (train, test) pairs, as a splitter's ``split`` gives them."""
    if isinstance(folds, list | tuple) and folds:
        return isinstance(folds[0], list | tuple)
    return isinstance(folds, Iterator)


def _label_splits(splits: Iterable[Any], n: int) -> Integers:
    rows, fold = np.arange(n), np.full(n, -1)
    rule = (
        "folds must hold out each row once and train on all the others, as KFold, StratifiedKFold "
        "and GroupKFold do. For other splits, use GridSearchCV on PenalizedCox"
    )
    for index, split in enumerate(splits):
        try:
            train, test = (rows[np.asarray(part)] for part in split)
        except (TypeError, ValueError, IndexError):
            raise InputError(f"folds must give (train, test) indices of the {n} rows") from None
        if (fold[test] >= 0).any() or not np.array_equal(np.sort(np.append(train, test)), rows):
            raise InputError(rule)
        fold[test] = index
    if (fold < 0).any():
        raise InputError(rule)
    return fold


def _run_splitter(splitter: Any, problem: Problem, groups: Column) -> Iterator[Any]:
    try:
        yield from splitter.split(problem.X, problem.sample.failed, groups)
    except (TypeError, ValueError) as error:
        raise InputError(f"folds cannot split these data: {error}") from error


def assign_folds(
    problem: Problem, folds: Any, groups: Column, rng: Seed, data: Table | None
) -> Integers:
    sample = problem.sample
    n, generator = len(sample.time), as_generator(rng)
    is_failure = sample.failed & (sample.counts > 0)
    if is_splitter(folds):
        if groups is not None:
            groups = as_labels("groups", checks.column("groups", groups, data), n)[0]
        fold = _label_splits(_run_splitter(folds, problem, groups), n)
    elif groups is not None:
        raise InputError("groups is for a splitter such as GroupKFold; or pass labels as folds")
    elif _is_splits(folds):
        fold = _label_splits(folds, n)
    elif isinstance(folds, str) or checks.as_array("folds", folds).ndim:
        fold, labels = as_labels("folds", checks.column("folds", folds, data), n)
        if len(labels) < 2:
            raise InputError("folds must hold at least two different labels")
    else:
        n_rows = int(np.count_nonzero(sample.counts))
        n_folds = checks.as_integer("folds", folds, 2, max(2, n_rows))
        # Dealing in this order balances failures, then rows, and each within every stratum.
        order = np.lexsort(
            (generator.permutation(n), sample.stratum, ~is_failure, sample.counts == 0)
        )
        fold = np.empty(n, dtype=np.int64)
        fold[order] = np.arange(n) % n_folds
    if len(np.unique(fold[is_failure])) < 2:
        raise NoEstimateError("cross-validation needs failures in at least two folds")
    return fold


def predict_fold(problem: Problem, is_held: Flags, center: Floats) -> HeldOut:
    # Held rows get no units, so that X is shared and never copied.
    sample = replace(problem.sample, counts=np.where(is_held, 0.0, problem.sample.counts))
    solution = solve(replace(problem, sample=sample))
    rows, predictor = np.flatnonzero(is_held), np.zeros((len(solution.coef), is_held.sum()))
    # A column at a time, since the bits of a BLAS product depend on its threads.
    for j in np.flatnonzero(solution.coef.any(axis=0)):
        first = np.argmax(solution.coef[:, j] != 0)
        column = problem.X[rows, j].astype(np.float64) - center[j]
        predictor[first:] += solution.coef[first:, j, None] * column
    return HeldOut(predictor, solution.converged)


def deviance(sets: RiskSets, predictor: Floats, ties: str) -> tuple[float, float]:
    """The mean over failures of -2 times their terms in the likelihood, and its standard error."""
    log_risk = native.evaluate(sets, predictor, ties == "efron")[3]
    terms, counts = 2 * (log_risk[sets.home] - predictor)[sets.failed], sets.counts[sets.failed]
    mean = np.average(terms, weights=counts)
    variance = np.average((terms - mean) ** 2, weights=counts) / (counts.sum() - 1)
    return float(mean), float(np.sqrt(variance))


def score_levels(
    sets: RiskSets, ties: str, fold: Integers, whole: Solution, held: list[HeldOut]
) -> Curve:
    flags = [whole.converged, *(part.converged for part in held)]
    n_levels = min(map(len, flags))
    places = np.flatnonzero(np.all([converged[:n_levels] for converged in flags], axis=0))
    if not len(places):
        raise NoEstimateError(
            "at no level does every fold have an estimate; use more folds, higher levels, or a "
            "penalty on every column"
        )
    # Where each of the kernel's rows lies when the folds are laid end to end.
    position = np.argsort(np.argsort(fold, kind="stable"))[sets.rows]
    scores = [
        deviance(sets, np.concatenate([part.predictor[k] for part in held])[position], ties)
        for k in places
    ]
    return Curve(places, *np.array(scores).T.copy())


@reads_tables
def cross_validate(
    time: Column,
    failed: Column,
    *,
    X: Any,
    gamma: Any = 3.0,
    alpha: Any = 1.0,
    folds: Any = 10,
    groups: Column = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
    **options: Any,
) -> CrossValidation:
    """Choose lambda, and gamma and alpha from lists, by cross-validation.

    Each row's linear predictor comes from the fit that left its fold out. The error is the deviance
    of all those predictors together, per failure, so it is sound for folds of any size.

    Parameters
    ----------
    gamma, alpha : float or list
        Every pair is tried, on the same folds and levels.
    folds : int, a label for each row, a scikit-learn splitter, or (train, test) pairs
        A number of folds is drawn at random, with the failures spread evenly. A row with
        ``counts`` stays whole. Give labels to keep the rows of one unit together. A splitter
        gets ``failed`` as its ``y``, and must hold out each row once.
    groups : array-like or column name, optional
        For a splitter such as ``GroupKFold``.
    **options
        Any other argument of `fit_path`.

    Examples
    --------
    >>> import numpy as np
    >>> from relcore import cox
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(500, 10))
    >>> life = rng.exponential(np.exp(X[:, 3] - X[:, 7]))
    >>> result = cox.cross_validate(np.minimum(life, 2), life < 2, X=X, gamma=[3, 8], rng=rng)
    >>> result.best_1se.selected
    array([3, 7])
    """
    problems, gammas, alphas = read_search(time, failed, X, gamma, alpha, options)
    sample, ties = problems[0].sample, problems[0].ties
    sets = sample.risk_sets()
    fold = assign_folds(problems[0], folds, groups, rng, options.get("data"))
    n_fits, n_levels = int(fold.max()) + 2, len(problems[0].grid.levels)
    checks.check_size("the held-out predictions", 8 * n_levels * len(fold))
    grid, center = survey(problems[0])
    problems = [replace(problem, grid=grid) for problem in problems]

    def make_task(rows: slice) -> Callable[[], Solution | HeldOut]:
        pair, part = divmod(rows.start, n_fits)
        if part == 0:
            return partial(solve, problems[pair])
        return partial(predict_fold, problems[pair], fold == part - 1, center)

    parts: list[Any] = []
    least: list[float] = []
    best: list[tuple[Problem, Solution, Curve]] = []

    def collect(rows: slice, part: Solution | HeldOut) -> None:
        parts.append(part)
        if len(parts) == n_fits:
            curve = score_levels(sets, ties, fold, require_first_level(parts[0]), parts[1:])
            least.append(curve.error.min())
            if not best or least[-1] < best[0][2].error.min() * (1 - 1e-9):
                best[:] = [(problems[rows.start // n_fits], parts[0], curve)]
            parts.clear()

    run_chunks(make_task, collect, len(problems) * n_fits, 1, workers=workers, progress=progress)

    problem, whole, (places, error, se) = best[0]
    path = make_path(problem, whole)
    k = first_least(error, np.ones(len(error), dtype=bool))
    if k == len(places) - 1 and places[k] < n_levels - 1:
        warn(
            f"the least error is at lambda {path.lambdas[places[k]]:.4g}, the last level before a "
            "fit saturated or did not converge"
        )
    null_error = deviance(sets, np.zeros(len(sets.rows)), ties)[0]
    return CrossValidation(
        lambdas=path.lambdas[places],
        error=error,
        se=se,
        null_error=null_error,
        r_squared=0.0 - np.expm1(np.minimum(0, error - null_error)),
        best=path.at(places[k]),
        best_1se=path.at(places[np.argmax(error <= error[k] + se[k])]),
        path=path,
        gamma=problem.penalty.gamma,
        alpha=problem.penalty.alpha,
        gammas=gammas,
        alphas=alphas,
        grid_error=np.reshape(least, (len(gammas), len(alphas))),
        fold=fold,
    )
