"""A fitted life distribution or regression, and what it predicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import with_intercept
from relcore._base.errors import NoEstimateError
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Numbers, Seed, Workers
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.life import LOCATION_SCALE
from relcore._lifetime.location_scale import LocationScaleEntry, LocationScaleProfiles
from relcore._lifetime.predictions import Predictions, as_shares, as_times, predict
from relcore._likelihood.calibration import N_BOOT, pvalue
from relcore._likelihood.limits import Request, as_any_request
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.profiled import NO_LIMIT
from relcore._likelihood.table import estimates_table, method_notes
from relcore._native import life as native
from relcore.life._parametric.fitted import Fit, broadcast_rows
from relcore.life._parametric.hazards import LifeInLanes
from relcore.life._parametric.residuals import residuals

INTERCEPT = np.ones(1)


@dataclass(frozen=True, eq=False, repr=False)
class LifeFit(Fit, Predictions):
    """The result of `fit` for a location-scale distribution.

    `quantile` describes the arguments that all its predictions share.

    Attributes
    ----------
    dist : str
    coef : array
        The intercept, then a slope for each coded column.
    sigma : float
    cov : array
        The inverse of the observed information in (coef, log sigma). A fixed sigma has zeros.
    cov_factor : array
        A matrix with ``cov = cov_factor @ cov_factor.T``. Variances made from it do not cancel.
    loglik : float
        On the scale of time, not of its log.
    is_sigma_fixed : bool
    data : LifeData
    """

    __module__ = "relcore.life"
    _capabilities = frozenset({LOCATION_SCALE})

    @property
    def converged(self) -> bool:
        """Always true, since `fit` raises rather than return a point short of the maximum."""
        return True

    def location(
        self,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """X·coef. For a Weibull, ``location().map(np.exp)`` is the characteristic life."""
        request = as_any_request(level, side, method, n_boot, rng, workers)
        return self._predict("location", 0.0, X, None, request)

    def residuals(self, kind: str = "standardized") -> Floats:
        """One residual for each row.

        "standardized" is z = (time or log time - X·coef) / sigma, and "cox-snell" is the cumulative
        hazard since entry. A survivor's is censored, and a failure in an interval is put at its
        conditional median. "martingale" is the failures seen less those expected.
        """
        mu = self.coef[0] + self.data.X @ self.coef[1:]
        return residuals(kind, self._distribution, self.data, mu, self.sigma)

    def summary(
        self,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Summary:
        """The estimates and their limits, with those that engineers quote first.

        The arguments are as for `quantile`. Each p-value, of a coefficient being zero, is two-sided
        and by the same method as the limits.
        """
        request = as_any_request(level, side, method, n_boot, rng, workers)
        facts = {"units": self.n_units, "failures": self.n_failures}
        return make_summary(
            f"Life fit: {self.dist}",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            estimates_table(self._rows(request), level, side),
            notes=["sigma is fixed."] * self.is_sigma_fixed
            + method_notes(request, self.n_failures),
        )

    def _life(self, X: Any) -> LawLife:
        """The same model in the general likelihood, which can profile any quantity."""
        regression = self._regression()
        estimates = np.column_stack([[*self.coef, math.log(self.sigma)], self.cov_factor])
        solved = np.linalg.solve(regression.basis, estimates)
        maximum = Maximum(regression.model(self.data), solved[:, 0], self.loglik, solved[:, 1:])
        return LawLife(regression, regression.design(self.coding.replay(X)), maximum, self)

    def _predict(self, kind: str, argument: Any, X: Any, age: Any, request: Request) -> Interval:
        if age is not None or kind == "hazard":
            life = self._life(X)
            if request.bootstrap and native.suits_lanes(self.data, self.n_units):
                life = LifeInLanes(life, self._profiles(), with_intercept(self.coding.replay(X)))
            return predict(life, kind, argument, age, request)
        is_share, distribution = kind == "quantile", self._distribution
        # Plain floats in range skip NumPy, which would take longer than the prediction.
        if not (type(argument) is float and 0 < argument < (1 if is_share else math.inf)):
            lowest = distribution.lowest_time
            argument = as_shares(argument) if is_share else as_times("t", argument, lowest)
        is_infinite = kind == "mean" and math.isinf(distribution.mean_offset(self.sigma)[0])
        if is_infinite and request.method == "wald":
            # An infinite mean has no standard error.
            request = request._replace(method="lr")
        if X is None and len(self.coef) == 1:
            return self._limits(kind, INTERCEPT, argument, request)
        rows = with_intercept(self.coding.replay(X))
        if rows.ndim > 1:
            given = np.asarray(argument)
            rows, argument = broadcast_rows(rows, "p" if is_share else "t", given)
        return self._limits(kind, rows, argument, request)

    def _limits(self, kind: str, rows: Floats, argument: Numbers, request: Request) -> Interval:
        model = self._distribution.model(self.sigma if self.is_sigma_fixed else None)
        if rows.ndim > 1:
            argument = np.full(rows.shape[:-1], argument)
            rows = checks.as_floats("X", rows)
        if request.is_calibrated:
            return self._profiles().limits(kind, rows, argument, request)
        solver = None if request.method == "wald" else native.Solver(model, self.data)
        found = native.limits(model, self, kind, rows, argument, request.roots, solver)
        if found is None:
            raise NoEstimateError(NO_LIMIT)
        return Interval(*found)

    def _profiles(self) -> LocationScaleProfiles:
        sigma = self.sigma if self.is_sigma_fixed else None
        return LocationScaleProfiles(self._distribution, sigma, self.data)

    def _pvalues(self, request: Request) -> list[float | None]:
        profiles = self._profiles()
        entries = (LocationScaleEntry(profiles, "location", x, 0.0) for x in np.eye(len(self.coef)))
        return [pvalue(entry, 0.0, request.method, request.bootstrap) for entry in entries]
