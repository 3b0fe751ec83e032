"""Penalised Cox regression under scikit-learn's protocol, which needs no inheritance."""

import inspect
import sys
from dataclasses import replace
from typing import Any, Self

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, Status, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Numbers, Seed, Workers
from relcore.cox._cross_validation import cross_validate
from relcore.cox._model import CoxModel
from relcore.cox._path import CRITERIA, CoxPath, make_path, warn_if_cut_short
from relcore.cox._select import read_search
from relcore.cox._solve import STOP_REASONS, Problem, solve, survey

OWN_PARAMETERS = ("penalty_level", "criterion", "folds", "rng", "workers", "gamma", "alpha")


class PenalizedCox:
    """A scikit-learn estimator. ``y`` is scikit-survival's structured array of (failed, time).

    Parameters
    ----------
    penalty_level : float, optional
        Lambda. By default `fit` chooses it by ``criterion``.
    criterion : {"bic", "aic", "cv"}
    folds, rng, workers
        As in `cross_validate`, for ``criterion="cv"``.

    The others are those of `fit_path`.

    Attributes
    ----------
    model_ : CoxModel
    path_ : CoxPath
    coef_, penalty_level_, n_features_in_, feature_names_in_

    Examples
    --------
    >>> import numpy as np
    >>> from relcore import cox
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(500, 10))
    >>> life = rng.exponential(np.exp(X[:, 3] - X[:, 7]))
    >>> y = np.rec.fromarrays([life < 2, np.minimum(life, 2)])
    >>> np.flatnonzero(cox.PenalizedCox(penalty="scad").fit(X, y).coef_)
    array([3, 7])
    """

    def __init__(
        self,
        *,
        penalty: str = "mmcp",
        penalty_level: float | None = None,
        criterion: str = "bic",
        gamma: float = 3.0,
        alpha: float = 1.0,
        l1_ratio: float = 1.0,
        rescale: bool = True,
        n_lambdas: int = 100,
        lambda_min_ratio: float | None = None,
        ties: str = "breslow",
        standardize: bool = True,
        penalty_weights: Any = None,
        tol: float | None = None,
        folds: Any = 10,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> None:
        self.penalty = penalty
        self.penalty_level = penalty_level
        self.criterion = criterion
        self.gamma = gamma
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.rescale = rescale
        self.n_lambdas = n_lambdas
        self.lambda_min_ratio = lambda_min_ratio
        self.ties = ties
        self.standardize = standardize
        self.penalty_weights = penalty_weights
        self.tol = tol
        self.folds = folds
        self.rng = rng
        self.workers = workers

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        for name, value in params.items():
            setattr(self, checks.as_choice("a parameter", name, self.get_params()), value)
        return self

    @reads_tables
    def fit(
        self, X: Any, y: Any, *, strata: Column = None, entry: Column = None, counts: Column = None
    ) -> Self:
        time, failed = _split_outcome(y)
        criterion = checks.as_choice("criterion", self.criterion, (*CRITERIA, "cv"))
        gamma, alpha = checks.as_number("gamma", self.gamma), checks.as_number("alpha", self.alpha)
        own = inspect.signature(PenalizedCox).parameters
        options = {name: getattr(self, name) for name in own if name not in OWN_PARAMETERS}
        options |= {"strata": strata, "entry": entry, "counts": counts}

        if self.penalty_level is not None:
            level = checks.as_number("penalty_level", self.penalty_level)
            if level < 0:
                raise InputError(f"penalty_level must not be negative, not {level!r}")
            is_convex = self.penalty == "lasso" or self.l1_ratio == 0 or level == 0
            options["lambdas"] = [level] if is_convex else None
            (problem,) = read_search(time, failed, X, gamma, alpha, options)[0]
            path = _path_down_to(level, problem)
            model = path.at(-1)
        elif criterion == "cv":
            options |= {"folds": self.folds, "rng": self.rng, "workers": self.workers}
            result = cross_validate(time, failed, X=X, gamma=gamma, alpha=alpha, **options)
            path, model = result.path, result.best
        else:
            (problem,) = read_search(time, failed, X, gamma, alpha, options)[0]
            path = make_path(problem, solve(problem))
            model = path.select(criterion)
            warn_if_cut_short(path, model.index)

        self.path_, self.model_ = path, model
        self.coef_, self.penalty_level_ = model.coef, model.penalty_level
        columns = checks.column_names(X)
        self.n_features_in_ = len(columns or model.coef)
        vars(self).pop("feature_names_in_", None)
        if columns and all(isinstance(name, str) for name in columns):
            self.feature_names_in_ = np.array(columns, dtype=object)
        return self

    def predict(self, X: Any) -> Numbers:
        """Risk scores: a higher one means an earlier failure."""
        return self._fitted().risk(X)

    @reads_tables
    def predict_survival(self, X: Any, t: Any, *, strata: Any = None) -> Numbers:
        """`CoxModel.survival`."""
        return self._fitted().survival(t, X, strata=strata)

    @reads_tables
    def score(
        self, X: Any, y: Any, *, strata: Column = None, entry: Column = None, counts: Column = None
    ) -> float:
        """Harrell's concordance."""
        model, outcome = self._fitted(), _split_outcome(y)
        return model.concordance(*outcome, X=X, strata=strata, entry=entry, counts=counts)

    def _fitted(self) -> CoxModel:
        if not hasattr(self, "model_"):
            error = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", InputError)
            raise error("this PenalizedCox is not fitted yet; call fit first")
        return self.model_

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=True))

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"


def _path_down_to(level: float, problem: Problem) -> CoxPath:
    """A concave penalty has many local solutions. The one meant is that which its path reaches."""
    if problem.grid.is_relative:
        grid = survey(problem)[0]
        levels = np.append(grid.levels[grid.levels > level], level)
        problem = replace(problem, grid=replace(grid, levels=levels))
    path = make_path(problem, solve(problem))
    if path.status != Status.OK:
        raise NoEstimateError(
            f"there is no estimate at penalty_level {level:g}, since below {path.lambdas[-1]:.4g} "
            f"{STOP_REASONS[path.status]}; raise penalty_level"
        )
    if not path.converged[-1]:
        warn(f"the fit at penalty_level {level:g} did not converge")
    return path


def _split_outcome(y: Any) -> tuple[Any, Any]:
    """The time and the failure flag from two named fields, of which a boolean one is the flag."""
    names = checks.column_names(y)
    if names is None or len(names) != 2:
        raise InputError("y must be a structured array or a table with two fields: failed and time")
    failed, time = (checks.as_array("y", y[name]) for name in names)
    is_reversed = time.dtype.kind == "b" or names[0] == "time" or names[1] == "failed"
    return (failed, time) if is_reversed else (time, failed)
