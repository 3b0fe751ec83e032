"""Simulated pivots, which serve any k, m, content and level."""

import hashlib
import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import NO_COVARIATES, Coding
from relcore._base.errors import InputError, NoEstimateError, warn
from relcore._base.streams import Key, draw_key
from relcore._base.types import Floats, Numbers, Progress, Seed, Workers
from relcore._base.workers import run_chunks, stack_chunks
from relcore._lifetime.distributions import DISTRIBUTIONS, Model, as_distribution
from relcore._native import predict
from relcore.life import LifeFit
from relcore.predict._claim import Claim, Request, as_request, content_claim, count_claim
from relcore.predict._repeats import MixedTest, OrderedTest, TimedTest, plan_repeat, type2_test
from relcore.predict._results import Factors, make_factors
from relcore.predict._sample import EXACT_SCHEMES, Sample, as_sample

WORK_PER_CHUNK = 2**18
PIVOTS_PER_CHUNK = 2**17
LANES = 16
LEAST_SIMULATIONS = 100
# Limits that a handful of pivots decide have a standard error that is itself a guess.
LARGEST_RELATIVE_ERROR = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Pivots:
    """The errors of the estimates over simulated repeats of one test; see `simulate_pivots`.

    Attributes
    ----------
    location : array
        (estimated mu - mu) / sigma, at the covariates ``centre``, for each sample with an estimate.
    slopes : array with a column for each covariate
        (estimated slope - slope) / sigma.
    scale : array
        Estimated sigma / sigma.
    censoring, exact, n_sim, n_without_estimate
        As in `Limits`.
    design : str
        A digest of the test that was repeated, by which `k_of_m` knows if they suit a fit.
    """

    __module__ = "relcore.predict"

    dist: str
    censoring: str
    n_sim: int
    location: Floats
    slopes: Floats
    scale: Floats
    centre: Floats
    coding: Coding
    design: str

    @property
    def exact(self) -> bool:
        return self.censoring in EXACT_SCHEMES

    @property
    def n_without_estimate(self) -> int:
        return self.n_sim - len(self.scale)

    def __repr__(self) -> str:
        return f"Pivots({self.dist!r}, censoring={self.censoring!r}, n_sim={self.n_sim})"

    def k_of_m(
        self,
        k: int,
        m: int,
        *,
        side: str = "two-sided",
        level: float = 0.95,
        occasions: int = 1,
        X: Any = None,
    ) -> Factors:
        """The factors for at least ``k`` of ``m`` future units; see `k_of_m`."""
        request = as_request(count_claim(k, m, occasions), side, level)
        return warn_if_rough(find_factors(self, request, self.coding.replay(X)))

    def tolerance(
        self, content: float, *, side: str = "two-sided", level: float = 0.95, X: Any = None
    ) -> Factors:
        """The factors for a share of the population; see `tolerance`."""
        request = as_request(content_claim(content), side, level)
        return warn_if_rough(find_factors(self, request, self.coding.replay(X)))

    def coverage(
        self,
        k: int,
        m: int,
        *,
        low: Any = -math.inf,
        high: Any = math.inf,
        occasions: int = 1,
        X: Any = None,
    ) -> Numbers:
        """The chance that limits with the factors ``low`` and ``high``, which broadcast, hold at
        least ``k`` of ``m`` future units. ``X`` is one condition."""
        return self._coverage(count_claim(k, m, occasions), low, high, X)

    def tolerance_coverage(
        self, content: float, *, low: Any = -math.inf, high: Any = math.inf, X: Any = None
    ) -> Numbers:
        """The same for at least the share ``content`` of the population."""
        return self._coverage(content_claim(content), low, high, X)

    def _coverage(self, claim: Claim, low: Any, high: Any, X: Any) -> Numbers:
        low, high = (
            checks.check_range(name, checks.as_floats(name, x), -np.inf, np.inf, "must be a number")
            for name, x in (("low", low), ("high", high))
        )
        shape = checks.broadcast_shape(low=low.shape, high=high.shape)
        condition = self.coding.replay(X)
        if condition.ndim > 1 and len(condition) != 1:
            raise InputError(f"X must be one condition, but has {len(condition)} rows")
        model, location = DISTRIBUTIONS[self.dist].model(), location_at(self, condition.ravel())
        miss = partial(predict.mean_miss, model, location, self.scale, None, claim)
        misses = np.fromiter((miss(*pair) for pair in np.broadcast(low, high)), np.float64)
        return checks.unwrap(1 - misses.reshape(shape))


