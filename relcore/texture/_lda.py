"""Stepwise linear discriminant analysis, with an error rate that accounts for the selection."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, as_labels, make_design
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Progress, Table, Workers
from relcore._base.workers import run_chunks
from relcore.texture._discriminant import Discriminant, Rules, select

CELLS_PER_CHUNK = 2**17
Labels = np.ndarray[Any, Any]


@dataclass(frozen=True, eq=False, repr=False)
class LDAFit:
    """A discriminant rule on selected features, and how it did on subjects held out."""

    classes: Labels
    """The distinct labels, in the order of every axis over classes."""
    selected: Integers
    """Columns of X, in the order in which they entered."""
    names: tuple[str, ...]
    """Of all the columns of X."""
    distance: Floats
    """The squared Mahalanobis distance between the closest two classes, after each entry."""
    f_statistic: Floats
    """Each feature's partial F as it entered."""
    priors: Floats
    confusion: Integers
    """Held-out subjects, with a row for the true class and a column for the predicted one."""
    error_rate: float
    """The share of held-out subjects that were misclassified."""
    apparent_error_rate: float
    """The share misclassified by the rule that was fitted to them all."""
    held_out: Labels
    """Each subject's predicted label when it was held out."""
    selection_frequency: Floats
    """For each column of X, the share of folds that used it."""
    n_folds: int
    reselect: bool
    _model: Discriminant
    _coding: Coding

    def __repr__(self) -> str:
        return (
            f"LDAFit({len(self.classes)} classes, {len(self.selected)} of {len(self.names)} "
            f"features, error_rate={self.error_rate:.3g})"
        )

    def predict_proba(self, X: Any) -> Floats:
        """Each class's posterior probability, for one subject or for rows with all the columns."""
        matrix = self._coding.replay(X)
        with np.errstate(over="ignore", invalid="ignore"):
            scores = self._model.scores(np.atleast_2d(matrix)[:, self.selected])
            weights = np.exp(scores - scores.max(axis=1, keepdims=True))
        if np.isnan(weights).any():
            row = np.isnan(weights).any(axis=1).argmax()
            raise InputError(f"X's row {row} is too far from the training data to classify")
        shares: Floats = weights / weights.sum(axis=1, keepdims=True)
        return shares.reshape(*matrix.shape[:-1], len(self.classes))

    def predict(self, X: Any) -> Any:
        """The most probable label, for one subject or for rows with all the columns."""
        return self.classes[self.predict_proba(X).argmax(axis=-1)]

    def summary(self) -> Summary:
        steps: dict[str, Any] = {
            "feature": [self.names[j] for j in self.selected],
            "F to enter": self.f_statistic,
            "least D²": self.distance,
            "share of folds": self.selection_frequency[self.selected],
        }
        confusion = {"true class": self.classes}
        for label, column in zip(self.classes, self.confusion.T, strict=True):
            confusion[f"as {label}"] = column
        notes = [
            "Features were selected again in each fold."
            if self.reselect
            else "Features were selected once, from all subjects, so the error rate is too low."
        ]
        if not len(self.selected):
            notes.append("No feature reached f_to_enter, so the rule uses the priors alone.")
        facts = {"subjects": len(self.held_out), "folds": self.n_folds}
        rates = {"error rate": self.error_rate, "apparent": self.apparent_error_rate}
        title = "Stepwise linear discriminant analysis"
        return make_summary(title, facts | rates, steps, confusion, notes=notes)


