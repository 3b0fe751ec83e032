"""The posterior of a life regression with a normal effect for each group."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, as_labels, with_intercept
from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Progress, Seed, Table, Workers
from relcore._bayes.posterior import Place, label_scalars, make_posterior
from relcore._bayes.priors import FIXED, GAMMA, KNEE, LOGNORMAL, Prior, as_mapping, as_table
from relcore._bayes.sampler import Target, as_settings, run_chains
from relcore._lifetime.data import LifeData, as_life_data, informative
from relcore._lifetime.distributions import Distribution, as_distribution
from relcore._likelihood.quadrature import FULL_NODES
from relcore._native import effects
from relcore._native.mixed import Solution
from relcore.life._bayesian.mixed_posterior import MixedPosterior
from relcore.life._bayesian.pilot import (
    Pilot,
    ask_for,
    check_draws,
    fit_pilot,
    read_coefficients,
    read_prior,
)
from relcore.life._mixed.fit import REASONS
from relcore.life._mixed.grouping import check_grouping, make_grouping

KEYS = ("coef", "sigma", "shape", "sigma_group")


@reads_tables
def sample_mixed(
    time: Column,
    failed: Column = None,
    *,
    groups: Column,
    X: Any = None,
    dist: str = "weibull",
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    sigma: float | None = None,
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
) -> MixedPosterior:
    """Sample the posterior of log T = X·coef + u + sigma·Z, with u ~ N(0, sigma_group²) by group.

    Parameters
    ----------
    time, failed, groups, X, dist, upper, counts, entry, sigma, formula, data
        As for `fit_mixed`.
    priors : mapping, optional
        For ``"sigma_group"``, for ``"sigma"`` or its inverse ``"shape"``, and for ``"intercept"``
        or any other coefficient's name: a SciPy distribution in the units of the data, or a
        number that fixes the parameter. ``"coef"`` takes one for all the coefficients, or a list,
        where None keeps the default. Defaults are weak, and scale with the data.
    chains, n_draws, n_warmup : int
        Each chain keeps ``n_draws`` draws, after ``n_warmup`` that tune the No-U-Turn sampler.
    target_accept : float
        Nearer 1 takes smaller steps, which diverge less.
    max_depth : int
        A trajectory takes fewer than ``2**max_depth`` steps.
    rng, workers, progress : optional
        Workers run whole chains side by side.

    Warns
    -----
    ConvergenceWarning
        If R-hat, an effective sample size or the number of divergences is poor.

    Raises
    ------
    NoEstimateError
        Where `fit_mixed` does, unless ``priors`` covers what the data leave open.

    References
    ----------
    León, Ramachandran, Ashby and Thyagarajan (2007), as set out by Argiento, Guglielmi and
    Pievatolo (2010), section 2.

    Examples
    --------
    >>> from relcore import datasets
    >>> posterior = sample_mixed(
    ...     "time", "failed", groups="stand", X=["volts", "celsius"], data=datasets.zelen(), rng=1
    ... )
    >>> posterior.draws["group_effects"].shape, round(posterior.interval("shape").estimate)
    ((4, 1000, 8), 3)
    """
    settings = as_settings(chains, n_draws, n_warmup, target_accept, max_depth)
    distribution = as_distribution(dist)
    options = {"X": X, "upper": upper, "counts": counts, "entry": entry, "formula": formula}
    rows, coding = as_life_data(time, failed, lowest=distribution.lowest_time, data=data, **options)
    group, labels = as_labels("groups", checks.column("groups", groups, data), len(rows.time))
    checks.check_size("the square matrices of X's columns", 80 * rows.X.shape[1] ** 2)
    problem = make_problem(distribution, rows, coding, group, labels, sigma, priors)
    kept, statistics = run_chains(
        problem.target, settings, rng=rng, workers=workers, progress=progress
    )
    draws = _in_raw_units(problem.pilot, kept)
    del kept
    if distribution.is_log and distribution.family != "normal":
        draws["shape"] = 1 / draws["sigma"]
    check_draws(draws)
    parameters = _label_parameters(problem, coding, draws) or label_scalars("group_effects", labels)
    fields = {"dist": distribution.name, "data": rows, "coding": coding}
    return make_posterior(
        MixedPosterior,
        draws,
        parameters,
        statistics,
        settings,
        group_labels=labels,
        group_index=group,
        **fields,
    )


@dataclass(frozen=True)
class Problem:
    """The model for (y - pilot.centre) / pilot.sigma. ``arrays`` fills rc_effects_problem."""

    pilot: Pilot
    arrays: SimpleNamespace
    target: Target


def make_problem(
    distribution: Distribution,
    rows: LifeData,
    coding: Coding,
    group: Integers,
    labels: tuple[Any, ...],
    sigma: float | None,
    priors: Any,
) -> Problem:
    names = ("intercept", *coding.names)
    priors = as_mapping(priors, [*KEYS, *names])
    intercept, *slopes = read_coefficients(priors, "coef", names, KEYS)
    key, scale = _read_scale(priors, distribution.model(sigma)[2])
    between = read_prior(priors, "sigma_group")
    if scale and scale.family == FIXED:
        sigma = scale.location if key == "sigma" else 1 / scale.location
    plain = fit_pilot(
        distribution, rows, coding, (names[0], intercept), slopes, (key, scale), sigma
    )
    is_used = informative(rows, distribution.lowest_time)
    group = group[is_used]
    pilot, guesses = _add_groups(plain, distribution.model(sigma), group, labels, scale, between)

    unit, spread = pilot.sigma, math.hypot(1, pilot.sigma_group / pilot.sigma)
    between = between.standardised(0, unit) if between else Prior(GAMMA, 1, 0, 2 * spread, low=0)
    table = [
        intercept.standardised(pilot.centre, unit) if intercept else pilot.vague_prior(unit),
        *pilot.slope_priors(slopes, unit),
        scale.standardised(0, unit if key == "sigma" else 1 / unit)
        if scale
        else Prior(LOGNORMAL, 2, low=0),
        replace(between, knee=KNEE),
    ]
    shear = np.append(0, -pilot.x_centre @ pilot.whitening * bool(intercept))
    start, steps = _choose_start(table, shear, pilot, len(labels))
    standard = _in_standard_units(distribution, pilot, rows.X[is_used])
    sides, walls = _find_walls(distribution, standard, pilot.slopes / unit, group, len(labels))
    arrays = SimpleNamespace(
        data=standard,
        sides=sides,
        walls=walls,
        model=distribution.model(),
        group=group,
        n_groups=len(labels),
        priors=as_table(table),
        has_shape=key == "shape",
        shear=shear,
        pilot=np.concatenate([[0], pilot.slopes, [unit], guesses]) / unit,
    )
    cost = len(group) * (len(table) + (10 if rows.upper is None else 100)) + 40 * len(labels)
    target = Target(
        partial(effects.advance, arrays), start, steps, len(start) + 1, 1e-9 * (500 + cost)
    )
    return Problem(pilot, arrays, target)


def _read_scale(priors: Mapping[str, Any], fixed: float) -> tuple[str, Prior | None]:
    """Whether the prior is of "sigma" or of "shape", and the prior."""
    given = [(key, prior) for key in ("sigma", "shape") if (prior := read_prior(priors, key))]
    if len(given) > 1:
        raise InputError("priors may have 'sigma' or 'shape', but not both")
    if given and fixed:
        raise InputError(f"priors cannot have {given[0][0]!r}, since sigma is fixed at {fixed:g}")
    return given[0] if given else ("sigma", Prior(FIXED, location=fixed) if fixed else None)


def _add_groups(
    plain: Pilot,
    model: tuple[int, bool, float],
    group: Integers,
    labels: tuple[Any, ...],
    scale: Prior | None,
    between: Prior | None,
) -> tuple[Pilot, Floats]:
    """The pilot with group effects, and those effects; or as it was, if they have no estimate."""
    unchanged = plain, np.zeros(len(labels))
    if between == Prior(FIXED):
        return unchanged
    try:
        check_grouping(group, plain.rows.X, plain.rows.weights, model)
    except NoEstimateError as error:
        if between is None:
            ask_for(error, ["sigma_group"])
        return unchanged
    if not plain.is_fitted:
        return unchanged
    solved = Solution(model, plain.rows, make_grouping(group, labels, FULL_NODES, True))
    if not solved.status:
        pilot = plain.with_estimate(solved.coef, solved.sigma, solved.sigma_group)
        return pilot, solved.predictions[:, 0]
    name, prior = (
        ("sigma", scale) if solved.status == Status.ZERO_SCALE else ("sigma_group", between)
    )
    if solved.status in REASONS and prior is None:
        ask_for(NoEstimateError(REASONS[Status(solved.status)]), [name])
    return unchanged


def _in_standard_units(distribution: Distribution, pilot: Pilot, X: Floats) -> LifeData:
    def convert(time: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.asarray((distribution.transform(time) - pilot.centre) / pilot.sigma)

    times = {key: getattr(pilot.rows, key) for key in ("time", "upper", "entry")}
    converted: Any = {key: time if time is None else convert(time) for key, time in times.items()}
    return replace(pilot.rows, X=(X - pilot.x_centre) @ pilot.whitening, **converted)


def _find_walls(
    law: Distribution, rows: LifeData, slopes: Floats, group: Integers, n_groups: int
) -> tuple[Floats, Floats]:
    """The sides and walls of src_c/life/sample_mixed/posterior.h. A group's most extreme row
    sets its wall, which lies further out the more units are near that row."""
    lower, upper = rows.bounds()
    sides, walls = np.zeros(n_groups), np.zeros((n_groups, len(slopes) + 3))
    for side, y, other_end in ((1, lower, upper), (-1, upper, lower)):
        is_open = np.bincount(group, np.isfinite(other_end), n_groups) == 0
        (members,) = np.nonzero(is_open[group])
        reach = side * (y[members] - rows.X[members] @ slopes)
        order = np.argsort(-reach, kind="stable")
        members, reach = members[order], reach[order]
        found, first, index = np.unique(group[members], return_index=True, return_inverse=True)
        n_near = np.bincount(index, rows.weights[members] * np.exp(reach - reach[first][index]))
        z = law.quantile(1 / (1 + np.minimum(n_near, 1e15) ** side))
        top = members[first]
        sides[found] = side
        walls[found] = np.column_stack([-with_intercept(rows.X[top]), -z, y[top]])
    return sides, walls


def _choose_start(
    table: list[Prior], shear: Floats, pilot: Pilot, n_groups: int
) -> tuple[Floats, Floats]:
    """The middle and the half-width of the box of coordinates in which the chains start."""
    ratio = pilot.sigma_group / pilot.sigma
    guesses = [0, *pilot.slopes / pilot.sigma, 1, max(ratio, 0.3)]
    values = [prior.value_near(x) for prior, x in zip(table, guesses, strict=True)]
    values[0] = table[0].value_near(float(shear[1:] @ values[1:-2]))
    start = [prior.coordinate(x) for prior, x in zip(table, values, strict=True)]
    steps = [prior.spread(x) / 2 for prior, x in zip(table, values, strict=True)]
    if table[0].family != FIXED and math.isinf(table[0].low) and math.isinf(table[0].high):
        start[0], steps[0] = 0.0, math.hypot(0.5, ratio / n_groups**0.5)
    steps[-1] = max(steps[-1], abs(start[-1]) / (4 * n_groups**0.5))
    return np.append(start, np.zeros(n_groups)), np.append(steps, np.ones(n_groups))


def _in_raw_units(pilot: Pilot, kept: Floats) -> dict[str, Floats]:
    p = len(pilot.slopes) + 1
    kept *= pilot.sigma
    coef = kept[..., :p].copy()
    coef[..., 1:] = coef[..., 1:] @ pilot.whitening.T
    coef[..., 0] += pilot.centre - coef[..., 1:] @ pilot.x_centre
    return {
        "coef": coef,
        "sigma": kept[..., p].copy(),
        "sigma_group": kept[..., p + 1].copy(),
        "group_effects": kept[..., p + 2 : -1].copy(),
        "new_group_effect": kept[..., -1].copy(),
    }


def _label_parameters(problem: Problem, coding: Coding, draws: dict[str, Any]) -> dict[str, Place]:
    """The summary's rows: every parameter of the population that is not fixed."""
    *is_free, has_sigma, has_group = problem.arrays.priors[:, 0] != FIXED
    labels = label_scalars("coef", ("intercept", *coding.names))
    labels = {label: place for label, place in labels.items() if is_free[place[1][0]]}
    scales = {"sigma": has_sigma, "shape": has_sigma and "shape" in draws, "sigma_group": has_group}
    return labels | {key: (key, ()) for key, is_shown in scales.items() if is_shown}
