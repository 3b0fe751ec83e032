"""Penalised Cox regression under scikit-learn's protocol, which needs no inheritance."""

import inspect
import math
import sys
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, Status, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Numbers, Seed, Workers
from relcore._lifetime.risk_sets import read_sample
from relcore.cox._cross_validation import cross_validate, is_splitter
from relcore.cox._model import CoxModel
from relcore.cox._path import CRITERIA, CoxPath, make_path, warn_if_cut_short
from relcore.cox._predictions import concordance_of
from relcore.cox._select import read_search
from relcore.cox._solve import STOP_REASONS, Problem, solve, survey

OWN_PARAMETERS = ("penalty_level", "criterion", "folds", "rng", "workers", "gamma", "alpha")
ROW_METADATA = ("strata", "entry", "counts")


@dataclass(frozen=True, eq=False)
class StepFunction:
    """A curve as in scikit-survival: ``start`` before ``x[0]``, and ``y[i]`` from ``x[i]``."""

    x: Floats
    y: Floats
    start: float

    def __call__(self, t: Any) -> Numbers:
        times = checks.check_range("t", checks.as_floats("t", t), 0, np.inf, "must not be negative")
        return checks.unwrap(np.append(self.start, self.y)[np.searchsorted(self.x, times, "right")])


class PenalizedCox:
    """A scikit-learn estimator. ``y`` is scikit-survival's structured array of (failed, time).

    A sparse ``X`` is made dense. Under metadata routing, `fit` and `score` request ``strata``,
    ``entry`` and ``counts`` by default.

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
    unique_times_ : array
        The distinct times in the data, at which predicted curves are given.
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
        self,
        X: Any,
        y: Any,
        *,
        strata: Column = None,
        entry: Column = None,
        counts: Column = None,
        groups: Column = None,
    ) -> Self:
        """``groups`` is for the splitter in ``folds``, and the rest are as in `fit_path`."""
        X, (time, failed) = _as_dense(X), _split_outcome(y)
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
            options["groups"] = groups
            result = cross_validate(time, failed, X=X, gamma=gamma, alpha=alpha, **options)
            path, model = result.path, result.best
        else:
            (problem,) = read_search(time, failed, X, gamma, alpha, options)[0]
            path = make_path(problem, solve(problem))
            model = path.select(criterion)
            warn_if_cut_short(path, model.index)

        self.path_, self.model_ = path, model
        self.coef_, self.penalty_level_ = model.coef, model.penalty_level
        self.unique_times_ = np.unique(model._training.sample.time)
        columns = checks.column_names(X)
        self.n_features_in_ = len(columns or model.coef)
        vars(self).pop("feature_names_in_", None)
        if columns and all(isinstance(name, str) for name in columns):
            self.feature_names_in_ = np.array(columns, dtype=object)
        return self

    def predict(self, X: Any) -> Numbers:
        """Risk scores: a higher one means an earlier failure."""
        return self._fitted().risk(_as_dense(X))

    @reads_tables
    def predict_survival(self, X: Any, t: Any, *, strata: Any = None) -> Numbers:
        """`CoxModel.survival`."""
        return self._fitted().survival(t, _as_dense(X), strata=strata)

    def predict_survival_function(
        self, X: Any, return_array: bool = False, *, strata: Any = None
    ) -> np.ndarray[Any, Any]:
        """An array with a function of time for each row of ``X``, as in scikit-survival.

        With ``return_array`` it holds their values instead, a column for each of ``unique_times_``.
        """
        return_array = checks.as_switch("return_array", return_array)
        return self._curves(self._fitted().survival, 1.0, X, strata, return_array)

    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False, *, strata: Any = None
    ) -> np.ndarray[Any, Any]:
        """The same as `predict_survival_function`, for the cumulative hazard."""
        return_array = checks.as_switch("return_array", return_array)
        return self._curves(self._fitted().cumulative_hazard, 0.0, X, strata, return_array)

    @reads_tables
    def score(
        self, X: Any, y: Any, *, strata: Column = None, entry: Column = None, counts: Column = None
    ) -> float:
        """Harrell's concordance, of the pairs within each stratum if ``strata`` is given."""
        model, X, (time, failed) = self._fitted(), _as_dense(X), _split_outcome(y)
        if strata is not None or not model._training.sample.strata:
            return model.concordance(time, failed, X=X, strata=strata, entry=entry, counts=counts)
        # A search would turn an error into a score of NaN, and then pick its first candidate.
        warn(
            "score was not given strata, so it compares units across strata. For a search to pass "
            "them on, call sklearn.set_config(enable_metadata_routing=True)",
            UserWarning,
        )
        sample = read_sample(time, failed, None, entry, counts, None)
        risk = np.atleast_1d(model.risk(X))
        checks.check_length("X", risk, len(sample.time))
        return concordance_of(sample, risk)

    def get_metadata_routing(self) -> Any:
        """What `fit` and `score` request, as scikit-learn's ``MetadataRequest``."""
        from sklearn.utils.metadata_routing import MetadataRequest, get_routing_for_object

        if hasattr(self, "_metadata_request"):
            return get_routing_for_object(self._metadata_request)
        request = MetadataRequest(owner=type(self).__name__)
        for name in ROW_METADATA:
            request.fit.add_request(param=name, alias=True)
            request.score.add_request(param=name, alias=True)
        # A pipeline always offers sample_weight, if only as None, and needs a step that knows it.
        request.score.add_request(param="sample_weight", alias=None)
        if is_splitter(self.folds) and get_routing_for_object(self.folds).consumes(
            "split", ["groups"]
        ):
            request.fit.add_request(param="groups", alias=True)
        return request

    def set_fit_request(self, **requests: bool | str | None) -> Self:
        """For ``strata``, ``entry``, ``counts`` or ``groups``: True, False, None or an alias."""
        return self._set_request("fit", requests, (*ROW_METADATA, "groups"))

    def set_score_request(self, **requests: bool | str | None) -> Self:
        """For ``strata``, ``entry`` or ``counts``: True, False, None or an alias."""
        return self._set_request("score", requests, ROW_METADATA)

    def _set_request(self, method: str, requests: dict[str, Any], names: tuple[str, ...]) -> Self:
        request = self.get_metadata_routing()
        for name, alias in requests.items():
            getattr(request, method).add_request(
                param=checks.as_choice("a request", name, names), alias=alias
            )
        # scikit-learn's clone copies the attribute of this name.
        self._metadata_request = request
        return self

    def _curves(
        self, predict: Any, start: float, X: Any, strata: Any, return_array: bool
    ) -> np.ndarray[Any, Any]:
        values = np.atleast_2d(predict(self.unique_times_, _as_dense(X), strata=strata))
        if return_array:
            return values
        return np.array([StepFunction(self.unique_times_, row, start) for row in values])

    def _fitted(self) -> CoxModel:
        if not hasattr(self, "model_"):
            error = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", InputError)
            raise error("this PenalizedCox is not fitted yet; call fit first")
        return self.model_

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(
            estimator_type=None,
            target_tags=TargetTags(required=True),
            input_tags=InputTags(sparse=True),
        )

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"


def _as_dense(X: Any) -> Any:
    # No sparse matrix can exist before its module is imported.
    sparse = sys.modules.get("scipy.sparse")
    if sparse is None or not sparse.issparse(X):
        return X
    checks.check_size("X, made dense,", 8 * math.prod(X.shape))
    return X.toarray()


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
