"""The choice of gamma, alpha and lambda by an information criterion."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Progress, Workers
from relcore._base.workers import run_chunks
from relcore.cox._model import CoxModel
from relcore.cox._options import read_penalty
from relcore.cox._path import CRITERIA, CoxPath, fit_path, make_path, warn_if_cut_short
from relcore.cox._solve import Problem, Solution, read_problem, solve


def read_search(
    time: Column, failed: Column, X: Any, gamma: Any, alpha: Any, options: dict[str, Any]
) -> tuple[list[Problem], Floats, Floats]:
    """A problem for each pair of gamma and alpha, with alpha varying fastest, and those values.

    ``options`` are the other keyword arguments of `fit_path`, whose defaults apply.
    """
    defaults = dict(fit_path.__kwdefaults__ or {})
    if unknown := sorted(options.keys() - defaults.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
    gammas, alphas = (
        checks.as_vector(name, np.atleast_1d(checks.as_floats(name, value)), copy=True)
        for name, value in (("gamma", gamma), ("alpha", alpha))
    )
    settings = {**defaults, **options, "gamma": gammas[0], "alpha": alphas[0]}
    problem = read_problem(time, failed, X, **settings)
    first = problem.penalty
    rest = first.l1_ratio, first.rescale, first.standardize, first.weights
    problems = [
        replace(problem, penalty=read_penalty(len(first.weights), first.name, g, a, *rest))
        for g in gammas
        for a in alphas
    ]
    return problems, gammas, alphas


@reads_tables
def select(
    time: Column,
    failed: Column,
    *,
    X: Any,
    criterion: str = "bic",
    gamma: Any = 3.0,
    alpha: Any = 1.0,
    convex_only: bool = False,
    max_mfdr: float | None = None,
    workers: Workers = 1,
    progress: Progress = False,
    **options: Any,
) -> CoxModel:
    """The model with the least AIC or BIC over every gamma, alpha and level.

    Parameters
    ----------
    gamma, alpha : float or list
        A path is fitted for each pair. Of equally good models, the first is returned.
    criterion, convex_only, max_mfdr
        As in `CoxPath.select`.
    **options
        Any other argument of `fit_path`.

    Examples
    --------
    >>> import numpy as np
    >>> from relcore import cox
    >>> rng = np.random.default_rng(1)
    >>> X = rng.normal(size=(500, 10))
    >>> life = rng.exponential(np.exp(X[:, 3] - X[:, 7]))
    >>> model = cox.select(np.minimum(life, 2), life < 2, X=X, gamma=[100, 10], alpha=[1, 0.3])
    >>> model.selected, model.gamma
    (array([3, 7]), 10.0)
    """
    checks.as_choice("criterion", criterion, CRITERIA)
    problems = read_search(time, failed, X, gamma, alpha, options)[0]
    best: list[tuple[float, CoxModel, CoxPath]] = []

    def collect(rows: slice, solution: Solution) -> None:
        path = make_path(problems[rows.start], solution)
        model = path.select(criterion, convex_only=convex_only, max_mfdr=max_mfdr)
        value = getattr(model, criterion)
        if not best or value < best[0][0] - 1e-9 * abs(value):
            best[:] = [(value, model, path)]

    run_chunks(
        lambda rows: partial(solve, problems[rows.start]),
        collect,
        len(problems),
        1,
        workers=workers,
        progress=progress,
    )
    _, model, path = best[0]
    warn_if_cut_short(path, model.index)
    return model
