"""The risks of every demonstration test plan, after Otunuga's chapter on multiple objectives."""

import math
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import expit

from relcore._base.checks import as_choice, as_integer, as_positive, as_probability, check_size
from relcore._base.errors import InputError
from relcore._base.types import Floats
from relcore.planning._demonstration.outcomes import Outcomes
from relcore.planning._demonstration.plans import DemonstrationPlans
from relcore.planning._demonstration.prior import WeibullPrior, count_draws, is_distribution
from relcore.planning._demonstration.prior_points import Steps, prior_points

RISKS = ("posterior", "average", "classical")
MAX_UNITS = 1_000_000
BYTES_PER_PLAN = 400

# A point's group has one bit for good and one for bad; it has both if it lies on good == bad.
GROUPS = np.arange(4)
IS_GOOD, IS_BAD = GROUPS & 1 > 0, GROUPS & 2 > 0
# A point this near a threshold, in log hazard, is on it but for rounding.
TIE = 1e-13
FIRST_TAIL, LAST_TAIL = 1e-23, 1e-300


def demonstration_plans(
    prior: WeibullPrior,
    *,
    test_time: float,
    mission_time: float,
    good: float,
    bad: float,
    max_failures: int = 20,
    max_units: int = 400,
    risk: str = "posterior",
) -> DemonstrationPlans:
    """The risks of every plan that tests n units for ``test_time`` and allows c failures.

    Let R be the reliability at ``mission_time``. The product is good if R >= ``good`` and bad if
    R <= ``bad``. The risks are:

    ===========  =====================  ======================
    ``risk``     consumer's             producer's
    ===========  =====================  ======================
    "posterior"  P(bad | passed)        P(good | failed)
    "average"    P(passed | bad)        P(failed | good)
    "classical"  P(passed | R = bad)    P(failed | R = good)
    ===========  =====================  ======================

    A classical risk sets the rate so that R has that value, and averages over the prior of the
    shape. It is a plain binomial probability if the shape is known or the two times are equal.

    Parameters
    ----------
    prior : WeibullPrior
        Distributions are integrated by quadrature, and draws are averaged.
    test_time, mission_time : float
        In the unit of time of the prior.
    good, bad : float
        Reliabilities with 0 < bad <= good < 1.
    max_failures, max_units : int
        The plans have 0 <= c <= max_failures and c < n <= max_units <= 1,000,000.
    risk : {"posterior", "average", "classical"}

    Returns
    -------
    DemonstrationPlans
        In order of c and then n. Choose among them with its ``pareto`` and ``cheapest``.

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore.planning import WeibullPrior, demonstration_plans
    >>> prior = WeibullPrior(stats.invgamma(8, scale=0.7), stats.expon(scale=1 / 11))
    >>> plans = demonstration_plans(prior, test_time=100, mission_time=2000, good=0.8, bad=0.8)
    >>> plan = plans.cheapest(max_consumer_risk=0.2, max_producer_risk=0.1)
    >>> plan.n, plan.c, round(plan.accept_prob, 4)
    (48, 10, 0.8232)
    """
    if not isinstance(prior, WeibullPrior):
        raise InputError(f"prior must be a WeibullPrior, not {type(prior).__name__}")
    test_time = as_positive("test_time", test_time)
    mission_time = as_positive("mission_time", mission_time)
    good, bad = as_probability("good", good), as_probability("bad", bad)
    if bad > good:
        raise InputError(f"bad must be at most good, but bad is {bad} and good is {good}")
    max_units = as_integer("max_units", max_units, high=MAX_UNITS)
    max_failures = min(as_integer("max_failures", max_failures, low=0), max_units - 1)
    risk = as_choice("risk", risk, RISKS)
    check_size("the plans", BYTES_PER_PLAN * (max_failures + 1) * max_units)

    thresholds = np.log(-np.log([good, bad]))
    steps = Steps(math.log(test_time), math.log(mission_time), thresholds, max_failures, max_units)
    passing, failing = _weigh_deeply(prior, steps, risk)
    passed, failed = _total(passing), _total(failing)
    accept_prob, mass = expit(passed - failed), _group_masses(passing, failing)
    prob_good, prob_bad = (float(_share(mass, among)[0]) for among in (IS_GOOD, IS_BAD))

    if risk == "posterior":
        consumer, producer = _share(passing, IS_BAD), _share(failing, IS_GOOD)
        shares = accept_prob, expit(failed - passed)
    elif risk == "average":
        for name, value, among in (("good", good, IS_GOOD), ("bad", bad, IS_BAD)):
            if mass[among].max() == -np.inf:
                raise InputError(
                    f"the prior gives no weight to {name} products ({name}={value}), so their "
                    "average risk is undefined; widen the prior, or use risk='classical'"
                )
        consumer = expit(_total(passing[IS_BAD]) - _total(failing[IS_BAD]))
        producer = expit(_total(failing[IS_GOOD]) - _total(passing[IS_GOOD]))
        shares = prob_bad, prob_good
    else:
        consumer = expit(_log_odds_of_passing(bad, prior.shape, steps))
        producer = expit(-_log_odds_of_passing(good, prior.shape, steps))
        shares = (1.0, 1.0) if count_draws(prior.shape) > 1 else (np.inf, np.inf)

    n_draws = max(count_draws(prior.rate), count_draws(prior.shape))
    estimates = zip((accept_prob, consumer, producer), (1.0, *shares), strict=True)
    errors = [_error_bound(estimate, n_draws * share) for estimate, share in estimates]
    c, n = np.nonzero(np.arange(max_failures + 1)[:, None] < np.arange(max_units + 1))
    return DemonstrationPlans(
        n=n,
        c=c,
        consumer_risk=consumer,
        producer_risk=producer,
        accept_prob=accept_prob,
        mc_error=np.max(errors, axis=0) if n_draws > 1 else np.zeros(len(n)),
        risk=risk,
        test_time=test_time,
        mission_time=mission_time,
        good=good,
        bad=bad,
        prob_good=prob_good,
        prob_bad=prob_bad,
    )


