"""Horvitz-Thompson totals and their variance."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.interval import Interval
from relcore._base.streams import draw_key
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Progress, Seed, Table, Workers
from relcore.survey import _formulas as formulas
from relcore.survey._bootstrap import (
    Statistic,
    bootstrap_population,
    evaluate,
    replicate,
    resampler,
)
from relcore.survey._inclusion import CERTAIN
from relcore.survey._joint import Moments
from relcore.survey._result import SurveyEstimate
from relcore.survey._strata import Stratum, as_strata

BOOTSTRAPS = ("half", "holmberg", "x-balanced-1", "x-balanced-2", "naive")
FORMULAS = ("sen-yates-grundy", "hartley-rao", "brewer")
DEFAULT_N_BOOT = 2000
# Below this, the copies of a unit could not be counted exactly.
LEAST_CHANCE = 1e-15


@dataclass(frozen=True)
class Design:
    """The ``rows`` that were drawn at random in one stratum, with what the formulas need."""

    stratum: Stratum
    rows: Integers
    population: Any
    joint: Any


@reads_tables
def pps_variance(
    y: Column,
    inclusion: Column,
    *,
    method: str = "half",
    strata: Column = None,
    statistic: Statistic | None = None,
    n_boot: int | None = None,
    small_sample: bool = False,
    population: Any = None,
    population_strata: Any = None,
    joint: Any = None,
    level: float = 0.95,
    data: Table | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> SurveyEstimate:
    """The total Σ y / π, or any statistic, and its variance, from a sample without replacement.

    The sample has a fixed size, in each stratum if there are any. Units taken with certainty count
    in the estimate, and add nothing to its variance.

    Parameters
    ----------
    y : array
        A value, or a row of values, for each sampled unit. With ``data``, a name or a list of them.
    inclusion : array
        Each sampled unit's probability π of being in the sample.
    method : str
        Four bootstraps copy each unit about 1 / π times, and draw Rao-Sampford samples from the
        copies. "half" rounds 1 / π to the nearest whole number, and "holmberg" up or down at
        random, once. "x-balanced-1" rounds up, largest remainder first, while that brings the
        total size nearer the population's; "x-balanced-2" goes in D'Hondt's order. Ties go to the
        earlier row. "naive" resamples with replacement, and so overstates the variance.
        "sen-yates-grundy" is unbiased, and "hartley-rao" and "brewer" approximate it.
    strata : array, optional
        Each sampled unit's stratum. Variances add over strata, and bootstraps draw within each.
    statistic : callable, optional
        ``statistic(y, weights)`` gives a number or a vector from a sample's rows and their 1 / π.
        It needs a bootstrap.
    n_boot : int, optional
        The number of bootstrap samples; 2,000 for a ``statistic``. By default a total needs none:
        its bootstrap variance is computed exactly.
    small_sample : bool
        Multiply a bootstrap's variance by n / (n - 1), without which it is low by about one part
        in n. The closed forms have this factor already. With ``strata``, n is each stratum's own
        and often small, so the factor is always applied.
    population : array, optional
        π for every unit of the population, in any order. "hartley-rao" needs it.
        "sen-yates-grundy" needs this, for a Rao-Sampford sample, or else ``joint``.
    population_strata : array, optional
        The stratum of every unit of ``population``, if the sample has ``strata``.
    joint : array, optional
        The (n, n) chances that two sampled units are both in a sample, under any design.

    Returns
    -------
    SurveyEstimate

    References
    ----------
    Barbiero and Mecatti (2010). Their (11) misprints Brewer's weight, n / (n - 1) times (1 - π).

    Examples
    --------
    >>> pps_variance([12, 10, 13, 18], [20 / 55, 24 / 55, 32 / 55, 40 / 55], method="brewer")
    SurveyEstimate(estimate=103.01, se=7.57993, method='brewer')
    """
    from scipy import special

    n_boot = _check_options(method, statistic, n_boot, population, joint)
    small_sample = checks.as_switch("small_sample", small_sample) or strata is not None
    is_inflated = small_sample and method in BOOTSTRAPS
    if progress is not None and not callable(progress):
        checks.as_switch("progress", progress)
    level, key = checks.as_probability("level", level), draw_key(rng)
    values, names = _as_values(y, data)
    chance = _as_chance(checks.column("inclusion", inclusion, data), len(values))
    parts = as_strata("strata", strata, len(chance), data)
    populations = _as_populations(population, population_strata, parts, chance)
    if method == "sen-yates-grundy" and joint is not None:
        joint = formulas.as_joint(joint, chance)
    designs = [
        Design(stratum, rows, own, joint)
        for stratum, own in zip(parts, populations, strict=True)
        if (rows := _random_rows(stratum, chance)).size
    ]
    n = sum(len(design.rows) for design in designs)

    with np.errstate(over="ignore"):
        if np.max((1 / chance) @ np.abs(values)) > checks.LARGEST / len(values):
            raise InputError("the sum of y / inclusion would overflow; use larger units for y")
    estimate = total = (1 / chance) @ values
    if statistic is not None:
        estimate = evaluate(statistic, values.copy(), 1 / chance)
        checks.check_finite("statistic's value", estimate)
        names = tuple(f"statistic{list(index) or ''}" for index in np.ndindex(estimate.shape))
    shape, columns = np.shape(estimate), values.reshape(len(values), -1)
    checks.check_size("the n_boot replicates", 8 * n_boot * len(names))

    copies, again = None, chance
    if n and method in BOOTSTRAPS and method != "naive":
        copies, again = bootstrap_population(chance, parts, method, key)
    replicates = np.empty((0, *shape))
    noise: Floats = np.zeros(len(names))
    factors = np.array([1 + is_inflated / (len(design.rows) - 1) for design in designs])
    factor: Any = 1.0
    if n == 0:
        variance, scale = noise, noise
    elif n_boot:
        draw = resampler(again, copies, parts, key)
        replicates = replicate(draw, values, 1 / again, statistic, shape, n_boot, workers, progress)
        errors, scale = _standardise(replicates.reshape(n_boot, -1))
        variance = np.sum(errors**2, axis=0) / (n_boot - 1)
        noise = np.std(errors**2, axis=0) / np.sqrt(n_boot - 1)
        factor = factors[0]
        if len(designs) > 1:
            variances = _total_variances(method, designs, columns, again, copies)[0]
            factor = factors @ _shares(variances, is_total=statistic is None)
    else:
        variances, scale = _total_variances(method, designs, columns, again, copies)
        variance = factors @ variances

    df: Any = max(n - 1, 0)
    if len(designs) > 1:
        # Satterthwaite's, since a small stratum may have most of the variance.
        shares = _shares(factors[:, None] * variances, is_total=statistic is None)
        inverse = np.array([1 / (len(design.rows) - 1) for design in designs]) @ shares**2
        df = checks.unwrap(np.resize(1 / inverse, shape))
    se = (scale * np.sqrt(factor * variance)).reshape(shape)
    margin = -special.stdtrit(np.maximum(df, 1), (1 - level) / 2) * se
    # The square of a huge standard error is rightly infinite.
    with np.errstate(over="ignore"):
        variance, mc_error = se**2, (factor * noise * scale * scale).reshape(shape)
    return SurveyEstimate(
        total=checks.unwrap(total),
        estimate=checks.unwrap(estimate),
        variance=checks.unwrap(variance),
        se=checks.unwrap(se),
        interval=Interval(estimate, estimate - margin, estimate + margin),
        level=level,
        df=df,
        mc_error=checks.unwrap(mc_error),
        replicates=replicates,
        copies=None if copies is None else copies.astype(np.int64),
        method=method,
        n_units=len(chance),
        n_certain=len(chance) - n,
        names=names,
        n_strata=len(parts),
    )


def _check_options(method: str, statistic: Any, n_boot: Any, population: Any, joint: Any) -> int:
    """Returns the number of replicates, which is 0 for an exact variance."""
    checks.as_choice("method", method, BOOTSTRAPS + FORMULAS)
    if statistic is not None and not callable(statistic):
        raise InputError(f"statistic must be a function of (y, weights), not {statistic!r}")
    if statistic is not None and method in FORMULAS:
        raise InputError(f"method {method!r} is for totals; a statistic needs one of {BOOTSTRAPS}")
    if method == "hartley-rao" and population is None:
        raise InputError("method 'hartley-rao' needs population, every unit's inclusion")
    if method == "sen-yates-grundy" and population is None and joint is None:
        raise InputError(
            "method 'sen-yates-grundy' needs joint, or for a Rao-Sampford sample population, "
            "every unit's inclusion"
        )
    if n_boot is None:
        return 0 if statistic is None else DEFAULT_N_BOOT
    number = checks.as_integer("n_boot", n_boot, low=2)
    return number if method in BOOTSTRAPS else 0


def _as_values(y: Column, data: Table | None) -> tuple[Floats, tuple[str, ...]]:
    if isinstance(y, list | tuple) and y and all(isinstance(name, str) for name in y):
        y = {name: checks.column("y", name, data) for name in y}
    if names := checks.column_names(y):
        y = checks.as_array("y", [checks.as_vector(f"y column {x!r}", y[x]) for x in names]).T
    elif isinstance(y, str):
        names = [y]
    values = checks.as_floats("y", checks.column("y", y, data))
    if values.ndim not in (1, 2) or values.size == 0:
        raise InputError(
            f"y must have a value or a row for each unit, but has shape {values.shape}"
        )
    names = names or [f"y{list(index) or ''}" for index in np.ndindex(values.shape[1:])]
    return checks.check_finite("y", values), tuple(map(str, names))


def _as_chance(inclusion: Any, n: int) -> Floats:
    chance = checks.as_vector("inclusion", inclusion, n)
    rule = f"must be probabilities from {LEAST_CHANCE:g} to 1, not weights or sizes"
    checks.check_range("inclusion", chance, LEAST_CHANCE, 2 - CERTAIN, rule)
    return np.where(chance >= CERTAIN, 1.0, chance)


def _random_rows(stratum: Stratum, chance: Floats) -> Integers:
    rows: Integers = stratum.rows[chance[stratum.rows] < 1]
    with stratum.named_in_errors():
        if len(rows) == 1:
            advice = "" if stratum.label is None else "; merge it with a similar stratum"
            raise NoEstimateError(
                f"a variance needs two units with inclusion below 1, but there is one{advice}"
            )
    return rows


def _as_populations(
    population: Any, labels: Any, strata: list[Stratum], chance: Floats
) -> list[Floats | None]:
    """For each stratum of the sample, the probabilities of all of its units."""
    if (labels is not None) != (population is not None and strata[0].label is not None):
        raise InputError(
            "population_strata must be given if population and strata are, and only then"
        )
    if population is None:
        return [None] * len(strata)
    whole = checks.as_vector("population", checks.column("population", population, None))
    rows = {x.label: x.rows for x in as_strata("population_strata", labels, len(whole), None)}
    if unmatched := rows.keys() ^ {stratum.label for stratum in strata}:
        raise InputError(
            "strata and population_strata must have the same labels, but only one has "
            f"{min(unmatched, key=str)!r}"
        )
    found: list[Floats | None] = []
    for stratum in strata:
        with stratum.named_in_errors():
            found.append(formulas.as_population(whole[rows[stratum.label]], chance[stratum.rows]))
    return found


def _total_variances(
    method: str, designs: list[Design], columns: Floats, chance: Floats, copies: Floats | None
) -> tuple[Floats, Floats]:
    """A row for each stratum of the variances of the columns' totals; and their common units."""
    variances, scales = np.empty((2, len(designs), columns.shape[1]))
    for k, design in enumerate(designs):
        own = chance[design.rows]
        errors, scales[k] = _standardise(columns[design.rows] / own[:, None])
        with design.stratum.named_in_errors():
            if copies is None:
                variances[k] = _by_formula(method, errors, own, design)
            else:
                variances[k] = Moments(own, copies[design.rows]).variance_of_sum(errors)
    scale = scales.max(axis=0)
    return variances * (scales / np.where(scale > 0, scale, 1)) ** 2, scale