def location_at(pivots: Pivots, condition: Floats) -> Floats:
    if not condition.size:
        return pivots.location
    with np.errstate(over="ignore", invalid="ignore"):
        location = pivots.location + pivots.slopes @ (condition - pivots.centre)
    if not (np.abs(location) < 1e20).all():
        raise InputError("X is too far from the covariates that were tested")
    return location


def is_symmetric(dist: str, scheme: str) -> bool:
    return scheme == "complete" and DISTRIBUTIONS[dist].family in ("normal", "logistic")


def _long_pass(
    model: Model,
    location: Floats,
    scale: Floats,
    workers: Workers,
    n: int,
    claim: Claim,
    low: float,
    high: float,
) -> float:
    """The mean miss over the first n pivots, in chunks."""

    def make_task(rows: slice) -> partial[float]:
        return partial(
            predict.mean_miss, model, location[rows], scale[rows], None, claim, low, high
        )

    sums: list[float] = []
    run_chunks(
        make_task,
        lambda rows, mean: sums.append(mean * (rows.stop - rows.start)),
        n,
        PIVOTS_PER_CHUNK,
        # Sending pivots to another process would cost more than summing them.
        workers=1 if isinstance(workers, Executor) else workers,
        progress=False,
    )
    return math.fsum(sums) / n


def find_factors(
    pivots: Pivots, request: Request, conditions: Floats, workers: Workers = 1
) -> Factors:
    if not request.claim[1] and len(pivots.scale) * request.rarer < 1:
        raise InputError(
            f"n_sim is too small: {len(pivots.scale)} pivots cannot place a tolerance limit at "
            f"the level {request.level:g}"
        )
    model = DISTRIBUTIONS[pivots.dist].model()
    side = request.equations(is_symmetric(pivots.dist, pivots.censoring))
    found = np.empty((5, *conditions.shape[:-1]))
    for row in np.ndindex(conditions.shape[:-1]):
        cloud = model, location_at(pivots, conditions[row]), pivots.scale
        long_pass = partial(_long_pass, *cloud, workers)
        one = predict.find_factors(*cloud, request.claim, side, request.alpha, long_pass)
        if one is None:
            raise request.out_of_reach()
        found[:, *row] = one
    return make_factors(
        request,
        *map(checks.unwrap, found),
        converged=bool(
            np.all((found[4] > 0) & (found[4] <= LARGEST_RELATIVE_ERROR * request.rarer))
        ),
        dist=pivots.dist,
        method="simulate",
        censoring=pivots.censoring,
        n_sim=pivots.n_sim,
        n_without_estimate=pivots.n_without_estimate,
    )


def warn_if_rough(factors: Factors) -> Factors:
    if not factors.converged:
        warn(f"only a few of the {factors.n_sim} simulations decide these limits; raise n_sim")
    return factors


