"""A straight line through a probability plot."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import NO_COVARIATES
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.frozen import assemble
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Flags, Floats, Integers, Numbers, Table
from relcore._base.workers import stack_chunks
from relcore._lifetime import laws
from relcore._lifetime.censoring import Censoring, read_censoring
from relcore._lifetime.data import as_life_data, take_rows, tie_rows
from relcore._lifetime.distributions import DISTRIBUTIONS, Distribution, as_distribution
from relcore._lifetime.draws import LifeTest
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.life import Life
from relcore._lifetime.regression import make_regression
from relcore._likelihood.limits import Request
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model, no_likelihood
from relcore.life._closed_form import ClosedFormFit

WAYS = ("time", "rank")
N_SIMULATED, KEY = 3999, (0, 0)
"""The simulation behind the limits is always the same, so that they depend on the data alone."""
MAX_SIMULATED_UNITS = 10_000
VALUES_PER_CHUNK = 2**16
TOO_MANY = (
    f"a rank regression of over {MAX_SIMULATED_UNITS:,} units has no limits, since they are "
    "simulated. Use to_scipy() for the line's predictions alone, or life.fit for limits"
)
APPROXIMATE = (
    "The limits are from simulated repeats of the test. Unless it was complete or stopped at a "
    "failure they are approximate: with 8 failures, 95% limits cover about 93%."
)


@dataclass(frozen=True, eq=False, repr=False)
class RankRegression(ClosedFormFit):
    """The result of `rank_regression`.

    Its predictions are those of every fitted life, but have one kind of limits, which the default
    ``method`` gives. They come from the line's own errors in 3,999 simulated repeats of the test.
    They are exact, but for that simulation, if the sample is complete or stopped at a failure.
    Above 10,000 units they are NaN, with a warning.

    Attributes
    ----------
    dist, regress : str
    mu, sigma : float
        The line is time, or its log, = mu + sigma z.
    correlation : float
        Of the plotted points. It is no test of fit; see `goodness_of_fit`.
    time, ranks, positions : array
        For each failure in order: its time, Johnson's adjusted rank, and Benard's position.
    data : LifeData
    """

    __module__ = "relcore.life"

    regress: str
    correlation: float
    time: Floats
    ranks: Floats
    positions: Floats

    @property
    def n_parameters(self) -> int:
        return 1 if DISTRIBUTIONS[self.dist].fixed_sigma else 2

    def summary(self, *, level: float = 0.95) -> Summary:
        """The estimates, with their limits unless there are too many units to simulate."""
        table: dict[str, Any] = {"": list(self.params), "estimate": list(self.params.values())}
        notes = []
        if self.n_units <= MAX_SIMULATED_UNITS:
            _, lows, highs = zip(*(self.interval(x, level=level) for x in self.params), strict=True)
            table |= limit_columns(lows, highs, level)
            notes = [APPROXIMATE]
        other = "rank" if self.regress == "time" else "time"
        facts = {"units": self.n_units, "failures": self.n_failures}
        return make_summary(
            f"Rank regression: {self.dist}, {self.regress} on {other}",
            facts | {"correlation": self.correlation, "loglik": self.loglik},
            table,
            notes=notes,
        )

    def to_scipy(self, X: Any = None) -> Any:
        """The line, as a frozen distribution of ``scipy.stats``. It takes no simulation."""
        NO_COVARIATES.replay(X)
        return self._known(self.mu, self.sigma).to_scipy()

    def _predict(self, kind: str, argument: Any, X: Any, age: Any, request: Request) -> Interval:
        if request.method != "wald":
            raise InputError(
                f"method={request.method!r} needs a maximum of the likelihood, which a rank "
                "regression is not. Leave method out for its simulated limits, or use life.fit"
            )
        return super()._predict(kind, argument, X, age, request)

    def _candidates(self, request: Request) -> tuple[Floats, Floats]:
        if self.n_units > MAX_SIMULATED_UNITS:
            warn(TOO_MANY, UserWarning)
            return np.array([self.mu]), np.array([self.sigma])
        mu, sigma = self._draws
        return np.append(self.mu, mu), np.append(self.sigma, sigma)

    def _ends(self, values: Floats, request: Request) -> tuple[Numbers, Numbers]:
        n, tail = values.shape[-1], (1 - request.level) / (1 + (request.side == "two-sided"))
        if self.n_units > MAX_SIMULATED_UNITS:
            return np.full(values.shape[:-1], math.nan), np.full(values.shape[:-1], math.nan)
        rank = min(n, math.floor(tail * (n + 1) + 1e-9))
        if rank < 1:
            raise InputError(f"level is too near 1 for the {n} simulated samples to resolve")
        ordered = np.partition(values, [rank - 1, n - rank], axis=-1)
        return ordered[..., rank - 1], ordered[..., n - rank]

    def _life(self, X: Any) -> Life:
        """A consumer that needs a covariance gets that of the simulated parameters."""
        if self.n_units > MAX_SIMULATED_UNITS:
            NO_COVARIATES.replay(X)
            warn(TOO_MANY, UserWarning)
            return self._known(self.mu, self.sigma)
        law = laws.location_scale(DISTRIBUTIONS[self.dist], unit=self.sigma)
        regression, (mu, sigma) = make_regression(law, self.data), self._draws
        spread = np.column_stack([mu - mu.mean(), np.log(sigma) - np.log(sigma).mean()])
        factor = np.transpose(np.linalg.qr(spread / math.sqrt(len(mu)), "r"))
        point = np.array([self.mu, math.log(self.sigma)])
        maximum = Maximum(Model(regression.parameters, no_likelihood), point, self.loglik, factor)
        return LawLife(regression, regression.design(NO_COVARIATES.replay(X)), maximum, self)

    @cached_property
    def _draws(self) -> tuple[Floats, Floats]:
        """For each simulated line, the parameters that its errors would imply for ours."""
        distribution, counts = DISTRIBUTIONS[self.dist], self.data.weights.astype(np.int64)
        row = np.repeat(np.arange(len(counts)), counts)
        row = row[np.lexsort((self.data.failed[row], self.data.time[row]))]
        units = replace(take_rows(self.data, row), counts=None)
        censoring = read_censoring("auto", units, distribution.lowest_time, None)
        test = LifeTest(self.dist, np.full(len(row), self.mu), self.sigma, 0 * row, 0.0, None, None)
        mu, sigma = stack_chunks(
            lambda samples: partial(_simulate, test, censoring, self.regress, samples),
            N_SIMULATED,
            max(1, VALUES_PER_CHUNK // len(row)),
            workers=1,
            progress=False,
        )
        has_line = sigma > 0
        implied = self.sigma**2 / sigma[has_line]
        return self.mu - (mu[has_line] - self.mu) / self.sigma * implied, implied


def _simulate(
    test: LifeTest, censoring: Censoring, regress: str, samples: slice
) -> tuple[Floats, Floats]:
    distribution = DISTRIBUTIONS[test.dist]
    time, failed, _ = censoring.apply(test.draw(KEY, samples)[0], KEY, samples)
    order = np.lexsort((~failed, time))
    time, failed = np.take_along_axis(time, order, -1), np.take_along_axis(failed, order, -1)
    n = time.shape[1]
    ranks = adjusted_ranks(np.where(failed, np.arange(n, 0.0, -1), math.inf), n)
    y = np.where(failed, distribution.transform(time), 0.0)
    z = np.where(failed, distribution.quantile(benard(np.maximum(ranks, 1), n)), 0.0)
    with np.errstate(all="ignore"):
        mu, sigma, _ = _line(distribution, y, z, failed, regress)
    return mu, np.where(failed.sum(axis=1) >= 2 - bool(distribution.fixed_sigma), sigma, math.nan)


def adjusted_ranks(remaining: Floats | Integers, n: float) -> Floats:
    """Johnson's, from the units that remain at each failure, itself included. The recursion is a
    product, taken in logs so that small ranks among very many units keep their digits."""
    return np.asarray((n + 1) * -np.expm1(-np.log1p(1 / remaining).cumsum(axis=-1)))


def benard(ranks: Floats, n: float) -> Floats:
    return (ranks - 0.3) / (n + 0.4)


def _line(
    distribution: Distribution, y: Floats, z: Floats, used: Flags, regress: str
) -> tuple[Floats, Floats, Floats]:
    """Along the last axis: mu, sigma and the correlation. Points not ``used`` must be zero."""
    count = np.add.reduce(used, -1)
    y_mean, z_mean = np.add.reduce(y, -1) / count, np.add.reduce(z, -1) / count
    y, z = (y - y_mean[..., None]) * used, (z - z_mean[..., None]) * used
    size = np.maximum.reduce(np.abs(y), -1)
    y /= size[..., None]
    yy, yz, zz = np.vecdot(y, y), np.vecdot(y, z), np.vecdot(z, z)
    sigma = size * (yz / zz if regress == "time" else yy / yz)
    if distribution.fixed_sigma:
        sigma = np.full(np.shape(sigma), distribution.fixed_sigma)
    return y_mean - sigma * z_mean, sigma, np.minimum(yz / np.sqrt(yy * zz), 1.0)


@reads_tables
def rank_regression(
    time: Column,
    failed: Column = None,
    *,
    dist: str = "weibull",
    regress: str = "time",
    counts: Column = None,
    data: Table | None = None,
) -> RankRegression:
    """Fit a line to the probability plot by least squares, as many standards ask.

    The points are at Benard's positions, (rank - 0.3) / (n + 0.4), of Johnson's adjusted ranks. At
    a tie a failure comes before a suspension, and each of several tied failures has its own rank.
    Ranks are not defined for intervals or truncation; `fit` takes those, and is more precise.

    Parameters
    ----------
    time, failed, counts, data
        As for `fit`.
    dist : str
        One of the nine location-scale distributions of `fit`.
    regress : {"time", "rank"}
        The variable whose errors are minimised: time (X on Y), or the plotting position (Y on X).

    Returns
    -------
    RankRegression

    Raises
    ------
    NoEstimateError
        Without failures at two different times.

    Examples
    --------
    >>> line = rank_regression([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
    >>> round(line.shape, 3), round(line.correlation, 3)
    (1.408, 0.988)
    """
    distribution, regress = as_distribution(dist), checks.as_choice("regress", regress, WAYS)
    rows, _ = as_life_data(time, failed, lowest=distribution.lowest_time, counts=counts, data=data)
    if rows.upper is not None:
        raise InputError("time has left- or interval-censored rows, which have no ranks; use fit")
    order = np.lexsort((~rows.failed, (tied := tie_rows(rows).time)))
    is_failure = rows.failed[order]
    if rows.counts is None:
        n, places = len(order), is_failure.nonzero()[0]
        row = order[places]
    else:
        weights = rows.counts[order]
        n, repeats = weights.sum(), (weights * is_failure).astype(np.int64)
        checks.check_size("the plotted points", 80 * float(weights @ is_failure))
        row = np.repeat(order, repeats)
        places = np.arange(len(row)) + np.repeat((weights - repeats).cumsum(), repeats)
    if not len(row) or (tied[row[0]] == tied[row[-1]] and not distribution.fixed_sigma):
        raise NoEstimateError(
            "a line needs failures at two different times. With fewer, life.weibayes takes a known "
            "shape"
        )
    times, ranks = rows.time[row], adjusted_ranks(n - places, n)
    positions = benard(ranks, n)
    with np.errstate(all="ignore"):
        y, z = np.log(times) if distribution.is_log else times, distribution.quantile(positions)
        mu, sigma, correlation = _line(distribution, y, z, rows.failed[row], regress)
    return assemble(
        RankRegression,
        dist=distribution.name,
        mu=float(mu),
        sigma=float(sigma),
        data=rows,
        regress=regress,
        correlation=float(correlation),
        time=times,
        ranks=ranks,
        positions=positions,
    )
