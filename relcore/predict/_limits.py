"""Limits for k of m future units, and for a share of the population."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Progress, Seed, Workers
from relcore.life import LifeFit
from relcore.predict._claim import Request, as_request, content_claim, count_claim
from relcore.predict._conditional import conditional_factors
from relcore.predict._pivots import (
    Pivots,
    Simulation,
    as_n_sim,
    find_factors,
    plan_for_counts,
    plan_for_sample,
    warn_if_rough,
)
from relcore.predict._results import Factors, Limits
from relcore.predict._sample import as_sample

METHODS = ("simulate", "conditional")
PILOT = 10_000


def k_of_m(
    fit: LifeFit,
    k: int,
    m: int,
    *,
    side: str = "two-sided",
    level: float = 0.95,
    occasions: int = 1,
    X: Any = None,
    censoring: str = "auto",
    method: str = "simulate",
    n_sim: int = 100_000,
    precision: float | None = None,
    pivots: Pivots | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> Limits:
    """Limits that hold at least ``k`` of ``m`` future units, with probability ``level``.

    A limit, or its log, is mu + factor·sigma at the maximum likelihood estimates.

    Parameters
    ----------
    fit : LifeFit
        From exact failures and right-censored units.
    side : {"two-sided", "lower", "upper"}
        Two limits have equal tails: each alone would cover equally often.
    occasions : int
        The claim is to hold on all of this many occasions or sites, each with its own m units.
    X : array-like or table, optional
        The future units' covariates. Each of several rows gets its own limits.
    censoring : {"auto", "complete", "type2", "progressive", "type1", "multiple"}
        How the test was stopped. "type1" and "multiple" are approximate, and the others exact.
        "auto" takes the first in this list, other than "progressive", that the data allow. The
        names that `relcore.life.lr_test` uses, "failures", "time" and "random", are taken too.
    method : {"simulate", "conditional"}
        "conditional" gives Lawless's limits by quadrature, for an exact scheme without covariates.
    n_sim : int
        The samples to simulate. Any without an estimate are left out, and counted in the result.
    precision : float, optional
        In place of ``n_sim``: simulate until ``mc_error`` is at most this.
    pivots : Pivots, optional
        In place of simulating: those of the same test, from `simulate_pivots` or `type2_pivots`.
    rng, workers, progress
        The result has the same bits for any ``workers``.

    References
    ----------
    Xie (2016), chapter 2; Lawless (2003); Davis and McNichols (1987).

    Examples
    --------
    >>> from relcore import datasets, life
    >>> fit = life.fit("time", "failed", data=datasets.aircraft())
    >>> limits = k_of_m(fit, 10, 10, side="lower", rng=1)
    >>> round(limits.low, 3), limits.censoring, limits.exact
    (0.016, 'type2', True)
    """
    request = as_request(count_claim(k, m, occasions), side, level)
    effort = Effort(n_sim, precision, rng, workers, progress)
    return _find_limits(fit, request, X, censoring, method, pivots, effort)


def tolerance(
    fit: LifeFit,
    content: float,
    *,
    side: str = "two-sided",
    level: float = 0.95,
    X: Any = None,
    censoring: str = "auto",
    method: str = "simulate",
    n_sim: int = 100_000,
    precision: float | None = None,
    pivots: Pivots | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> Limits:
    """Limits that hold at least the share ``content`` of the population, with confidence ``level``.

    Two limits hold that share between them. They are placed so that each alone is equally sure to
    hold (1 + content) / 2. The other arguments are those of `k_of_m`.

    >>> from relcore import life
    >>> fit = life.fit([9, 11] * 5, dist="normal")
    >>> round(tolerance(fit, 0.9, side="upper", method="conditional").high, 3)
    12.482
    """
    request = as_request(content_claim(content), side, level)
    effort = Effort(n_sim, precision, rng, workers, progress)
    return _find_limits(fit, request, X, censoring, method, pivots, effort)


def k_of_m_factors(
    n: int,
    r: int,
    k: int,
    m: int,
    *,
    dist: str = "weibull",
    side: str = "two-sided",
    level: float = 0.95,
    occasions: int = 1,
    fixed_sigma: bool = False,
    n_sim: int = 100_000,
    precision: float | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> Factors:
    """The factors of `k_of_m` for a test of ``n`` units that ends at failure ``r``.

    The limit, or its log, is mu + factor·sigma at the maximum likelihood estimates; for the normal,
    sigma divides by n and not n - 1. ``fixed_sigma=True`` is for a fit whose sigma was given.

    >>> factors = k_of_m_factors(20, 8, 3, 3, rng=1)
    >>> round(factors.low, 1), round(factors.high)
    (-6.5, 4)
    """
    request = as_request(count_claim(k, m, occasions), side, level)
    simulation = plan_for_counts(n, r, dist, fixed_sigma)
    return Effort(n_sim, precision, rng, workers, progress).spend(simulation, request, np.empty(0))


@dataclass(frozen=True)
class Effort:
    """How much to simulate, and where."""

    n_sim: int
    precision: float | None
    rng: Seed
    workers: Workers
    progress: Progress

    def spend(self, simulation: Simulation, request: Request, conditions: Floats) -> Factors:
        if self.precision is None:
            n_sim, goal = as_n_sim(self.n_sim), math.inf
        else:
            n_sim = max(PILOT, math.ceil(20 / request.rarer))
            goal = checks.as_positive("precision", self.precision)
        key, pivots = draw_key(self.rng), None
        while True:
            pivots = simulation.run(key, n_sim, self.workers, self.progress, pivots)
            factors = find_factors(pivots, request, conditions, self.workers)
            excess = float(np.max(factors.mc_error, initial=0)) / goal
            if not excess > 1:
                return warn_if_rough(factors)
            # The error is itself an estimate, and a tenth more usually saves another round.
            needed = 1.1 * n_sim * excess * excess
            simulation.check_size(needed)
            n_sim = math.ceil(needed)


def _find_limits(
    fit: LifeFit,
    request: Request,
    X: Any,
    censoring: str,
    method: str,
    pivots: Pivots | None,
    effort: Effort,
) -> Limits:
    sample, method = as_sample(fit), checks.as_choice("method", method, METHODS)
    if pivots is not None:
        if not isinstance(pivots, Pivots):
            raise InputError(f"pivots must come from simulate_pivots, not {type(pivots).__name__}")
        if method != "simulate" or effort.precision is not None:
            raise InputError("pivots cannot go with precision or method='conditional'")
        if censoring == "auto" and sample.could_be(pivots.censoring):
            censoring = pivots.censoring
    scheme, conditions = sample.choose_scheme(censoring), fit.coding.replay(X)

    if method == "conditional":
        factors = conditional_factors(sample, scheme, request)
    elif pivots is None:
        factors = effort.spend(plan_for_sample(sample, scheme), request, conditions)
    elif pivots.design == plan_for_sample(sample, scheme).design:
        factors = warn_if_rough(find_factors(pivots, request, conditions, effort.workers))
    else:
        raise InputError(
            "pivots are from another test: they need the fit's distribution, covariates and "
            "numbers of units and failures, and under Type I or multiple censoring the same fit"
        )

    mu = fit.coef[0] + conditions @ fit.coef[1:]
    low, high = (
        checks.unwrap(sample.distribution.restore(mu + factor * fit.sigma))
        for factor in (factors.low, factors.high)
    )
    fields: dict[str, Any] = vars(factors) | {"low": low, "high": high, "dist": fit.dist}
    return Limits(**fields, factor_low=factors.low, factor_high=factors.high)
