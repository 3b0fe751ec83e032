"""A fit of any law, and what it predicts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Seed, Workers
from relcore._lifetime.data import LifeData
from relcore._lifetime.law_life import LawLife
from relcore._lifetime.predictions import Predictions
from relcore._lifetime.regression import Regression
from relcore._likelihood.calibration import N_BOOT
from relcore._likelihood.limits import Request, as_any_request, limits, parameter_limits
from relcore._likelihood.maximum import Maximum
from relcore._likelihood.model import Model, Parameter
from relcore._likelihood.quantity import linear, standard_error
from relcore._likelihood.table import Row, estimates_table, method_notes
from relcore.life._general.families import Quoted


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GeneralFit(Predictions):
    """A fitted life whose model is not a plain location-scale regression.

    `quantile` describes the arguments that all its predictions share.

    Attributes
    ----------
    dist : str
    loglik : float
        On the scale of time, not of its log.
    data : LifeData
        Its X has the coded columns of every set of covariates, side by side.
    cutoff : array or None
        Each row's time of right truncation.
    """

    __module__ = "relcore.life"

    dist: str
    loglik: float
    data: LifeData
    cutoff: Floats | None = None
    _description: str
    _regression: Regression
    _point: Floats
    _cov_factor: Floats
    _quoted: tuple[Quoted, ...]
    _codings: tuple[Coding, ...] = ()
    _labels: Floats | None = None
    _other_starts: Floats | None = None
    _notes: tuple[str, ...] = ()

    @property
    def params(self) -> dict[str, float]:
        """The estimates as engineers quote them."""
        return {
            each.name: float(Parameter(each.name, each.link).value(self._row(each) @ self._point))
            for each in self._quoted
        }

    @property
    def converged(self) -> bool:
        """Always true, since a fit raises rather than return a point short of the maximum."""
        return True

    @property
    def on_boundary(self) -> bool:
        """Whether an estimate is at an end of its range."""
        return bool(self._maximum.on_bound.any())

    @property
    def n_units(self) -> int:
        return int(self.data.weights.sum())

    @property
    def n_failures(self) -> int:
        """The units known to have failed, whether at an exact time or in an interval."""
        return int(self.data.weights @ np.isfinite(self.data.bounds()[1]))

    @property
    def n_parameters(self) -> int:
        return self._maximum.model.n_free

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    @property
    def bic(self) -> float:
        """With the number of units, failed or not, as the sample size."""
        return math.log(self.n_units) * self.n_parameters - 2 * self.loglik

    def interval(
        self,
        name: str,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int = N_BOOT,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """The limits of ``params[name]``. The other arguments are as for `quantile`."""
        quoted = {each.name: each for each in self._quoted}
        return self._interval(
            quoted[checks.as_choice("name", name, quoted)],
            as_any_request(level, side, method, n_boot, rng, workers),
        )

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
        """The estimates and their limits."""
        request = as_any_request(level, side, method, n_boot, rng, workers)
        facts = {"units": self.n_units, "failures": self.n_failures}
        return make_summary(
            f"Life fit: {self._description}",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            estimates_table(self._rows(request), level, side),
            notes=[*self._notes, *method_notes(request, self.n_failures)],
        )

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.6g}" for name, value in list(self.params.items())[:8])
        return f"{type(self).__name__}({self._description!r}, {values})"

    @property
    def _maximum(self) -> Maximum:
        model = self._regression.model(self.data, self.cutoff, self._labels)
        model = Model(model.parameters, model.likelihood, self._other_starts)
        return Maximum(model, self._point, self.loglik, self._cov_factor)

    def _design(self, X: Any) -> Floats:
        coded = [coding.replay(X) for coding in self._codings if coding.names]
        return self._regression.design(np.concatenate(coded or [Coding().replay(X)], axis=-1))

    def _life(self, X: Any) -> LawLife:
        return LawLife(self._regression, self._design(X), self._maximum, self)

    def _row(self, quoted: Quoted) -> Floats:
        """The link of a quoted parameter is this times the point."""
        weights = [quoted.weights.get(each.name, 0.0) for each in self._regression.parameters]
        return np.asarray(weights @ self._regression.basis)

    def _interval(self, quoted: Quoted, request: Request) -> Interval:
        maximum, row = self._maximum, self._row(quoted)
        for j, parameter in enumerate(maximum.model.parameters):
            if parameter.link == quoted.link and row[j] == np.count_nonzero(row) == 1:
                return parameter_limits(maximum, parameter.name, request)
        restore = Parameter(quoted.name, quoted.link).value
        return limits(maximum, linear(maximum, row, 0.0, restore), request)

    def _rows(self, request: Request) -> Iterable[Row]:
        for quoted in self._quoted:
            row = self._row(quoted)
            slope = Parameter(quoted.name, quoted.link).slope(float(row @ self._point))
            estimate, low, high = self._interval(quoted, request)
            se = slope * standard_error(row, self._cov_factor)
            yield Row(quoted.name, estimate, se or None, low, high)
