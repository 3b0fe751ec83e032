"""The stock of spares that meets the demand of a fleet, from its exact distribution."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, limit_columns, make_summary
from relcore._base.types import Floats, Numbers
from relcore._lifetime.life import Life, as_life
from relcore._likelihood.limits import as_request
from relcore.repairable._lattice import Lattice, refine, two_lattices
from relcore.repairable._lives import WALD_NOTE, cdf, limits_of, read_life
from relcore.repairable._renewal import RenewalPlan

MAX_UNITS, MAX_RENEWALS = 10**7, 10_000
HIGHEST_LEVEL = 1 - 1e-8


def _later_tails(grid: Lattice, n: int) -> Floats:
    """The chances of at least 2, 3, ... failures by the node n."""
    weights = sum(np.exp(1j * grid.angles * j) / grid.damping[j] for j in (n - 1, n)) / grid.size
    weights[[0] if grid.size % 2 else [0, -1]] /= 2
    terms, chances, tails = weights * grid.cdf, grid.chances, [1.0]
    while tails[-1] > 1e-12 * min(tails[:2]) + 1e-300:
        terms = terms * chances
        tails.append(float(terms.sum().real))
        if len(tails) % 8 == 0:
            # The high frequencies die first.
            kept = np.abs(terms) > 1e-19 * tails[1]
            terms, chances = terms[kept], chances[kept]
    return np.array(tails[1:])


def _tails(life: Life, horizon: float, n: int) -> Floats:
    """The chances that one position has at least 1, 2, ... failures."""
    coarse, fine = map(_later_tails, two_lattices(life, horizon, n), (n, 2 * n))
    later = np.zeros(max(len(coarse), len(fine)))
    later[: len(fine)] = 4 / 3 * fine
    later[: len(coarse)] -= coarse / 3
    return np.minimum.accumulate(np.append(cdf(life, horizon), np.maximum(later, 0)))


def _demand(tails: Floats, n_units: int) -> tuple[int, Floats]:
    """The least demand that is not negligible, and the distribution function from there."""
    from scipy import fft

    chances = -np.diff(np.concatenate([[1.0], tails, [0.0]]))
    mean = float(tails.sum())
    variance = chances @ (np.arange(len(chances)) - mean) ** 2
    reach = 10 * math.sqrt(n_units * variance) + 8 * len(chances)
    least, size = max(0, int(n_units * mean - reach)), fft.next_fast_len(int(2 * reach), real=True)
    wrapped = fft.irfft(fft.rfft(chances, size) ** n_units, size)
    total = np.maximum.accumulate(np.cumsum(np.roll(wrapped, -least)))
    return least, np.clip(total / total[-1], 0, 1)


@dataclass(frozen=True, eq=False, repr=False)
class Spares:
    """The result of `spares`.

    Attributes
    ----------
    n : int
        The least stock that meets the service level.
    expected : float
        The mean demand.
    achieved : float
        The chance that ``n`` spares are enough.
    life, X, horizon, n_units, service_level
        As given.
    """

    __module__ = "relcore.repairable"

    n: int
    expected: float
    achieved: float
    life: Any
    X: Any
    horizon: float
    n_units: int
    service_level: float
    _n_cells: int

    def _distribution(self, life: Life) -> tuple[int, Floats]:
        return _demand(_tails(life, self.horizon, self._n_cells), self.n_units)

    def cdf(self, n: Any) -> Numbers:
        """The chance that a stock is enough.

        Parameters
        ----------
        n : int or array-like

        Returns
        -------
        float or array

        Examples
        --------
        >>> from scipy import stats
        >>> from relcore import repairable
        >>> round(repairable.spares(stats.expon(scale=100), 100).cdf(0), 4)
        0.3679
        """
        n = checks.check_counts("n", checks.as_floats("n", n))
        least, chances = self._distribution(as_life("life", self.life, self.X))
        place = np.clip(n - least + 1, 0, len(chances)).astype(np.int64)
        return checks.unwrap(np.append(0.0, chances)[place])

    def interval(
        self, name: str = "n", *, level: float = 0.95, side: str = "two-sided", method: str = "wald"
    ) -> Interval:
        """Limits that carry the uncertainty of a fitted life.

        Parameters
        ----------
        name : {"n", "expected"}
            The stock that the true life would need, or its mean demand.
        level : float
        side : {"two-sided", "lower", "upper"}
        method : {"wald", "lr"}
            "n" has only Wald limits.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import life, repairable
        >>> fit = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])
        >>> repairable.spares(fit, 200, n_units=10).interval("n").high > 40
        True
        """
        life = as_life("life", self.life, self.X)
        if checks.as_choice("name", name, ("n", "expected")) == "expected":
            plan, request = (
                RenewalPlan(life, np.array(self.horizon)),
                as_request(level, side, method),
            )
            return limits_of(life, lambda each: np.log(self.n_units * plan(each)), request)
        request = as_request(level, side, method, ("wald",))
        _, low, high = limits_of(
            life, self._log_stock, request, lambda y: np.maximum(np.ceil(np.exp(y)) - 1, 0)
        )
        return Interval(self.n, low, high)

    def _log_stock(self, life: Life) -> float:
        """The log of a continuous version of n + 1, which rounds up to it."""
        from scipy.special import ndtri

        least, chances = self._distribution(life)
        if (i := int(np.searchsorted(chances, self.service_level))) == 0:
            none = self.n_units * np.log1p(-cdf(life, self.horizon))
            return float(np.log(least + none / math.log(self.service_level)))
        below, above = ndtri(np.clip(chances[i - 1 : i + 1], 1e-15, 1 - 1e-15))
        return math.log(least + i + (ndtri(self.service_level) - below) / (above - below))

    def summary(self, *, level: float = 0.95) -> Summary:
        """The stock and the mean demand, with Wald limits at ``level``."""
        estimate, low, high = zip(
            *(self.interval(name, level=level) for name in ("n", "expected")), strict=True
        )
        facts = {"units": self.n_units, "horizon": self.horizon, "service level": self.achieved}
        table = {"": ["spares", "mean demand"], "estimate": estimate}
        notes = [WALD_NOTE] * bool(low[1] < high[1])
        return make_summary("Spares", facts, table | limit_columns(low, high, level), notes=notes)

    def __repr__(self) -> str:
        return f"<Spares: {self.n}, for a mean demand of {self.expected:.6g}>"


def spares(
    life: Any, horizon: float, *, n_units: int = 1, service_level: float = 0.95, X: Any = None
) -> Spares:
    """The least stock that covers all failures up to a horizon, with a given chance.

    Each position starts with a new unit, gets a new one at each failure, and is independent of the
    others. Spares do not age on the shelf, and there is no resupply.

    Parameters
    ----------
    life, X
        As for `renewal_function`.
    horizon : float
        In which one position may expect at most 10,000 failures.
    n_units : int
        The number of positions, up to ten million.
    service_level : float
        The chance that the stock does not run out.

    Returns
    -------
    Spares

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore import repairable
    >>> repairable.spares(stats.weibull_min(3.16, scale=27_700), 60_000, n_units=20)
    <Spares: 44, for a mean demand of 39.6225>
    """
    horizon = float(
        checks.check_non_negative("horizon", np.array(checks.as_number("horizon", horizon)))
    )
    n_units = checks.as_integer("n_units", n_units, 1, MAX_UNITS)
    service_level = checks.as_probability("service_level", service_level)
    if not 1 - HIGHEST_LEVEL <= service_level <= HIGHEST_LEVEL:
        raise InputError(f"service_level must be at least 1e-8 from 0 and 1, not {service_level!r}")
    own = read_life(life, X)
    plan = RenewalPlan(own, np.array(horizon))
    if not plan.values <= MAX_RENEWALS:
        raise InputError(
            f"horizon is too long: one position expects {plan.values:.3g} failures, "
            f"and the limit is {MAX_RENEWALS:,}"
        )
    first = max((n // 2 for _, n in plan.grids), default=8)
    n_cells, tails = refine(lambda n: _tails(own, horizon, n), 1.0, first)
    least, chances = _demand(tails, n_units)
    i, expected = int(np.searchsorted(chances, service_level)), n_units * float(plan.values)
    given = life, copy.deepcopy(X), horizon, n_units, service_level
    return Spares(least + i, expected, float(chances[i]), *given, n_cells)