@reads_tables
def stepwise_lda(
    X: Any,
    labels: Column,
    *,
    max_features: int | None = None,
    f_to_enter: float = 3.84,
    tolerance: float = 1e-3,
    priors: Any = None,
    reselect: bool = True,
    folds: int | None = None,
    data: Table | None = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> LDAFit:
    """Linear discriminant analysis with forward selection, validated by leave-one-out.

    Each step enters the feature that maximises the Mahalanobis distance between the closest two
    classes, under the pooled covariance (divisor n - n_classes). See Aretusi et al. (2010).

    Parameters
    ----------
    X : array of shape (n, p), data frame, or names of columns of ``data``
        There may be more features than subjects.
    labels : array of length n, or the name of a column of ``data``
        At least two classes, each of at least two subjects.
    max_features : int, optional
        By default a third of n - n_classes, since the covariance of more is poorly estimated.
    f_to_enter : float
        The least partial F of a feature that enters. With 0, only ``max_features`` and
        ``tolerance`` stop the selection.
    tolerance : float
        The least share of its variance within classes that a feature must keep, given those
        already selected.
    priors : "equal", or a positive weight for each class, optional
        By default the classes' shares of the subjects that the rule is fitted to.
    reselect : bool
        Repeat the selection in each fold. False keeps the features selected from all subjects,
        which understates the error rate, and badly when there are many features.
    folds : int, optional
        For large n, this many folds in place of one a subject. Each class is dealt out in order.
    data : mapping or data frame, optional
    workers, progress
        Threads or an executor for the folds, and a progress bar or callback.

    Examples
    --------
    >>> X = [[5, 1.0], [3, 1.2], [4, 0.9], [3, 3.1], [5, 2.8], [4, 3.0]]
    >>> fit = stepwise_lda(X, ["a", "a", "a", "b", "b", "b"])
    >>> fit.selected.tolist(), fit.confusion.tolist()
    ([1], [[3, 0], [0, 3]])
    >>> fit.predict([[4, 2.5]]).tolist()
    ['b']
    """
    reselect = checks.as_switch("reselect", reselect)
    classes, distinct = as_labels("labels", checks.column("labels", labels, data), None)
    matrix, coding = make_design(X, len(classes), data=data)
    n, p = matrix.shape
    sizes = np.bincount(classes)
    _check_problem(distinct, sizes, p)
    rules = Rules(
        len(distinct),
        None if max_features is None else checks.as_integer("max_features", max_features),
        checks.as_number("f_to_enter", f_to_enter),
        checks.as_number("tolerance", tolerance),
        _as_priors(priors, distinct),
    )
    if rules.f_to_enter < 0:
        raise InputError(f"f_to_enter must not be negative, not {f_to_enter!r}")
    if not 1e-10 <= rules.tolerance < 1:
        raise InputError(f"tolerance must be at least 1e-10 and below 1, not {tolerance!r}")
    n_folds = n if folds is None else checks.as_integer("folds", folds, low=2, high=n)
    fold_of = np.argsort(np.argsort(classes, kind="stable")) % n_folds
    if n - np.bincount(fold_of).max() <= len(distinct):
        raise NoEstimateError(f"{n_folds} folds leave too few subjects to train on; use more")

    whole = select(matrix, classes, rules)
    offered, fold_rules = np.arange(p), rules
    if not reselect:
        offered = whole.columns
        fold_rules = rules._replace(max_features=p, f_to_enter=0.0, tolerance=1e-10)
    predicted, uses = _validate(matrix[:, offered], classes, fold_of, fold_rules, workers, progress)
    frequency = np.zeros(p)
    frequency[offered] = uses / n_folds
    confusion = np.zeros((len(distinct), len(distinct)), np.int64)
    np.add.at(confusion, (classes, predicted), 1)
    apparent = whole.model.scores(matrix[:, whole.columns]).argmax(axis=1)
    names = np.array(distinct)
    return LDAFit(
        classes=names,
        selected=whole.columns,
        names=coding.names,
        distance=whole.distance,
        f_statistic=whole.f_statistic,
        priors=whole.model.priors,
        confusion=confusion,
        error_rate=float(np.mean(predicted != classes)),
        apparent_error_rate=float(np.mean(apparent != classes)),
        held_out=names[predicted],
        selection_frequency=frequency,
        n_folds=n_folds,
        reselect=reselect,
        _model=whole.model,
        _coding=coding,
    )


def _check_problem(distinct: tuple[Any, ...], sizes: Integers, p: int) -> None:
    if p == 0:
        raise InputError("X has no columns")
    if len(distinct) < 2:
        raise NoEstimateError(f"every label is {distinct[0]!r}; at least two classes are needed")
    if sizes.min() < 2:
        raise NoEstimateError(
            f"class {distinct[sizes.argmin()]!r} has one subject, so nothing is left of it when "
            "that is held out; drop it, or merge it with another"
        )
    k, n = len(distinct), int(sizes.sum())
    what = f"discriminating {k} classes by {p} features of {n} subjects"
    checks.check_size(what, 8 * (2 * k * k * p + 2 * k * n + 8 * n * p))


def _as_priors(priors: Any, distinct: tuple[Any, ...]) -> Floats | None:
    if priors is None:
        return None
    if isinstance(priors, str):
        checks.as_choice("priors", priors, ["equal"])
        priors = np.ones(len(distinct))
    weights = checks.check_positive("priors", checks.as_floats("priors", priors))
    if weights.shape != (len(distinct),):
        raise InputError(
            f"priors must have a value for each of {distinct}, but has shape {weights.shape}"
        )
    weights = weights / weights.max()
    return checks.check_positive("priors", weights / weights.sum())


def _validate(
    X: Floats,
    classes: Integers,
    fold_of: Integers,
    rules: Rules,
    workers: Workers,
    progress: Progress,
) -> tuple[Integers, Floats]:
    """Each subject's class when held out, and how many folds used each column."""
    predicted, uses = np.empty_like(classes), np.zeros(X.shape[1])

    def collect(folds: slice, results: list[tuple[Integers, Integers]]) -> None:
        for fold, (guesses, columns) in enumerate(results, folds.start):
            predicted[fold_of == fold] = guesses
            uses[columns] += 1

    run_chunks(
        lambda folds: partial(_run_folds, X, classes, fold_of, rules, folds),
        collect,
        int(fold_of.max()) + 1,
        max(1, CELLS_PER_CHUNK // max(X.size, 4096)),
        workers=workers,
        progress=progress,
    )
    return predicted, uses


def _run_folds(
    X: Floats, classes: Integers, fold_of: Integers, rules: Rules, folds: slice
) -> list[tuple[Integers, Integers]]:
    results = []
    for fold in range(folds.start, folds.stop):
        is_held = fold_of == fold
        found = select(X[~is_held], classes[~is_held], rules)
        scores = found.model.scores(X[is_held][:, found.columns])
        results.append((scores.argmax(axis=1), found.columns))
    return results
