"""What a planned life test would deliver, by simulation."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore import life
from relcore._base import checks
from relcore._base.design import as_coef, as_labels, make_design, with_intercept
from relcore._base.errors import InputError, Status
from relcore._base.interval import critical_value
from relcore._base.streams import Key, draw_key
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Flags, Floats, Integers, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore._lifetime.distributions import as_distribution
from relcore._native import base

ANALYSES = ("mixed", "independent")
UNITS_PER_CHUNK = 2**16


@dataclass(frozen=True, eq=False, repr=False)
class LifeTestStudy:
    """The result of `life_test`.

    Each statistic is an array with an entry for each of ``names``, taken over the samples that have
    an estimate. ``study["sigma"]`` gives one quantity's statistics as a mapping.

    Attributes
    ----------
    names : tuple of str
        The fitted coefficients; "sigma" and "shape" unless the distribution fixes them;
        "sigma_group" in a mixed analysis; and "log quantile" (or "quantile") if one was asked for.
    truth : array
        The planning values.
    mean, bias, sd, rmse : array
        Of the estimates.
    mean_se : array
        The mean of the standard errors that the fits report, to set beside ``sd``.
    coverage : array
        The share of Wald intervals that hold the truth. Those of the scales are made in logs, and
        a ``sigma_group`` on the boundary has none, so it covers only a true zero.
    power : array
        The share of tests that reject at 1 - ``level``: Wald tests that a coefficient is zero or
        that sigma is 1, and the likelihood-ratio test that ``sigma_group`` is zero. NaN elsewhere.
    no_estimate, on_boundary : float
        The share of all samples without an estimate, and of the rest with ``sigma_group`` zero.
    mean_failures, mean_duration : float
        Over all samples: the number of failures, and the time at which the last unit ends.
    mc_error : dict
        The Monte Carlo standard errors of "bias", "sd", "coverage", "power" and "no_estimate".
    estimates, se : array of shape (n_sim, len(names))
    status : int array
        Values of `relcore.Status`.
    """

    __module__ = "relcore.planning"

    dist: str
    analysis: str
    level: float
    names: tuple[str, ...]
    truth: Floats
    mean: Floats
    sd: Floats
    rmse: Floats
    mean_se: Floats
    coverage: Floats
    power: Floats
    no_estimate: float
    on_boundary: float
    mean_failures: float
    mean_duration: float
    mc_error: dict[str, Any]
    estimates: Floats
    se: Floats
    status: Integers

    @property
    def bias(self) -> Floats:
        return self.mean - self.truth

    @property
    def n_sim(self) -> int:
        return len(self.status)

    def __getitem__(self, name: str) -> dict[str, float]:
        place = self.names.index(checks.as_choice("name", name, self.names))
        return {heading: float(column[place]) for heading, column in self._columns().items()}

    def __repr__(self) -> str:
        return (
            f"LifeTestStudy({self.dist!r}, {self.analysis!r}, {self.n_sim} samples, "
            f"{self.no_estimate:.2%} without an estimate)"
        )

    def summary(self) -> Summary:
        facts = {"samples": self.n_sim, "without an estimate": self.no_estimate}
        if self.analysis == "mixed":
            facts["on the boundary"] = self.on_boundary
        table = {
            heading: [None if math.isnan(x) else f"{x:.4g}" for x in column]
            for heading, column in self._columns().items()
        }
        codes, counts = np.unique(self.status[self.status != 0], return_counts=True)
        return make_summary(
            f"Planned life test: {self.dist}, {self.analysis} analysis",
            {**facts, "failures": self.mean_failures, "duration": self.mean_duration},
            {"": self.names, **table},
            notes=[f"{Status(code).name}: {n}" for code, n in zip(codes, counts, strict=True)],
        )

    def _columns(self) -> dict[str, Floats]:
        headings = "truth", "mean", "bias", "sd", "rmse", "mean_se", "coverage", "power"
        return {heading: getattr(self, heading) for heading in headings}


@dataclass(frozen=True, eq=False)
class Experiment:
    """The arguments of life.simulate and life.fit_batch, and a quantile's row and z."""

    simulation: dict[str, Any]
    fitting: dict[str, Any]
    estimates_sigma: bool
    quantile: tuple[Floats, float] | None

    def run(self, key: Key, samples: slice) -> tuple[Any, ...]:
        size = samples.stop - samples.start
        time, failed = life.simulate(**self.simulation, size=size, rng=[*key, samples.start])
        fits = life.fit_batch(time, failed, **self.fitting)
        se = fits.se
        estimates, errors = [fits.coef], [se[:, :-1]]
        if self.estimates_sigma:
            estimates += [fits.sigma, fits.shape]
            errors += [fits.sigma * se[:, -1], fits.shape * se[:, -1]]
        ratio = np.zeros(size)
        if fits.sigma_group is not None and fits.se_sigma_group is not None:
            estimates.append(fits.sigma_group)
            errors.append(fits.se_sigma_group)
            null = life.fit_batch(time, failed, X=self.fitting["X"], dist=fits.dist)
            ratio = 2 * (fits.loglik - null.loglik)
        if self.quantile:
            row, z = self.quantile
            slopes = np.column_stack([np.tile(row, (size, 1)), z * fits.sigma])
            estimates.append(fits.coef @ row + z * fits.sigma)
            errors.append(np.sqrt(np.einsum("si,sij,sj->s", slopes, fits.cov, slopes)))
        totals = failed.sum(axis=1), time.max(axis=1)
        return np.column_stack(estimates), np.column_stack(errors), fits.status, ratio, *totals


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
    analysis: str | None = None,
    omit: Any = (),
    quantile: float | None = None,
    use: Any = None,
    level: float = 0.95,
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
    stop_time, stop_after
        The censoring rule. With ``groups``, each group stops at its own ``stop_after``-th failure.
    analysis : {"mixed", "independent"}, optional
        Whether the fits have group effects. By default they do if there are ``groups``.
    omit : name or list of names, optional
        Coefficients that shape the lives but are left out of the fits.
    quantile, use : optional
        Also study a typical group's life at this share failed, at the covariates ``use``.
    level : float
        Of the intervals. The tests have size 1 - ``level``.
    n_sim, rng, workers, progress
        One seed gives the same lives under any censoring and analysis, and for any ``workers``.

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
    X, coding = make_design(X, n)
    groups = None if groups is None else as_labels("groups", groups, n)[0]
    coef = as_coef(coef, X.shape[1])
    simulation = {"n": n, "coef": coef, "sigma": sigma, "X": X, "groups": groups, "dist": dist}
    simulation |= {"sigma_group": sigma_group, "stop_time": stop_time, "stop_after": stop_after}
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
        z = float(distribution.quantile(checks.as_probability("quantile", quantile)))
        if use is None and coding.names:
            raise InputError(f"quantile needs use, a value for each of {coding.names}")
        row = with_intercept(coding.replay(use)).ravel()
        if len(row) != len(coef):
            raise InputError("use must be a single condition")
        name = "log quantile" if distribution.is_log else "quantile"
        quantities.append((name, row @ coef + z * sigma, math.nan, False))
        target = row[kept], z
    elif use is not None:
        raise InputError("use needs quantile")

    checks.check_size("the estimates", 64 * n_sim * len(quantities))
    fitting = {"X": X[:, kept[1:]], "groups": groups if analysis == "mixed" else None, "dist": dist}
    experiment, key = Experiment(simulation, fitting, estimates_sigma, target), draw_key(rng)
    estimates, se, status, ratio, n_failures, duration = stack_chunks(
        lambda samples: partial(experiment.run, key, samples),
        n_sim,
        max(1, UNITS_PER_CHUNK // n),
        workers=workers,
        progress=progress,
    )

    names, *columns = zip(*quantities, strict=True)
    truth, tested_values, is_scale = map(np.array, columns)
    ok = status == 0
    covers = _distance(estimates[ok], se[ok], truth, is_scale) <= critical
    rejects = np.heaviside(_distance(estimates[ok], se[ok], tested_values, is_scale) - critical, 0)
    on_boundary = 0.0
    if analysis == "mixed":
        is_zero = estimates[ok, place] == 0
        covers[:, place] = is_zero if sigma_group == 0 else covers[:, place]
        pvalues = base.apply("normal_tail", np.sqrt(np.maximum(ratio[ok], 0)))
        rejects[:, place] = ~is_zero & (pvalues < 1 - level)
        on_boundary = float(_mean(is_zero))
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