def _weigh(rate: Any, shape: Any, steps: Steps, tail: float) -> tuple[Floats, Floats]:
    """The log weights of passing and of failing, by group and plan."""
    outcomes = Outcomes(len(GROUPS), steps.max_failures, steps.max_units)
    for log_rate, shapes, log_weight in prior_points(rate, shape, steps, tail):
        with np.errstate(over="ignore"):
            at_test = log_rate + shapes * steps.log_test_time
            at_mission = log_rate + shapes * steps.log_mission_time
        is_good, is_bad = (
            at_mission <= steps.thresholds[0] + TIE,
            at_mission >= steps.thresholds[1] - TIE,
        )
        # Points in the tails of both parameters at once weigh less than what is left out.
        groups = np.where(log_weight > math.log(tail) - 15, is_good + 2 * is_bad, -1)
        for group in range(len(GROUPS)):
            members = groups == group
            outcomes.add(group, at_test[members], log_weight[members])
    return outcomes.log_weights()


def _weigh_deeply(prior: WeibullPrior, steps: Steps, risk: str) -> tuple[Floats, Floats]:
    """Goes further into the prior's tails if a risk is conditional on an event that lies there."""
    passing, failing = _weigh(prior.rate, prior.shape, steps, FIRST_TAIL)
    if risk == "classical" or not (is_distribution(prior.rate) or is_distribution(prior.shape)):
        return passing, failing
    if risk == "posterior":
        rarest = min(passing.max(axis=0).min(), failing.max(axis=0).min())
    else:
        mass = _group_masses(passing, failing)
        rarest = min(mass[IS_GOOD].max(), mass[IS_BAD].max())
    tail = 1e-9 * math.exp(rarest)
    if tail >= FIRST_TAIL:
        return passing, failing
    return _weigh(prior.rate, prior.shape, steps, max(tail, LAST_TAIL))


def _log_odds_of_passing(reliability: float, shape: Any, steps: Steps) -> Floats:
    # With the mission as the unit of time, the rate is known whatever the shape.
    log_ratio = steps.log_test_time - steps.log_mission_time
    steps = replace(steps, log_test_time=log_ratio, log_mission_time=0.0)
    passing, failing = _weigh(-math.log(reliability), shape, steps, FIRST_TAIL)
    return _total(passing) - _total(failing)


def _group_masses(passing: Floats, failing: Floats) -> Floats:
    return np.logaddexp(passing[:, :1], failing[:, :1])


def _total(log_weights: Floats) -> Floats:
    """The sum over groups, of which most are often empty."""
    used = [row for row in log_weights if row[0] > -np.inf]
    total: Floats = reduce(np.logaddexp, used or log_weights[:1])
    return total


def _share(log_weights: Floats, among: Any) -> Floats:
    share: Floats = expit(_total(log_weights[among]) - _total(log_weights[~among]))
    return share


def _error_bound(estimate: Floats, n_effective: Any) -> Floats:
    """Averaging each draw's probabilities can only beat simulating one test for each draw."""
    bound: Floats = np.sqrt(estimate * (1 - estimate) / np.maximum(n_effective, 1e-300))
    return np.minimum(bound, 0.5)
