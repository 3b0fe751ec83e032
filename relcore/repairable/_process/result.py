"""A fitted process of events."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.errors import InputError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Seed
from relcore._likelihood.limits import METHODS, Request, as_request, limits, parameter_limits
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.table import Row, coefficient_rows, estimates_table, parameter_row
from relcore.repairable._histories import Histories, as_ages
from relcore.repairable._process import exact, goodness
from relcore.repairable._process.goodness import ProcessGoodness
from relcore.repairable._process.kijima import Kijima
from relcore.repairable._process.poisson import Poisson

TITLES = {
    "power-law": "Power-law process",
    "log-linear": "Log-linear process",
    "kijima-1": "Imperfect repair, Kijima I",
    "kijima-2": "Imperfect repair, Kijima II",
}
NAMES = {
    "power-law": ("shape", "scale"),
    "log-linear": ("a", "b"),
    "kijima-1": ("shape", "scale", "q"),
    "kijima-2": ("shape", "scale", "q"),
}
Process = Poisson | Kijima


def make_process(
    model: str, histories: Histories, X: Floats, coding: Coding, q: float | None
) -> Process:
    if model.startswith("kijima"):
        return Kijima(histories, model == "kijima-2", q)
    return Poisson(histories, X, coding.names, model == "power-law")


@dataclass(frozen=True, eq=False, repr=False)
class ProcessFit:
    """The result of `fit`.

    Attributes
    ----------
    model : str
    params : dict
        ``shape`` and ``scale``, with ``q`` for Kijima's models; or ``a`` and ``b``. Then comes each
        covariate's coefficient, the log of a ratio of rates.
    loglik : float
    histories : Histories
    X : array
        The coded covariates, a row for each unit.
    """

    __module__ = "relcore.repairable"

    model: str
    loglik: float
    histories: Histories
    X: Floats
    _coding: Coding
    _known_q: float | None
    _estimates: Floats
    _point: Floats
    _cov_factor: Floats

    @property
    def params(self) -> dict[str, float]:
        names = *NAMES[self.model], *self._coding.names
        return dict(zip(names, self._estimates.tolist(), strict=True))

    @property
    def n_params(self) -> int:
        """Those that were estimated."""
        return len(self.params) - (self._known_q is not None)

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of events as the size of the sample."""
        return math.log(self.histories.n_events) * self.n_params - 2 * self.loglik

    @property
    def unbiased_shape(self) -> float:
        """The power law's shape without its bias, where it has exact limits; otherwise NaN."""
        if (n_free := self._n_free) < 2:
            return math.nan
        return self.params["shape"] * (n_free - 1) / self.histories.n_events

    @property
    def _n_free(self) -> int:
        return exact.count_free_events(
            self.histories, self.model == "power-law" and not self.X.size
        )

    def _rebuild(self, method: str = "wald") -> tuple[Process, Maximum]:
        process = make_process(self.model, self.histories, self.X, self._coding, self._known_q)
        model = process.model
        if method == "lr" and isinstance(process, Kijima):
            model = process.with_other_starts()
        return process, Maximum(model, self._point, self.loglik, self._cov_factor)

    def interval(
        self, name: str, *, level: float = 0.95, side: str = "two-sided", method: str = "wald"
    ) -> Interval:
        """Limits for one of ``params``.

        Parameters
        ----------
        name : str
        level : float
            The confidence level.
        side : {"two-sided", "lower", "upper"}
        method : {"wald", "lr", "exact"}
            Normal limits, or those of the profile likelihood, which are better for q. The power
            law's shape has exact limits for one unit, or for units all watched to the same age.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import repairable
        >>> fit = repairable.fit([177, 242, 293, 336, 368, 395, 410])
        >>> [round(x, 2) for x in fit.interval("shape", method="exact")]
        [3.42, 1.08, 5.7]
        """
        name = checks.as_choice("name", name, self.params)
        request = as_request(level, side, method, (*METHODS, "exact"))
        if method == "exact":
            exact.require_exact(n_free := self._n_free, name == "shape")
            return exact.shape_limits(self.params[name], self.histories.n_events, n_free, request)
        process, maximum = self._rebuild(method)
        if isinstance(process, Kijima):
            return parameter_limits(maximum, name, request)
        return limits(maximum, process.parameter(maximum, name), request)

    def _request(self, level: float, side: str, method: str, *others: str) -> Request:
        is_simulated = self.model.startswith("kijima")
        return as_request(level, side, method, ("wald",) if is_simulated else (*METHODS, *others))

    def _read(self, X: Any, **ages: Floats) -> Floats:
        rows = self._coding.replay(X)
        checks.broadcast_shape(**{k: x.shape for k, x in ages.items()}, X=rows.shape[:-1])
        return rows

    @reads_tables
    def mean(
        self,
        t: Any,
        X: Any = None,
        *,
        age: Any = 0.0,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The expected number of events of one unit.

        For Kijima's models it comes from a fixed set of simulated units, is good to about 0.3%, and
        has only Wald limits.

        Parameters
        ----------
        t : float or array-like
            The age; with ``age``, the further time.
        X : table or array-like, optional
            The conditions, if there are covariates.
        age : float or array-like
            Count only the events after this age. The unit's own history is not used.
        level, side, method
            As for `interval`.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import repairable
        >>> fit = repairable.fit([177, 242, 293, 336, 368, 395, 410])
        >>> round(fit.mean(100, age=410).estimate, 1)
        7.8
        """
        request, t, age = self._request(level, side, method), as_ages("t", t), as_ages("age", age)
        rows, (process, maximum) = self._read(X, t=t, age=age), self._rebuild()
        return limits(maximum, process.log_mean(maximum, age, age + t, rows), request)

    @reads_tables
    def mtbf(
        self,
        t: Any = None,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
    ) -> Interval:
        """The mean time between failures at an age: 1 over the rate of events there.

        For Kijima's models the rate is the mean over all histories, and is good to about 1%.

        Parameters
        ----------
        t : float or array-like, optional
            By default the end of the longest watch, which gives the current MTBF. A later age
            projects it.
        X, level, side, method
            As for `mean`. The power law's current MTBF has exact limits where its shape does.

        Returns
        -------
        Interval

        Examples
        --------
        >>> from relcore import repairable
        >>> fit = repairable.fit([177, 242, 293, 336, 368, 395, 410])
        >>> round(fit.mtbf(500).estimate, 1)
        10.6
        """
        request, end = self._request(level, side, method, "exact"), self.histories.end.max()
        t = as_ages("t", end if t is None else t)
        rows, (process, maximum) = self._read(X, t=t), self._rebuild()
        rate = process.log_intensity(maximum, t, rows)
        if method == "exact":
            exact.require_exact(n_free := self._n_free, t.ndim == 0 and bool(t == end))
            estimate = math.exp(-rate.estimate)
            return exact.mtbf_limits(estimate, self.histories.n_events, n_free, request)
        return limits(
            maximum, replace(rate, restore=lambda y: np.exp(-y), is_falling=True), request
        )

    def goodness_of_fit(self, *, n_boot: int = 999, rng: Seed = None) -> ProcessGoodness:
        """Test the form of a power-law or log-linear process.

        Exact times get Crow's (1974) Cramér-von Mises statistic, with a p-value simulated given
        each unit's number of events. Grouped counts get Pearson's chi-squared test, which wants
        about five events expected in each interval.

        Parameters
        ----------
        n_boot : int
            The number of simulated samples.
        rng : seed or Generator, optional

        Returns
        -------
        ProcessGoodness

        Examples
        --------
        >>> from relcore import repairable
        >>> fit = repairable.fit([177, 242, 293, 336, 368, 395, 410])
        >>> fit.goodness_of_fit(rng=1).pvalue > 0.5
        True
        """
        n_boot, (process, _) = checks.as_integer("n_boot", n_boot, 1, 10**7), self._rebuild()
        if isinstance(process, Kijima):
            raise InputError("a test of fit needs model='power-law' or 'log-linear'; compare aic")
        if self.histories.upper is not None:
            return goodness.chi_squared(process, self._point)
        return goodness.cramer_von_mises(process, n_boot, rng)

    def summary(self, *, level: float = 0.95) -> Summary:
        """The parameters, with Wald limits at ``level``."""
        request, (process, maximum), notes = as_request(level), self._rebuild(), []
        seen = self.histories
        facts = {"units": seen.n_units, "events": seen.n_events, "log-likelihood": self.loglik}
        if isinstance(process, Kijima):
            rows = [parameter_row(maximum, name, request) for name in self.params]
            if maximum.on_bound.any():
                notes.append("q is on a bound, and the other Wald limits take it as known.")
            if self._known_q is None:
                notes.append("Wald limits cover poorly when q is uncertain; use method='lr'.")
            if process.has_ties and self._known_q is None:
                notes.append("Ties make the likelihood unbounded near q = 0; this is a local peak.")
        else:
            rows = [self._row(process, maximum, name, request) for name in self.params]
            if self.model == "power-law":
                with np.errstate(over="ignore", divide="ignore"):
                    rows.insert(2, Row("lambda", np.float64(rows[1].estimate) ** -rows[0].estimate))
        table = estimates_table(rows, level)
        return make_summary(TITLES[self.model], facts | {"AIC": self.aic}, table, notes=notes)

    def _row(self, process: Poisson, maximum: Maximum, name: str, request: Request) -> Row:
        quantity = process.parameter(maximum, name)
        found = limits(maximum, quantity, request)
        if quantity.restore is np.exp:
            return Row(name, found.estimate, found.estimate * quantity.se, found.low, found.high)
        columns = Interval(*map(np.atleast_1d, found))
        (row,) = coefficient_rows([name], columns, np.atleast_1d(quantity.se))
        return row._replace(pvalue=None) if name == process.names[0] else row

    def __repr__(self) -> str:
        shown = ", ".join(f"{name} {x:.6g}" for name, x in list(self.params.items())[:3])
        return f"<ProcessFit, {self.model}: {shown}>"