def _shares(variances: Floats, *, is_total: bool) -> Floats:
    """The strata's shares of each variance. A statistic's are unknown, so the totals' stand in."""
    variances = variances + checks.SMALLEST
    shares: Floats = variances / variances.sum(axis=0)
    return shares if is_total else shares.mean(axis=1, keepdims=True)


def _standardise(columns: Floats) -> tuple[Floats, Floats]:
    """Deviations from the means, in units whose squares cannot overflow; and those units."""
    errors = columns - columns[0]
    errors -= errors.mean(axis=0)
    scale = np.abs(errors).max(axis=0)
    # A y in proportion to size has no variance, whatever the rounding of y / π.
    varies = scale > 2**-50 * np.abs(columns[0])
    return errors / np.where(varies, scale, np.inf), scale


def _by_formula(method: str, errors: Floats, random: Floats, design: Design) -> Floats:
    population, joint = design.population, design.joint
    if method == "naive":
        variance: Floats = np.sum(errors**2, axis=0)
    elif method == "brewer":
        variance = formulas.brewer(errors, random)
    elif method == "hartley-rao":
        variance = formulas.hartley_rao(errors, random, population)
    elif joint is None:
        covariances = formulas.sampford_covariances(random, population)
        variance = formulas.sen_yates_grundy(errors, random, covariances)
    else:
        covariances = formulas.given_covariances(joint, design.rows, random)
        variance = formulas.sen_yates_grundy(errors, random, covariances)
    if variance.min() < 0:
        raise NoEstimateError(
            f"the {method!r} variance is negative for this sample; 'brewer' never is"
        )
    return variance
