"""The renewal function: the expected failures where each is followed by a new unit."""

from typing import Any

import numpy as np

from relcore._base.checks import unwrap
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.types import Flags, Floats, Numbers
from relcore._lifetime.life import Life
from relcore._likelihood.limits import as_request
from relcore.repairable._histories import as_ages
from relcore.repairable._lattice import FEWEST_CELLS, MOST_CELLS, refine, two_lattices
from relcore.repairable._lives import cdf, density, limits_of, log_survival, read_life

RANGE = 4
"""One grid serves the times within this ratio of its last."""
TINY = 1e-290


class Renewals:
    """The renewal function from ``top / RANGE`` to ``top``, on a grid of n cells."""

    def __init__(self, life: Life, top: float, n: int) -> None:
        from scipy.interpolate import CubicSpline

        self.life, self.top = life, top
        self.splines = [
            CubicSpline((np.arange(grid.n) + 0.5) / cells, grid.later_renewals())
            for grid, cells in zip(two_lattices(life, top, n), (n, 2 * n), strict=True)
        ]

    def _later(self, t: Floats, order: int) -> Floats:
        coarse, fine = (spline(t / self.top, order) for spline in self.splines)
        return np.asarray((4 * fine - coarse) / 3)

    def mean(self, t: Floats) -> Floats:
        logs = log_survival(self.life, t)
        first = -np.expm1(logs)
        # The bound keeps the transform's rounding out of values that are tiny.
        most = first**2 * np.exp(np.minimum(-logs, 700))
        return np.asarray(first + np.clip(self._later(t, 0), 0, most))

    def rate(self, t: Floats) -> Floats:
        return density(self.life, t) + self._later(t, 1) / self.top


def choose_cells(life: Life, t: Floats) -> tuple[int, Floats]:
    """The cells that times within one range need, and the renewal function at them."""
    top = float(t.max())
    if log_survival(life, 1e-11 * top) < -10:
        raise InputError(f"the time {top:g} is over 1e11 lives; are both in the same unit?")
    # Grids that are all too coarse for a sharp life could agree with each other.
    n = FEWEST_CELLS
    while n < MOST_CELLS // 16 and np.diff(cdf(life, top / n * np.arange(1, n + 1))).max() > 0.3:
        n *= 4
    return refine(lambda n: Renewals(life, top, n).mean(t), TINY, n)


class RenewalPlan:
    """Grids for some times, which stay the same for lives nearby, so that they differ smoothly."""

    def __init__(self, life: Life, t: Floats) -> None:
        self.t = t
        self.grids: list[tuple[Flags, int]] = []
        self.values = self._bound(life)
        # Where a first failure is this rare, a second adds nothing.
        left = (t > 0) & (self.values > 1e-10)
        while left.any():
            rows = left & (t >= t[left].max() / RANGE)
            n, self.values[rows] = choose_cells(life, t[rows])
            self.grids.append((rows, n))
            left &= ~rows

    def _bound(self, life: Life) -> Floats:
        """F / (1 - F), which is exact at time 0."""
        with np.errstate(over="ignore"):
            return np.array(np.expm1(0.0 - log_survival(life, self.t)))

    def __call__(self, life: Life) -> Floats:
        values = self._bound(life)
        for rows, n in self.grids:
            values[rows] = Renewals(life, float(self.t[rows].max()), n).mean(self.t[rows])
        return values


def renewal_function(
    life: Any,
    t: Any,
    *,
    X: Any = None,
    level: float | None = None,
    side: str = "two-sided",
    method: str = "wald",
) -> Numbers | Interval:
    """The expected number of failures by a time, when each failed unit is replaced by a new one.

    It is good to about six digits.

    Parameters
    ----------
    life : life
        A fit, a SciPy distribution, a system with its lives, or any other.
    t : float or array-like
        The time since the first unit was new.
    X : table or array-like, optional
        One condition, if the life has covariates.
    level : float, optional
        If given, the result has confidence limits, which carry the uncertainty of a fitted life.
    side : {"two-sided", "lower", "upper"}
    method : {"wald", "lr"}

    Returns
    -------
    float or array
        Or with ``level`` an `Interval`.

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore import repairable
    >>> repairable.renewal_function(stats.weibull_min(3.16, scale=27_700), [2e4, 8e4]).round(4)
    array([0.3053, 2.7853])
    """
    request = as_request(0.95 if level is None else level, side, method)
    life, t = read_life(life, X), as_ages("t", t)
    plan = RenewalPlan(life, t)
    if level is None:
        return unwrap(plan.values)
    return limits_of(life, lambda each: np.log(plan(each)), request)
