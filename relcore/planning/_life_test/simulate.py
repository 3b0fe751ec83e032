"""Simulates a planned life test and its analysis."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore import life
from relcore._base import checks
from relcore._base.design import as_coef, as_labels, make_design, with_intercept
from relcore._base.errors import InputError
from relcore._base.interval import critical_value
from relcore._base.streams import Key, draw_key
from relcore._base.tables.call import reads_tables
from relcore._base.types import Flags, Floats, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore._lifetime.distributions import as_distribution
from relcore._likelihood.limits import ALL_METHODS, as_request
from relcore._native import base
from relcore.planning._life_test.study import LifeTestStudy

ANALYSES = ("mixed", "independent")
UNITS_PER_CHUNK = 2**16


@dataclass(frozen=True, eq=False)
class Experiment:
    """The arguments of life.simulate, of life.fit_batch and of its limits; and a quantile's share,
    row and z."""

    simulation: dict[str, Any]
    fitting: dict[str, Any]
    limits: dict[str, Any]
    estimates_sigma: bool
    quantile: tuple[float, Floats, float] | None

    def run(self, key: Key, samples: slice) -> tuple[Any, ...]:
        size, is_wald = samples.stop - samples.start, self.limits["method"] == "wald"
        time, outcome = life.simulate(**self.simulation, size=size, rng=[*key, samples.start])
        if self.simulation["inspections"] is None:
            seen, totals = {"failed": outcome}, (outcome.sum(axis=1), time.max(axis=1))
        else:
            seen, failed = {"upper": outcome}, outcome < math.inf
            totals = failed.sum(axis=1), np.where(failed, outcome, time).max(axis=1)
        fits = life.fit_batch(time, **seen, **self.fitting, keep_data=not is_wald)
        se = fits.se
        estimates, errors = [fits.coef], [se[:, :-1]]
        if self.estimates_sigma:
            estimates += [fits.sigma, fits.shape]
            errors += [fits.sigma * se[:, -1], fits.shape * se[:, -1]]
        ratio = np.zeros(size)
        if fits.sigma_group is not None and fits.se_sigma_group is not None:
            estimates.append(fits.sigma_group)
            errors.append(fits.se_sigma_group)
            null = life.fit_batch(time, outcome, X=self.fitting["X"], dist=fits.dist)
            ratio = 2 * (fits.loglik - null.loglik)
        if self.quantile:
            _, row, z = self.quantile
            slopes = np.column_stack([np.tile(row, (size, 1)), z * fits.sigma])
            estimates.append(fits.coef @ row + z * fits.sigma)
            errors.append(np.sqrt(np.einsum("si,sij,sj->s", slopes, fits.cov, slopes)))
        found = np.column_stack(estimates), np.column_stack(errors), fits.status, ratio, *totals
        return found if is_wald else (*found, *self._limits(fits, [*key, samples.start, 1]))

    def _limits(self, fits: life.BatchFit, rng: Seed) -> tuple[Floats, Floats]:
        options = {**self.limits, "rng": rng}
        intervals = [fits.coef_interval(**options)]
        if self.estimates_sigma:
            sigma = fits.interval("sigma", **options)
            intervals += [sigma, sigma.map(np.reciprocal)]
        if self.quantile:
            share, row, _ = self.quantile
            times = fits.quantile(share, row[None, 1:] if len(row) > 1 else None, **options)
            intervals.append(times.map(as_distribution(fits.dist).transform))
        lows, highs = [x.low for x in intervals], [x.high for x in intervals]
        return np.column_stack(lows), np.column_stack(highs)


@reads_tables
def life_test(
    n: int,
    *,
    coef: Any,
    sigma: float | None = None,
    X: Any = None,
    groups: Any = None,
    sigma_group: float = 0.0,
    dist: str = "weibull",
    stop_time: Any = None,
    stop_after: int | None = None,
    censor: Any = None,
    inspections: Any = None,
    analysis: str | None = None,
    omit: Any = (),
    quantile: float | None = None,
    use: Any = None,
    level: float = 0.95,
    method: str = "wald",
    n_boot: int | None = None,
    n_sim: int = 10_000,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> LifeTestStudy:
    """Simulate a planned experiment and its analysis many times.

    Parameters
    ----------
    n, X, groups
        The design, as for `life.simulate`: a row of ``X`` and a label for each of ``n`` units.
    coef, sigma, sigma_group, dist
        The planning values, which are taken as the truth.
    stop_time, stop_after, censor, inspections
        The censoring, as for `life.simulate`. With ``groups``, each group stops at its own
        ``stop_after``-th failure.
    analysis : {"mixed", "independent"}, optional
        Whether the fits have group effects. By default they do if there are ``groups``.
    omit : name or list of names, optional
        Coefficients that shape the lives but are left out of the fits.
    quantile, use : optional
        Also study a typical group's life at this share failed, at the covariates ``use``.
    level : float
        Of the intervals. The tests have size 1 - ``level``.
    method, n_boot
        How limits are found, as for `life.BatchFit.quantile`. A mixed analysis has only "wald".
    n_sim, rng, workers, progress
        One seed gives the same lives under any censoring and analysis, and for any ``workers``.
        The samples are dropped as they are fitted, so only their estimates take memory.

    Returns
    -------
    LifeTestStudy

    References
    ----------
    Freeman (2010), sections 4.4 and 5.2.

    Examples
    --------
    >>> stand = np.repeat(np.arange(8), 8)
    >>> study = life_test(
    ...     64, X={"volts": stand % 2}, groups=stand, coef=[6.7, -0.9], sigma=0.36,
    ...     sigma_group=0.3, stop_after=4, n_sim=2000, rng=1,
    ... )
    >>> study.names
    ('intercept', 'volts', 'sigma', 'shape', 'sigma_group')
    >>> round(study["volts"]["coverage"], 1)
    0.9
    """
    distribution, critical = as_distribution(dist), critical_value(level)
    n, n_sim = checks.as_integer("n", n), checks.as_integer("n_sim", n_sim, low=2)
    if analysis is None:
        analysis = "independent" if groups is None else "mixed"
    if checks.as_choice("analysis", analysis, ANALYSES) == "mixed" and groups is None:
        raise InputError("analysis='mixed' needs groups")
    as_request(level, "two-sided", method, ALL_METHODS)
    if analysis == "mixed" and (method != "wald" or inspections is not None):
        raise InputError(
            "analysis='mixed' takes neither inspections nor a method other than 'wald'"
        )
    X, coding = make_design(X, n)
    groups = None if groups is None else as_labels("groups", groups, n)[0]
    coef = as_coef(coef, X.shape[1])
    simulation = {"n": n, "coef": coef, "sigma": sigma, "X": X, "groups": groups, "dist": dist}
    simulation |= {"sigma_group": sigma_group, "stop_time": stop_time, "stop_after": stop_after}
    simulation |= {"censor": censor, "inspections": inspections}
    # This checks the rest of the plan before any worker starts.
    life.simulate(**simulation, rng=0)
    sigma = distribution.model(sigma)[2]

    omit = [omit] if isinstance(omit, str) or not np.iterable(omit) else omit
    omitted = [checks.as_choice("omit", name, coding.names) for name in omit]
    kept = np.array([True, *(name not in omitted for name in coding.names)])
    terms = zip(("intercept", *coding.names), coef, kept, strict=True)
    # Each quantity's name, its true value, the value that is tested, and whether it is a scale.
    quantities = [(name, value, 0.0, False) for name, value, is_kept in terms if is_kept]
    if estimates_sigma := distribution.fixed_sigma is None:
        tested = 1.0 if distribution.is_log else math.nan
        quantities += [("sigma", sigma, tested, True), ("shape", 1 / sigma, tested, True)]
    if analysis == "mixed":
        quantities.append(("sigma_group", float(sigma_group), math.nan, True))
    place, target = len(quantities) - 1, None
    if quantile is not None:
        quantile = checks.as_probability("quantile", quantile)
        z = float(distribution.quantile(quantile))
        if use is None and coding.names:
            raise InputError(f"quantile needs use, a value for each of {coding.names}")
        row = with_intercept(coding.replay(use)).ravel()
        if len(row) != len(coef):
            raise InputError("use must be a single condition")
        name = "log quantile" if distribution.is_log else "quantile"
        quantities.append((name, row @ coef + z * sigma, math.nan, False))
        target = quantile, row[kept], z
    elif use is not None:
        raise InputError("use needs quantile")

    checks.check_size("the estimates", 64 * n_sim * len(quantities))
    fitting = {"X": X[:, kept[1:]], "groups": groups if analysis == "mixed" else None, "dist": dist}
    options = {"level": level, "method": method, "n_boot": n_boot}
    experiment = Experiment(simulation, fitting, options, estimates_sigma, target)
    key = draw_key(rng)
    estimates, se, status, ratio, n_failures, duration, *limits = stack_chunks(
        lambda samples: partial(experiment.run, key, samples),
        n_sim,
        max(1, UNITS_PER_CHUNK // n),
        workers=workers,
        progress=progress,
    )

    names, *columns = zip(*quantities, strict=True)
    truth, tested_values, is_scale = map(np.array, columns)
    ok = status == 0
    covers = wald_covers = _distance(estimates[ok], se[ok], truth, is_scale) <= critical
    rejects = np.heaviside(_distance(estimates[ok], se[ok], tested_values, is_scale) - critical, 0)
    on_boundary = 0.0
    if analysis == "mixed":
        is_zero = estimates[ok, place] == 0
        covers[:, place] = is_zero if sigma_group == 0 else covers[:, place]
        pvalues = base.apply("normal_tail", np.sqrt(np.maximum(ratio[ok], 0)))
        rejects[:, place] = ~is_zero & (pvalues < 1 - level)
        on_boundary = float(_mean(is_zero))
    too_high, has_none = ~covers & (estimates[ok] > truth), np.zeros_like(covers)
    if limits:
        low, high = limits[0][ok], limits[1][ok]
        covers, has_none = (low <= truth) & (truth <= high), np.isnan(low) | np.isnan(high)
        too_high = (low > truth) & ~has_none
        excludes = (low > tested_values) | (high < tested_values)
        rejects = np.where(np.isnan(tested_values), math.nan, excludes)
    return LifeTestStudy(
        dist=dist,
        analysis=analysis,
        level=float(level),
        names=names,
        truth=truth,
        on_boundary=on_boundary,
        mean_failures=float(n_failures.mean()),
        mean_duration=float(duration.mean()),
        estimates=estimates,
        se=se,
        status=status,
        method=method,
        wald_coverage=_mean(wald_covers),
        too_low=_mean(~(covers | too_high | has_none)),
        too_high=_mean(too_high),
        no_limit=_mean(has_none),
        **_statistics(estimates[ok], se[ok], truth, covers, rejects, n_sim),
    )


def _distance(estimates: Floats, se: Floats, value: Floats, is_scale: Flags) -> Floats:
    """In standard errors, and for a scale in logs."""
    with np.errstate(divide="ignore", invalid="ignore"):
        gap = np.where(is_scale, estimates * np.log(estimates / value), estimates - value)
        return np.asarray(np.abs(gap) / se)


def _mean(values: Any) -> Floats:
    """Of each column's numbers, and NaN if it has none."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=0) / np.sum(~np.isnan(values), axis=0))


def _statistics(
    estimates: Floats, se: Floats, truth: Floats, covers: Flags, rejects: Floats, n_sim: int
) -> dict[str, Any]:
    n = len(estimates)
    mean, coverage, power, missing = _mean(estimates), _mean(covers), _mean(rejects), 1 - n / n_sim
    squares = (estimates - mean) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        sd = np.sqrt(_mean(squares) * n / (n - 1))
        mc_error = {
            "bias": sd / np.sqrt(n),
            "sd": np.sqrt(_mean((squares - _mean(squares)) ** 2) / n) / (2 * sd),
            "coverage": np.sqrt(coverage * (1 - coverage) / n),
            "power": np.sqrt(power * (1 - power) / n),
            "no_estimate": math.sqrt(missing * (1 - missing) / n_sim),
        }
    return {
        "mean": mean,
        "sd": sd,
        "rmse": np.sqrt(_mean((estimates - truth) ** 2)),
        "mean_se": _mean(se),
        "coverage": coverage,
        "power": power,
        "no_estimate": missing,
        "mc_error": mc_error,
    }
