"""The Bayesian general path model."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Progress, Seed, Table, Workers
from relcore._bayes.posterior import Place, label_scalars, make_posterior
from relcore._bayes.sampler import Target, as_settings, run_chains
from relcore._native import paths
from relcore.degradation._paths.data import PathReadings, as_readings, check_informative
from relcore.degradation._paths.posterior import PathPosterior
from relcore.degradation._paths.problem import (
    EFFECTS,
    SCALARS,
    Problem,
    in_raw_units,
    make_problem,
)


@reads_tables
def sample_paths(
    response: Column,
    time: Column,
    *,
    units: Column,
    X: Any = None,
    correlated: bool | str = True,
    increasing: Any = True,
    priors: Mapping[str, Any] | None = None,
    chains: int = 4,
    n_draws: int = 1000,
    n_warmup: int = 500,
    target_accept: float = 0.9,
    max_depth: int = 10,
    formula: str | None = None,
    data: Table | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> PathPosterior:
    """Sample the posterior of units' degradation paths, on any number of characteristics.

    Each characteristic of a unit reads::

        b0 + exp(logA + x @ effects) * time**gamma + normal noise of deviation sigma

    ``b0`` and ``logA`` vary from unit to unit, and are jointly normal over all characteristics.

    Parameters
    ----------
    response : array-like, or names of columns
        A row for each inspection of a unit, and a column for each characteristic. NaN marks a
        missing reading. Transform it first, often by a log, so that its scatter is even.
    time : array-like
        In any unit, from 0. Units may differ in the number and the times of their readings.
    units : array-like
        The label of each row's unit.
    X : array-like, optional
        Covariates, the same in every row of a unit, such as ``life.eyring(celsius, log_humidity)``.
    correlated : True, False or "within"
        True correlates all of a unit's effects, under an LKJ prior. False makes them independent.
        ``"within"`` correlates ``b0`` and ``logA`` only within a characteristic, which is the
        same as fitting each characteristic alone.
    increasing : bool, or one for each characteristic
        False is for a path that falls, ``b0 - exp(...) * time**gamma``.
    priors : mapping, optional
        For ``"b0"``, ``"logA"``, ``"effects"``, ``"gamma"``, ``"sigma"``, ``"sd_b0"`` and
        ``"sd_logA"``: a frozen SciPy distribution in the units of the data, a number that fixes the
        parameter, or lists of these in the parameter's shape, where None keeps the default. For
        ``"correlation"``: the LKJ shape, by default 1. Defaults are weak, and scale with the data.
    chains, n_draws, n_warmup : int
        Each chain keeps ``n_draws`` draws, after ``n_warmup`` that tune the No-U-Turn sampler.
    target_accept : float
        Nearer 1 takes smaller steps, which diverge less.
    max_depth : int
        A trajectory takes fewer than ``2**max_depth`` steps.
    formula, data, rng, workers, progress : optional
        Workers run whole chains side by side.

    Returns
    -------
    PathPosterior

    Warns
    -----
    ConvergenceWarning
        If R-hat, an effective sample size or the number of divergences is poor.

    References
    ----------
    Otunuga (2022), chapter 4; Lewandowski, Kurowicka and Joe (2009).

    Examples
    --------
    >>> from relcore import datasets
    >>> discs = datasets.optical_discs()
    >>> posterior = sample_paths(
    ...     np.log(discs["errors"]), "time", units="disc", X="humidity", data=discs, rng=1
    ... )
    >>> posterior.draws["gamma"].shape, round(posterior.interval("gamma").estimate, 1)
    ((4, 1000, 1), 0.7)
    """
    settings = as_settings(chains, n_draws, n_warmup, target_accept, max_depth)
    readings = as_readings(response, time, units, X, increasing, formula, data)
    check_informative(readings)
    problem = make_problem(readings, priors, correlated)
    advance = partial(paths.advance, problem.arrays)
    target = Target(advance, problem.start, problem.spread, problem.n_kept, _seconds(problem))
    kept, statistics = run_chains(target, settings, rng=rng, workers=workers, progress=progress)
    draws = in_raw_units(problem, kept)
    del kept
    parameters = _label_parameters(readings, problem)
    return make_posterior(PathPosterior, draws, parameters, statistics, settings, readings=readings)


def _seconds(problem: Problem) -> float:
    """A rough time for a gradient."""
    arrays, n_paths = problem.arrays, len(problem.scales.unit)
    per_unit = 20 * n_paths + n_paths**3 + problem.is_free.size / 2
    return 1e-9 * float(1000 + 3 * arrays.signs.size + per_unit * (len(problem.place) + 8))


def _label_parameters(readings: PathReadings, problem: Problem) -> dict[str, Place]:
    """The summary's rows: every parameter of the population that is not fixed."""
    names, n_paths = readings.names, len(readings.names)
    is_free = dict(zip(SCALARS, problem.is_free[:EFFECTS], strict=False))
    is_free["effects"] = problem.is_free[EFFECTS:].T
    is_free["correlation"] = np.triu(problem.arrays.shapes + problem.arrays.shapes.T > 0)
    effects = tuple(f"{key} {name}" for key in ("b0", "logA") for name in names)
    axes = {"effects": (names, readings.coding.names), "correlation": (effects, effects)}
    labels: dict[str, Place] = {}
    for key in ("b0", "logA", "effects", "gamma", "sigma", "sd_b0", "sd_logA", "correlation"):
        if n_paths > 1:
            found = label_scalars(key, *axes.get(key, (names,)))
        elif key == "effects":
            by_covariate = label_scalars(key, readings.coding.names)
            found = {label: (key, (0, *index)) for label, (_, index) in by_covariate.items()}
        else:
            found = {key: (key, (0, 1) if key == "correlation" else (0,))}
        labels |= {label: place for label, place in found.items() if is_free[key][place[1]]}
    return labels
