"""A life that is made of other lives, and the result that holds one."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from relcore._base.errors import InputError, Status
from relcore._base.types import Floats, Numbers
from relcore._lifetime.life import Life
from relcore._lifetime.predictions import Predictions
from relcore._likelihood.quantity import Index, Quantity, by_differences
from relcore._native import base
from relcore._native.likelihood import Smooth
from relcore.system._derivatives import as_smooth
from relcore.system._members import Members
from relcore.system._quadrature import LOG_RANGE, integrate_positive

Local = Callable[["Composite"], Numbers]
"""A quantity of the lives near one life: exact for that life, and right to first order."""

FEW_ROOTS = 6


class Composite(Life):
    """A subclass supplies its two tails and its density, for 1-D times."""

    block = 2**14
    """The most times in one evaluation."""

    def __init__(self, members: Members) -> None:
        self.members, self.maximum, self.source = members, members.maximum, members.sources
        self._last: tuple[bytes, Floats] | None = None

    @abstractmethod
    def _tails(self, t: Floats) -> Floats:
        """Two rows: the log cdf and the log survival."""

    @abstractmethod
    def _log_density(self, t: Floats) -> Floats: ...

    @abstractmethod
    def at(self, point: Floats) -> "Composite": ...

    @cached_property
    def landmarks(self) -> Floats:
        return self.members.landmarks()

    def log_cdf(self, t: Numbers) -> Numbers:
        return self._both_tails(t)[0]

    def log_survival(self, t: Numbers) -> Numbers:
        return self._both_tails(t)[1]

    def log_density(self, t: Numbers) -> Numbers:
        return self._in_blocks(self._log_density, np.ravel(t)).reshape(np.shape(t))

    def log_cumulative_hazard(self, t: Numbers, age: Numbers) -> Numbers:
        if np.ndim(age) or age > self.lowest:
            return super().log_cumulative_hazard(t, age)
        # From the very start, a failure at time 0 counts too.
        with np.errstate(divide="ignore"):
            return np.log(np.abs(self.log_survival(t)))

    def _both_tails(self, t: Numbers) -> Floats:
        flat, last = np.ravel(t).astype(float), self._last
        if last is None or last[0] != flat.tobytes():
            logs = self._in_blocks(self._tails, flat)
            # The log of a chance near 1 has its digits only in the other tail.
            with np.errstate(all="ignore"):
                logs = np.where(logs > logs[::-1], np.log1p(-np.exp(logs[::-1])), logs)
            self._last = last = flat.tobytes(), logs
        return last[1].reshape(2, *np.shape(t)).copy()

    def _in_blocks(self, function: Callable[[Floats], Floats], t: Floats) -> Floats:
        with np.errstate(all="ignore"):
            starts = range(0, max(len(t), 1), self.block)
            return np.concatenate([function(t[i : i + self.block] * 1.0) for i in starts], axis=-1)

    def _log_odds(self, y: Numbers) -> Numbers:
        """Of having failed, at a transformed time."""
        return np.subtract(*self._both_tails(self.restore(y)))

    def quantile(self, p: Numbers) -> Numbers:
        with np.errstate(all="ignore"):
            targets, places = np.unique(np.log(p) - np.log1p(-np.asarray(p)), return_inverse=True)
            knots = self.transform(self.landmarks)
            knots = np.unique(np.append(knots[np.isfinite(knots)], [0.0] * (len(knots) < 2)))
            odds = self._log_odds(knots)
            y = np.empty(len(targets))
            # Solve for the ends one at a time, and halve between them for all the rest at once.
            first, last = 0, len(y) - 1
            while first <= last:
                y[first] = self._solve(targets[first], knots, odds)
                if last > first:
                    y[last] = self._solve(targets[last], knots, odds)
                if last - first > FEW_ROOTS and np.isfinite(width := y[last] - y[first]):
                    inner = slice(first + 1, last)
                    y[inner] = y[first]
                    for half in width * 0.5 ** np.arange(1, 54):
                        y[inner] += half * (self._log_odds(y[inner] + half) < targets[inner])
                    break
                first, last = first + 1, last - 1
        return self.restore(y[places].reshape(np.shape(p)))

    def _solve(self, target: float, knots: Floats, odds: Floats) -> float:
        at_start, at_end = self._log_odds_at_ends
        if not at_start < target < at_end:
            return -math.inf if target <= at_start else math.inf
        i = min(int(np.searchsorted(odds, target)), len(knots) - 1)
        step = float(knots[i] - knots[i - 1] if i else knots[-1] - knots[0]) or 1.0
        sign = -1 if odds[i] >= target else 1
        reach, tolerance = (1e300, 1e-15 * step) if self.lowest else (2 * LOG_RANGE, 1e-14)
        status, y = base.find_root(
            lambda y: float(self._log_odds(np.array(y))) - target,
            float(knots[i]),
            sign * step,
            reach,
            tolerance,
        )
        return y if status == Status.OK else sign * math.inf

    @cached_property
    def _log_odds_at_ends(self) -> Floats:
        return np.asarray(self._log_odds(np.array([-math.inf, math.inf])))

    def mean(self) -> Numbers:
        return self._local_mean()(self)

    def _local_mean(self) -> Local:
        """The area under the survival function, less that under the cdf before time 0."""
        if self.log_survival(math.inf) > -math.inf:
            return lambda _: np.float64(math.inf)
        _, t, weights = integrate_positive(self.log_survival, self.landmarks)
        before = (
            integrate_positive(lambda t: self.log_cdf(-t), self.landmarks) if self.lowest else None
        )
        reaches_end = t.max() > math.exp(LOG_RANGE - 20)

        def mean(life: Composite) -> Numbers:
            with np.errstate(all="ignore"):
                total = np.exp(np.log(weights) + life.log_survival(t)).sum()
                if reaches_end:
                    # Past the largest double, the survival function falls as a power of time.
                    near, end = life.log_survival(np.exp([LOG_RANGE - 100, LOG_RANGE]))
                    excess = (near - end) / 100 - 1 if end > -math.inf else math.inf
                    total += np.exp(end + LOG_RANGE) / excess if excess > 1e-9 else math.inf
                if before:
                    total -= before.weights @ np.exp(life.log_cdf(-before.points))
            return total

        return mean

    def _local(self, name: str, argument: Floats, age: Floats) -> Local:
        """A mean keeps its quadrature rule, and a quantile takes one step of Newton's method."""
        if name == "log_hazard":
            return lambda life: life.log_hazard(argument)
        if name == "log_cumulative_hazard":
            return lambda life: life.log_cumulative_hazard(argument, age)
        if name == "mean":
            mean = self._local_mean()
            return lambda life: life.transform(mean(life))
        t = self.quantile(argument)
        y = self.transform(t)
        with np.errstate(all="ignore"):
            log_tails, odds = self._both_tails(t).sum(axis=0), self._log_odds(y)
            slope = np.exp(self.log_density(t) - log_tails + (0 if self.lowest else y))

        def quantile(life: Composite) -> Numbers:
            change = life._log_odds(y) - odds
            return np.where(np.isinf(y) | (change == 0), y, y - change / slope)

        return quantile

    def quantity(self, name: str, argument: Floats, age: Floats) -> Quantity:
        if (maximum := self.maximum) is None:
            return super().quantity(name, argument, age)

        def element(index: Index) -> Smooth:
            own = [x[index] for x in np.broadcast_arrays(argument, age)]
            return as_smooth(maximum, lambda point: self.at(point)._near(name, *own))

        return replace(by_differences(maximum, self._near(name, argument, age)), element=element)

    def _near(self, name: str, argument: Floats, age: Floats) -> Callable[[Floats], Numbers]:
        local = self._local(name, argument, age)
        return lambda x: local(self if np.array_equal(x, self.members.point) else self.at(x))


class CompositeResult(Predictions):
    """A dataclass whose life is made once, and is left out of its pickle."""

    @abstractmethod
    def _compose(self) -> Composite: ...

    @cached_property
    def _composite(self) -> Composite:
        return self._compose()

    def _life(self, X: Any) -> Composite:
        if X is not None:
            raise InputError("X is given, but conditions go with each part's life, as (fit, X)")
        return self._composite

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # type: ignore[arg-type]