@dataclass(frozen=True, eq=False)
class Simulation:
    """A test to repeat, and what its pivots will need to say about it."""

    test: OrderedTest | TimedTest | MixedTest
    model: Model
    dist: str
    scheme: str
    centre: Floats
    coding: Coding

    @property
    def design(self) -> str:
        digest = hashlib.sha256(bytes([self.model[0], self.model[2] > 0]))
        test = self.test.timed if isinstance(self.test, MixedTest) else self.test
        for part in (self.centre, *vars(test).values()):
            digest.update(b"|" + np.asarray(part).tobytes())
        return digest.hexdigest()

    def check_size(self, n_sim: float) -> None:
        checks.check_size(f"{n_sim:.3g} simulations", 24 * n_sim * (len(self.centre) + 2))

    def run(
        self, key: Key, n_sim: int, workers: Workers, progress: Progress, done: Pivots | None = None
    ) -> Pivots:
        """The pivots of the first ``n_sim`` replicates, of which some may be ``done``."""
        self.check_size(n_sim)
        replicates = range(done.n_sim if done else 0, n_sim)
        coef, scale = stack_chunks(
            lambda rows: partial(self.test.run, self.model, key, replicates[rows]),
            len(replicates),
            LANES * max(1, WORK_PER_CHUNK // LANES // (self.test.work + 4)),
            workers=workers,
            progress=progress,
        )
        if not (has_estimate := np.isfinite(scale)).all():
            coef, scale = coef[has_estimate], scale[has_estimate]
        parts = [np.ascontiguousarray(coef[:, 0]), np.ascontiguousarray(coef[:, 1:]), scale]
        if done:
            earlier = done.location, done.slopes, done.scale
            parts = [np.concatenate(pair) for pair in zip(earlier, parts, strict=True)]
        location, slopes, scale = parts
        if len(scale) < max(2, 0.05 * n_sim):
            raise NoEstimateError(
                f"only {len(scale)} of {n_sim} repeats of this test have an estimate; "
                "more failures or fewer covariates would help"
            )
        labels = self.centre, self.coding, self.design
        return Pivots(self.dist, self.scheme, n_sim, location, slopes, scale, *labels)


def plan_for_sample(sample: Sample, scheme: str) -> Simulation:
    fit = sample.fit
    model = sample.distribution.model(fit.sigma if fit.is_sigma_fixed else None)
    test = plan_repeat(sample, scheme)
    return Simulation(test, model, fit.dist, scheme, sample.centre, fit.coding)


def plan_for_counts(n: Any, r: Any, dist: Any, fixed_sigma: Any) -> Simulation:
    fixed_sigma = checks.as_switch("fixed_sigma", fixed_sigma)
    model = as_distribution(dist).model(1.0 if fixed_sigma else None)
    n, r = checks.as_integer("n", n, high=2**53), checks.as_integer("r", r, low=0)
    if r > n:
        raise InputError(f"r must be at most n, but r is {r} and n is {n}")
    if r < (least := 1 if model[2] else 2):
        raise InputError(f"r must be at least {least}: {r} is too few failures for an estimate")
    scheme = "complete" if r == n else "type2"
    return Simulation(type2_test(n, r), model, dist, scheme, np.empty(0), NO_COVARIATES)


def as_n_sim(value: Any) -> int:
    return checks.as_integer("n_sim", value, low=LEAST_SIMULATIONS)


def simulate_pivots(
    fit: LifeFit,
    *,
    censoring: str = "auto",
    n_sim: int = 100_000,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> Pivots:
    """Repeat the test behind ``fit``, and keep the errors of the estimates.

    The arguments are those of `k_of_m`. The result gives factors and coverage for any claim without
    further simulation, and may be passed to `k_of_m` and `tolerance` as ``pivots``.

    >>> from relcore import life
    >>> pivots = simulate_pivots(life.fit([17, 42, 55, 71, 71], [1, 1, 1, 1, 0]), rng=1)
    >>> pivots
    Pivots('weibull', censoring='type2', n_sim=100000)
    >>> round(pivots.coverage(4, 5, low=-3), 2)
    0.84
    """
    sample = as_sample(fit)
    simulation = plan_for_sample(sample, sample.choose_scheme(censoring))
    return simulation.run(draw_key(rng), as_n_sim(n_sim), workers, progress)


def type2_pivots(
    n: int,
    r: int,
    *,
    dist: str = "weibull",
    fixed_sigma: bool = False,
    n_sim: int = 100_000,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> Pivots:
    """`simulate_pivots` for a test of ``n`` units that ends at failure ``r``, before any data.

    >>> pivots = type2_pivots(20, 8, rng=1)
    >>> [round(pivots.k_of_m(k, 5, side="lower").low) for k in (3, 4, 5)]
    [-2, -3, -6]
    """
    simulation = plan_for_counts(n, r, dist, fixed_sigma)
    return simulation.run(draw_key(rng), as_n_sim(n_sim), workers, progress)
