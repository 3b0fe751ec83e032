"""When to replace a unit before it fails."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Floats
from relcore._lifetime.life import Life, as_life
from relcore._likelihood.limits import METHODS, as_request
from relcore._likelihood.quantity import by_differences
from relcore._native import base
from relcore.repairable._lives import WALD_NOTE, limits_of, read_life
from relcore.repairable._policies import POLICIES, AgePolicy
from relcore.repairable._renewal import RenewalPlan

LEAST_RATIO = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Replacement:
    """The result of `replacement`.

    Attributes
    ----------
    time : float
        The best age or interval. It is infinite if no planned replacement pays.
    cost_rate : float
        The long-run cost per unit of time at ``time``.
    failure_cost_rate : float
        That of replacing only on failure.
    life, X, cost_planned, cost_failure, policy
        As given.
    """

    __module__ = "relcore.repairable"

    time: float
    cost_rate: float
    failure_cost_rate: float
    life: Any
    X: Any
    cost_planned: float
    cost_failure: float
    policy: str

    @property
    def saving(self) -> float:
        """The share of the cost of running to failure that is saved."""
        return 1 - self.cost_rate / self.failure_cost_rate if self.time < math.inf else 0.0

    def _policy(self) -> AgePolicy:
        life = as_life("life", self.life, self.X)
        return POLICIES[self.policy](life, self.cost_planned / self.cost_failure)

    def cost(
        self, t: Any, *, level: float = 0.95, side: str = "two-sided", method: str = "wald"
    ) -> Interval:
        """The cost curve: the long-run cost per unit of time, at any age or interval.

        Parameters
        ----------
        t : float or array-like
            Positive and finite.
        level, side, method
            As for `interval`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from scipy import stats
        >>> from relcore import repairable
        >>> shock = stats.weibull_min(3.16, scale=27_700)
        >>> plan = repairable.replacement(shock, cost_planned=100, cost_failure=500)
        >>> round(plan.cost(20_000).estimate, 4)
        0.0119
        """
        request, policy = as_request(level, side, method), self._policy()
        t = checks.check_positive("t", checks.as_floats("t", t))
        plan = RenewalPlan(policy.life, t) if self.policy == "block" or not t.size else None

        def log_cost(life: Life) -> Floats:
            if plan:
                rates = (policy.ratio + plan(life)) / t
            else:
                rates = policy.at(life).rates(t.ravel()).reshape(t.shape)
            return np.asarray(np.log(self.cost_failure * rates))

        return limits_of(policy.life, log_cost, request)

    def interval(
        self,
        name: str = "time",
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """Limits that carry the uncertainty of a fitted life.

        Parameters
        ----------
        name : {"time", "cost_rate"}
            The best time for the true life, or the true cost of replacing at ``time``. The first
            has all the times nearby at which the cost curve could be level, so its upper limit is
            infinite if the data do not show that replacement pays.
        level : float
            The confidence level.
        side : {"two-sided", "lower", "upper"}
        method : {"wald", "lr"}
            Normal limits, or for "cost_rate" those of the profile likelihood.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life, repairable
        >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
        >>> repairable.replacement(fit, cost_planned=1, cost_failure=10).interval("time").high
        inf
        """
        name = checks.as_choice("name", name, ("time", "cost_rate"))
        request = as_request(level, side, method, ("wald",) if name == "time" else METHODS)
        policy = self._policy()
        if name == "cost_rate" and self.time < math.inf:
            return self.cost(self.time, level=level, side=side, method=method)
        if name == "cost_rate":
            return limits_of(
                policy.life, lambda x: np.log(self.cost_failure / policy.at(x).mean), request
            )
        if policy.life.maximum is None or policy.ratio >= 1:
            return Interval(self.time, self.time, self.time)
        low, high = (_time_limit(policy, self.time, root) for root in request.roots)
        return Interval(self.time, low, high)

    def summary(self, *, level: float = 0.95) -> Summary:
        """The best time and its cost, with Wald limits at ``level``."""
        estimate, low, high = zip(
            *(self.interval(name, level=level) for name in ("time", "cost_rate")), strict=True
        )
        notes = [WALD_NOTE] * bool(low[1] < high[1])
        if self.cost_planned >= self.cost_failure:
            notes.append("No replacement pays: a planned one costs no less than a failure.")
        elif self.failure_cost_rate == 0:
            notes.append(
                "No replacement pays: the mean life is infinite, as when some units never fail, so "
                "in the long run failures cost nothing. Over a limited time they still do."
            )
        elif self.time == math.inf:
            notes.append("No replacement pays: the hazard does not rise, or not by enough.")
        elif high[0] == math.inf:
            notes.append("The data leave it open whether any replacement pays.")
        facts = {"cost rate if run to failure": self.failure_cost_rate, "saving": self.saving}
        table = {"": ["time", "cost rate"], "estimate": estimate} | limit_columns(low, high, level)
        return make_summary(f"{self.policy.capitalize()} replacement", facts, table, notes=notes)

    def __repr__(self) -> str:
        when = f"at {self.time:.6g}" if self.time < math.inf else "never pays"
        return f"<Replacement by {self.policy} {when}, cost rate {self.cost_rate:.6g}>"


def _slope_deviate(policy: AgePolicy, t: Floats) -> float:
    """The normal deviate of the test that the cost curve is level at a time."""
    # Fewer knots, and none beyond t, since a life made of others is slow to evaluate.
    knots = np.append(policy.knots[policy.knots < t[0]][::4], t)
    life, held = policy.life, type(policy)(policy.life, policy.ratio, knots).hold(t[0])
    assert life.maximum is not None
    slope = by_differences(life.maximum, lambda point: held.at(life.at(point)).balance(t)[0])
    with np.errstate(divide="ignore"):
        return float(slope.estimate / slope.se)


def _time_limit(policy: AgePolicy, best: float, root: float) -> float:
    """The nearest time at which a level cost curve is just rejected (Fieller's method)."""
    if math.isinf(root):
        return math.inf if root > 0 else 0.0
    if best == math.inf and root >= 0:
        return math.inf

    def excess(log_t: float) -> float:
        return _slope_deviate(policy, np.exp([log_t])) - root

    middle = policy.knots[len(policy.knots) // 2]
    y = math.log(best if best < math.inf else policy.ratio * min(middle, policy.mean))
    step = -0.1 if excess(y) > 0 else 0.1
    while math.log(policy.knots[1]) < y + step < math.log(policy.latest):
        if (excess(y + step) > 0) == (step > 0):
            status, y = base.find_root(excess, y, step, 2 * abs(step), 1e-6)
            if status != Status.OK:
                raise NoEstimateError("the slope of the cost curve has no limit near this time")
            return math.exp(y)
        y, step = y + step, step * 1.2
    return math.inf if step > 0 else 0.0


def replacement(
    life: Any, *, cost_planned: float, cost_failure: float, policy: str = "age", X: Any = None
) -> Replacement:
    """The time of planned replacement with the least cost per unit of time, in the long run.

    Replacement is instant and makes the unit new, and costs are not discounted.

    Parameters
    ----------
    life, X
        As for `renewal_function`.
    cost_planned, cost_failure : float
        The whole cost of a planned replacement, and of one after a failure.
    policy : {"age", "block"}
        Replace each unit at an age, or all units at fixed intervals whatever their ages. Under
        both, a unit that fails is replaced at once.

    Returns
    -------
    Replacement

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore import repairable
    >>> shock = stats.weibull_min(3.16, scale=27_700)
    >>> repairable.replacement(shock, cost_planned=100, cost_failure=500)
    <Replacement by age at 14061.3, cost rate 0.0105498>
    """
    policy = checks.as_choice("policy", policy, POLICIES)
    planned = checks.as_positive("cost_planned", cost_planned)
    failure = checks.as_positive("cost_failure", cost_failure)
    if not LEAST_RATIO <= planned / failure <= 1 / LEAST_RATIO:
        raise InputError("cost_planned and cost_failure must be within a factor of 1e12")
    curve = POLICIES[policy](read_life(life, X), planned / failure)
    time, rate = curve.best()
    given = life, copy.deepcopy(X), planned, failure, policy
    return Replacement(time, failure * rate, failure / curve.mean, *given)
