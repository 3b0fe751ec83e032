"""A table of demonstration test plans, and the ways to choose from it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypedDict, Unpack

import numpy as np

from relcore._base.checks import as_choice, as_integer, as_number
from relcore._base.errors import InputError
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Integers
from relcore.planning._demonstration.pareto import is_undominated

CRITERIA = ("n", "consumer_risk", "producer_risk", "accept_prob")

# The column that each limit bounds. Counts come first, so that an impossible request is reported
# as the lowest risk that they allow.
LIMITED_COLUMNS = {
    "c": "c",
    "max_failures": "c",
    "max_units": "n",
    "max_consumer_risk": "consumer_risk",
    "max_producer_risk": "producer_risk",
    "min_accept_prob": "accept_prob",
}


class Limits(TypedDict, total=False):
    c: int | None
    max_failures: int | None
    max_units: int | None
    max_consumer_risk: float | None
    max_producer_risk: float | None
    min_accept_prob: float | None


@dataclass(frozen=True, eq=False)
class DemonstrationPlan:
    """Test ``n`` units, and pass if at most ``c`` fail. One row of `DemonstrationPlans`."""

    n: int
    c: int
    consumer_risk: float
    producer_risk: float
    accept_prob: float
    mc_error: float

    def __repr__(self) -> str:
        risks = ", ".join(f"{name}={getattr(self, name):.4g}" for name in CRITERIA[1:])
        return f"DemonstrationPlan(n={self.n}, c={self.c}, {risks})"


COLUMNS = tuple(field.name for field in fields(DemonstrationPlan))


@dataclass(frozen=True, eq=False)
class DemonstrationPlans:
    """Plans that test ``n`` units and pass with at most ``c`` failures, one to an array entry.

    An integer index gives a `DemonstrationPlan`; a slice, mask or array of indices gives a table.

    Attributes
    ----------
    n, c : ndarray of int
    consumer_risk, producer_risk : ndarray
        Of the kind named by ``risk``.
    accept_prob : ndarray
        The prior probability of passing.
    mc_error : ndarray
        An estimated upper bound on the standard errors of those three, for independent draws.
        It is zero for distributions and known values.
    risk, test_time, mission_time, good, bad
        As they were asked for.
    prob_good, prob_bad : float
        The prior probabilities of a good and of a bad product.
    """

    n: Integers
    c: Integers
    consumer_risk: Floats
    producer_risk: Floats
    accept_prob: Floats
    mc_error: Floats
    risk: str
    test_time: float
    mission_time: float
    good: float
    bad: float
    prob_good: float
    prob_bad: float

    def __len__(self) -> int:
        return len(self.n)

    def __getitem__(self, rows: Any) -> Any:
        columns = {name: getattr(self, name)[rows] for name in COLUMNS}
        if np.ndim(columns["n"]):
            return replace(self, **columns)
        return DemonstrationPlan(**{name: value.item() for name, value in columns.items()})

    def __repr__(self) -> str:
        return f"DemonstrationPlans({len(self)} plans, risk={self.risk!r})"

    def plan(self, n: int, c: int) -> DemonstrationPlan:
        """The plan that tests ``n`` units and allows ``c`` failures."""
        rows = np.flatnonzero(
            (self.n == as_integer("n", n)) & (self.c == as_integer("c", c, low=0))
        )
        if not len(rows):
            raise InputError(f"no plan in this table has n={n} and c={c}")
        plan: DemonstrationPlan = self[rows[0]]
        return plan

    def where(self, **limits: Unpack[Limits]) -> "DemonstrationPlans":
        """The plans within every limit given.

        Parameters
        ----------
        max_consumer_risk, max_producer_risk, min_accept_prob : float, optional
        max_units, max_failures : int, optional
            The largest n and c.
        c : int, optional
            The exact number of failures allowed.

        Raises
        ------
        InputError
            If there are none. It names the limit that cannot be met, and the nearest value.
        """
        for name in limits.keys() - LIMITED_COLUMNS.keys():
            raise TypeError(f"{name!r} is not a limit; they are {', '.join(LIMITED_COLUMNS)}")
        if not len(self):
            raise InputError("the table holds no plans")
        given = {name: _as_limit(name, limits.get(name)) for name in LIMITED_COLUMNS}
        plans, met = self, list[str]()
        for name, limit in given.items():
            if limit is None:
                continue
            within = plans._excess(name, limit) <= 0
            if not within.any():
                if (self._excess(name, limit) > 0).all():
                    raise self._impossible(name, limit, [])
                raise plans._impossible(name, limit, met)
            plans = plans[within]
            met.append(f"{name}={limit}")
        return plans

    def pareto(
        self, *, criteria: Sequence[str] | None = None, **limits: Unpack[Limits]
    ) -> "DemonstrationPlans":
        """The plans within the limits on which no other improves without a loss elsewhere.

        Otunuga's three strategies are ``max_consumer_risk=``, ``max_producer_risk=`` and ``c=``.

        Parameters
        ----------
        criteria : sequence of str, optional
            Any of "n", "consumer_risk", "producer_risk", "accept_prob" and "c"; lower is better
            but for "accept_prob". By default the first four, less any risk that has a limit.
        **limits
            As for `where`.
        """
        plans = self.where(**limits)
        if criteria is None:
            criteria = [name for name in CRITERIA if limits.get(f"max_{name}") is None]
        names = [as_choice("criteria", x, (*CRITERIA, "c")) for x in np.ravel(criteria).tolist()]
        if not names:
            raise InputError("criteria is empty")
        costs = [getattr(plans, name) * (-1.0 if name == "accept_prob" else 1.0) for name in names]
        front: DemonstrationPlans = plans[is_undominated(np.column_stack(costs))]
        return front

    def cheapest(self, **limits: Unpack[Limits]) -> DemonstrationPlan:
        """The plan with fewest units within the limits of `where`; of ties, the easiest to pass."""
        plans = self.where(**limits)
        plan: DemonstrationPlan = plans[np.lexsort((-plans.accept_prob, plans.n))[0]]
        return plan

    def summary(self) -> Summary:
        """The plans as a table."""
        names = ("test_time", "mission_time", "good", "bad", "prob_good", "prob_bad")
        shown = COLUMNS if self.mc_error.any() else COLUMNS[:-1]
        return make_summary(
            f"Demonstration plans, with {self.risk} risks",
            {name: getattr(self, name) for name in names},
            {name: getattr(self, name) for name in shown},
        )

    def _excess(self, name: str, limit: float) -> Floats:
        excess: Floats = getattr(self, LIMITED_COLUMNS[name]) - limit
        return (
            excess if name.startswith("max") else -excess if name.startswith("min") else abs(excess)
        )

    def _impossible(self, name: str, limit: float, met: list[str]) -> InputError:
        nearest, column = self[np.argmin(self._excess(name, limit))], LIMITED_COLUMNS[name]
        company = f" together with {' and '.join(met)}" if met else ""
        return InputError(
            f"{name}={limit} cannot be met{company}: the nearest {column} is "
            f"{getattr(nearest, column):.4g}, at n={nearest.n} and c={nearest.c}; relax a limit, "
            "or make the plans with a larger max_units or max_failures, or another test_time"
        )


def _as_limit(name: str, value: Any) -> float | None:
    if value is None:
        return None
    if LIMITED_COLUMNS[name] in ("n", "c"):
        return as_integer(name, value, low=0)
    number = as_number(name, value)
    if not 0 <= number <= 1:
        raise InputError(f"{name} must be from 0 to 1, not {value!r}")
    return number
