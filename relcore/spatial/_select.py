"""The choice of covariates for spatial counts."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.summary import Summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Progress, Table, Workers
from relcore._base.workers import stack_chunks
from relcore.spatial._fit import SpatialFit, fit_sample
from relcore.spatial._laplace import Laplace
from relcore.spatial._model import METHODS, SpatialModel
from relcore.spatial._path import ElasticNet, SpatialPath, follow, on_slopes
from relcore.spatial._report import report
from relcore.spatial._sample import Sample, read_sample
from relcore.spatial._solve import Penalty, Solution, Solver, maximise, polish

BARRED = 1e100
"""A lasso weight that no score overcomes."""
TIE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class SpatialSelection(SpatialModel):
    """The model of least BIC, from `select_poisson`.

    It has the fields of a `SpatialFit`, but for ``se`` and ``cov``: see `refit`.

    Attributes
    ----------
    coef : array (p + 1,)
        The intercept, then the shrunken slopes in X's own units.
    selected, selected_names
        The indices in X, and the names, of the columns whose slopes are not zero.
    penalty_level, l1_ratio : float
        The paper's lambda 1 and lambda 2.
    weights : array (p,)
        The lasso weight of each standardised column.
    path : SpatialPath
    index : (int, int)
        This model's place in the path.
    """

    selected: Integers
    penalty_level: float
    l1_ratio: float
    weights: Floats
    path: SpatialPath
    index: tuple[int, int]
    _max_iter: int = field(kw_only=True)

    @property
    def selected_names(self) -> tuple[str, ...]:
        return tuple(self.names[j + 1] for j in self.selected)

    def refit(self) -> SpatialFit:
        """The selected columns alone, without a penalty. It predicts from the whole of X.

        Its standard errors take the columns as given, so they are too small to the extent that the
        same data chose them.
        """
        return fit_sample(self._sample.keep(self.selected), self.method, self._max_iter)

    def summary(self, *, level: float = 0.95) -> Summary:
        title = (
            f"Spatial Poisson selection by {METHODS[self.method]}: "
            f"{len(self.selected)} of {len(self.weights)} columns"
        )
        kept = [0, *(self.selected + 1)]
        table = {"": [self.names[j] for j in kept], "coef": self.coef[kept]}
        facts = {"lambda": self.penalty_level, "l1_ratio": self.l1_ratio}
        return self._summarise(title, facts, table, level)

    def __repr__(self) -> str:
        size = f"{len(self.selected)} of {len(self.weights)} columns"
        return f"SpatialSelection({self.method}, {size}, {self._describe()})"


@reads_tables
def select_poisson(
    counts: Column,
    *,
    X: Any,
    coords: Any,
    offset: Column = None,
    metric: str = "euclidean",
    method: str = "laplace",
    correlation: str = "exponential",
    smoothness: float | None = None,
    variance: float | None = None,
    range: float | None = None,
    l1_ratio: Any = (1.0, 0.75, 0.5, 0.25),
    lambdas: Any = None,
    n_lambdas: int = 25,
    min_z: float | None = None,
    adaptive: float = 1.0,
    penalty_weights: Any = None,
    max_iter: int = 200,
    data: Table | None = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> SpatialSelection:
    """Choose the columns of a spatial Poisson regression, by an adaptive elastic net and BIC.

    The model, and the arguments not described here, are those of `fit_poisson`. With slopes c on
    columns of standard deviation 1, the log-likelihood is lowered by

        lambda * sum(l1_ratio * w * abs(c) + (1 - l1_ratio) * c**2),    w = abs(c_full)**-adaptive,

    where c_full is the fit without a penalty (Xie and others, 2018). Where that does not exist, as
    with collinear columns, it is a fit with the ridge ``sum(c**2) / 2``, and ``notes`` says so. The
    variance and the range are estimated anew at each lambda and l1_ratio. BIC is
    ``-2 loglik + log(n) df``, where df counts them and the coefficients that are not zero.

    Parameters
    ----------
    l1_ratio : float or list
        The lasso's shares to try, each above 0 and at most 1.
    lambdas : list
        The levels to try. By default ``n_lambdas`` of them fall evenly on a log scale, from where
        no column is in to the level that ``min_z`` sets.
    min_z : float
        At the lowest level, a column enters if its unpenalised slope is about this many standard
        errors from 0. The default is BIC's own threshold, sqrt(log(n)), which makes
        ``lambda * l1_ratio`` at least log(n): the adaptive lasso selects consistently only if its
        level grows with n. A lower value finds weaker effects, and keeps more noise.
    adaptive : float
        The power in the weights, from 0, for the plain elastic net, to 4.
    penalty_weights : array (p,)
        Multiplies each column's penalty. A column with 0 is always kept.
    workers, progress
        Each l1_ratio is one task, with its own four matrices of sites by sites.

    Examples
    --------
    >>> rng = np.random.default_rng(1)
    >>> coords, X = rng.uniform(0, 10, (80, 2)), rng.normal(size=(80, 4))
    >>> counts = rng.poisson(np.exp(1 + 0.6 * X[:, 2] + 0.5 * np.sin(coords[:, 0])))
    >>> select_poisson(counts, X=X, coords=coords).selected_names
    ('x2',)
    """
    method = checks.as_choice("method", method, METHODS)
    max_iter = checks.as_integer("max_iter", max_iter)
    n_lambdas = checks.as_integer("n_lambdas", n_lambdas, low=2)
    power = checks.as_number("adaptive", adaptive)
    if not 0 <= power <= 4:
        raise InputError(f"adaptive must be from 0 to 4, not {adaptive!r}")
    if min_z is not None and not 1e-6 <= (min_z := checks.as_number("min_z", min_z)) <= 1e6:
        raise InputError(f"min_z must be from 1e-6 to 1e6, not {min_z!r}")
    ratios = checks.check_range(
        "l1_ratio", _as_list("l1_ratio", l1_ratio), 1e-6, 1, "must be from 1e-6 to 1"
    )
    if lambdas is not None:
        lambdas = _as_list("lambdas", lambdas)
        checks.check_range("lambdas", lambdas, 0, BARRED, f"must be from 0 to {BARRED:g}")
        lambdas, n_lambdas = np.sort(lambdas)[::-1], len(lambdas)
    sample = read_sample(
        counts, X, coords, offset, data, metric, correlation, smoothness, variance, range
    )
    factors = _read_penalty_weights(penalty_weights, sample)
    checks.check_size("the path", 32 * len(ratios) * n_lambdas * (len(factors) + 8))

    obstacle = sample.obstacle()
    if obstacle and lambdas is not None and lambdas[-1] == 0:
        raise NoEstimateError(f"{obstacle}, so lambdas must be above 0")
    notes = [f"The weights come from a ridge fit, since {obstacle}."] if obstacle else []
    model = Laplace(sample)
    net = _prepare(model, factors, power, bool(obstacle), method, max_iter)
    if lambdas is None:
        min_z = min_z or np.sqrt(np.log(len(sample.counts)))
        solver = Solver(model, method, max_iter)
        levels = net.levels(solver, n_lambdas, power, min_z) / ratios[:, None]
    else:
        levels = np.tile(lambdas, (len(ratios), 1))

    # Each task has its own matrices, which may take gigabytes.
    del model

    def make_task(rows: slice) -> Callable[[], Any]:
        row = rows.start
        return partial(follow, sample, net, levels[row], ratios[row], method, max_iter)

    x, loglik, converged = stack_chunks(
        make_task, len(ratios), 1, workers=workers, progress=progress
    )
    model = Laplace(sample)
    # Solving the best model closely moves its BIC a little, which may make another the best.
    polished: dict[tuple[int, int], Solution] = {}
    while True:
        bic = sample.criteria(loglik, 1 + np.count_nonzero(x[..., 1:-2], axis=-1))[1]
        index = divmod(int(np.argmax(bic <= bic.min() + TIE)), n_lambdas)
        penalty = net.penalty(levels[index], ratios[index[0]])
        if index in polished:
            break
        start = model.evaluate(x[index].copy(), net.full.log_mean) or net.full
        best = polished[index] = polish(model, start, penalty, method, max_iter)
        x[index], loglik[index], converged[index] = best.x, best.loglik, best.converged

    if n_failed := np.count_nonzero(~converged):
        notes.append(f"{n_failed} of the path's {converged.size} models did not converge.")
        warn(f"{notes[-1][:-1]}, so a better one may have been missed; raise max_iter")
    pairs = np.apply_along_axis(model.decode, -1, x)
    coef = sample.user_coef(x[..., :-2])
    fields = report(model, polished[index], penalty, method, tuple(notes))[0]
    fields["converged"] = not n_failed
    return SpatialSelection(
        **fields,
        selected=np.flatnonzero(x[index][1:-2]),
        penalty_level=float(levels[index]),
        l1_ratio=float(ratios[index[0]]),
        weights=net.lasso,
        path=SpatialPath(
            ratios, levels, coef, pairs[..., 0], pairs[..., 1], loglik, bic, converged, sample.scale
        ),
        index=index,
        _max_iter=max_iter,
    )


def _as_list(name: str, value: Any) -> Floats:
    return checks.as_vector(name, np.atleast_1d(checks.as_floats(name, value)), copy=True)


def _read_penalty_weights(value: Any, sample: Sample) -> Floats:
    p = len(sample.scale)
    if not p:
        raise InputError("X has no columns to choose from; use fit_poisson")
    if value is None:
        return np.ones(p)
    factors = _as_list("penalty_weights", value)
    if len(factors) != p:
        raise InputError(f"penalty_weights has length {len(factors)}, but X has {p} columns")
    is_valid = (factors == 0) | ((factors >= 1e-12) & (factors <= 1e12))
    checks.check_all("penalty_weights", factors, is_valid, "must be 0, or from 1e-12 to 1e12")
    if not factors.any():
        raise InputError("penalty_weights are all zero; for an unpenalised fit use fit_poisson")
    if obstacle := sample.keep(np.flatnonzero(factors == 0)).obstacle():
        raise NoEstimateError(f"among the unpenalised columns, {obstacle}; penalise one of them")
    return factors


def _prepare(
    model: Laplace, factors: Floats, power: float, needs_ridge: bool, method: str, max_iter: int
) -> ElasticNet:
    penalised = on_slopes((factors > 0).astype(float))
    none = np.zeros_like(penalised)
    full = maximise(model, Penalty(none, needs_ridge * penalised), method, max_iter)
    null = maximise(model, Penalty(BARRED * penalised, none), method, max_iter)
    if not full.converged:
        warn("the fit behind the adaptive weights did not converge; raise max_iter")
    weights = factors / np.maximum(np.abs(full.x[1:-2]), 1e-20) ** power
    return ElasticNet(weights, factors, full.point, null.point)
