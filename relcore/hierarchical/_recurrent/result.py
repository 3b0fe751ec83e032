"""A fit to recurrent events, and what it predicts."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, look_up_labels
from relcore._base.errors import InputError
from relcore._base.interval import Interval, wald_interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Floats, Integers, Numbers
from relcore._likelihood import effects
from relcore._likelihood.limits import as_request
from relcore._likelihood.ratio_test import ratio_pvalue, ratio_statistic
from relcore._likelihood.table import Row, coefficient_rows, estimates_table
from relcore.hierarchical._recurrent.data import Histories
from relcore.hierarchical._recurrent.search import Profile

LOW_NOTE = 'The variance\'s limits run low: see frailty_variance_interval(method="adjusted").'


@dataclass(frozen=True, eq=False, repr=False)
class RecurrentFit:
    """The result of `fit_recurrent`.

    Attributes
    ----------
    coef, se : array
        The log hazard ratios of the covariates. There is no intercept.
    log_alpha, se_log_alpha : float
        The log hazard ratio of each earlier event. Both are 0 without accumulation.
    cov : array
        Of ``coef``, and then of ``log_alpha`` if that was estimated. Like the standard errors, it
        allows for the estimation of the baseline and of the frailty variance.
    frailty_variance, se_frailty_variance : float
        The standard error is NaN if the variance is zero or was fixed.
    loglik, independent_loglik : float
        The marginal log-likelihood, less a constant that makes it Cox's partial one when there is
        no frailty; and its maximum in that case.
    group_labels : tuple
        The distinct labels, sorted or in their declared order.
    group_index : int array
        Each row's place in ``group_labels``.
    frailties : array
        The mean of each group's frailty, given the data and the estimates.
    failure_times, log_hazard, center : array
        The distinct ages at events; and the log cumulative hazard there, at a frailty of 1 and
        where the covariates, followed by any count of earlier events, equal ``center``.
    converged : bool
    """

    __module__ = "relcore.hierarchical"

    coef: Floats
    se: Floats
    cov: Floats
    log_alpha: float
    se_log_alpha: float
    frailty_variance: float
    se_frailty_variance: float
    loglik: float
    independent_loglik: float
    group_labels: tuple[Any, ...]
    group_index: Integers
    frailties: Floats
    failure_times: Floats
    log_hazard: Floats
    center: Floats
    max_events: int | None
    is_variance_fixed: bool
    ties: str
    converged: bool
    data: Histories
    coding: Coding

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the coefficients."""
        return self.coding.names

    @property
    def alpha(self) -> float:
        """The factor by which each event multiplies the hazard of the next."""
        return math.exp(self.log_alpha)

    @property
    def accumulation(self) -> bool:
        return self.data.n_earlier is not None

    @property
    def on_boundary(self) -> bool:
        """Whether the frailty variance is exactly zero, so that this is Cox's regression."""
        return self.frailty_variance == 0

    @property
    def group_pvalue(self) -> float:
        """Of the likelihood-ratio test that there is no frailty. NaN if the variance was fixed."""
        statistic = ratio_statistic(self.independent_loglik, self.loglik)
        return math.nan if self.is_variance_fixed else ratio_pvalue(statistic, 1, 1)

    @property
    def group_events(self) -> Integers:
        """The number of events in each group."""
        return np.bincount(self.group_index[self.data.sample.failed], minlength=self.n_groups)

    @property
    def n_groups(self) -> int:
        return len(self.group_labels)

    @property
    def n_parameters(self) -> int:
        """Without the baseline's."""
        return len(self.cov) + (not self.is_variance_fixed)

    @property
    def aic(self) -> float:
        return 2 * self.n_parameters - 2 * self.loglik

    def __repr__(self) -> str:
        coef = np.array2string(self.coef, separator=", ", formatter={"all": "{:.6g}".format})
        variance = f"frailty_variance={self.frailty_variance:.6g}"
        return f"RecurrentFit(coef={coef}, alpha={self.alpha:.6g}, {variance})"

    def coef_interval(self, *, level: float = 0.95) -> Interval:
        return wald_interval(self.coef.copy(), self.se, level)

    def hazard_ratio(self, *, level: float = 0.95) -> Interval:
        """``exp(coef)``, which compares spells with equal frailties and earlier events."""
        return self.coef_interval(level=level).map(np.exp)

    def alpha_interval(self, *, level: float = 0.95) -> Interval:
        return wald_interval(self.log_alpha, self.se_log_alpha, level).map(np.exp)

    def frailty_variance_interval(self, *, level: float = 0.95, method: str = "lr") -> Interval:
        """By default from the profile likelihood, since Wald limits fail near the boundary.

        That profile favours small variances, so its 95% limits may cover only 90% of the time.
        ``method="adjusted"`` allows for the estimation of the coefficients and the baseline's level
        (Cox and Reid 1987), and holds its level better.
        """
        variance = self.frailty_variance
        request = as_request(level, method=method, methods=("wald", "lr", "adjusted"))
        if self.is_variance_fixed:
            return Interval(variance, variance, variance)
        if method == "wald":
            return effects.spread_wald_limits(variance, self.se_frailty_variance, request)
        return Interval(variance, *self._profile().limits(variance, request, method == "adjusted"))

    def frailties_interval(self, *, level: float = 0.95) -> Interval:
        """Given the variance, a frailty is gamma. These limits allow for that variance's error."""
        from scipy import special

        request = as_request(level)
        weights, variances, means = _weigh(self)
        shape = 1 / np.maximum(variances, 1e-40) + self.group_events[:, None]

        def tail(log_frailty: Floats, sign: float) -> Floats:
            function = special.gammaincc if sign > 0 else special.gammainc
            return np.asarray(function(shape, np.exp(log_frailty) * shape / means))

        def quantiles(z: float) -> Floats:
            function = special.gammainccinv if z > 0 else special.gammaincinv
            found = function(shape, special.ndtr(-abs(z))) / shape * means
            return np.asarray(np.log(np.maximum(found, 1e-300)))

        found = effects.mixture_limits(np.log(self.frailties), weights, tail, quantiles, request)
        return Interval(self.frailties.copy(), np.exp(found.low), np.exp(found.high))

    @reads_tables
    def cumulative_hazard(
        self,
        t: Any,
        X: Any = None,
        *,
        n_events: Any = None,
        group: Any = None,
        of: str = "typical",
    ) -> Numbers:
        """Minus the log of `survival`, whose arguments it takes."""
        checks.as_choice("of", of, ("typical", "population"))
        if group is not None and of != "typical":
            raise InputError(f"pass group or of={of!r}, not both")
        frailty, events = np.ones(()), np.zeros((), np.int64)
        if group is not None:
            index = look_up_labels("group", group, self.group_labels, 'of="population"')
            frailty, events = self.frailties[index], self.group_events[index]
        rows = self.coding.replay(X)
        earlier = checks.as_floats("n_events", events if n_events is None else n_events)
        checks.check_non_negative("n_events", earlier)
        checks.check_all("n_events", earlier, earlier == np.floor(earlier), "must be whole")
        checks.broadcast_shape(X=rows.shape[:-1], n_events=earlier.shape, group=events.shape)

        with np.errstate(divide="ignore"):
            log_hazard = self._log_hazard(t, rows, earlier, np.log(frailty))
        if self.on_boundary or (group is None and of == "typical"):
            with np.errstate(over="ignore"):
                return checks.unwrap(np.exp(log_hazard))
        # The mean of exp(-Z hazard) over a gamma distribution of Z.
        shape = np.reshape(1 / self.frailty_variance + events, events.shape + (1,) * np.ndim(t))
        return checks.unwrap(shape * np.logaddexp(0, log_hazard - np.log(shape)))

    @reads_tables
    def survival(
        self,
        t: Any,
        X: Any = None,
        *,
        n_events: Any = None,
        group: Any = None,
        of: str = "typical",
    ) -> Numbers:
        """The chance of no event from age 0 to ``t``, after ``n_events`` earlier ones. It is for:

        ``of="typical"``
            A group whose frailty is 1. This is the default.
        ``group=label``
            A group that was fitted, over what its history leaves unknown of its frailty.
        ``of="population"``
            A group whose frailty is drawn at random.

        ``n_events`` is by default 0, or a fitted group's own number. It broadcasts against ``X``'s
        rows and ``group``, and the axes of ``t`` come last. Past the last event the curve is level.
        """
        hazard = self.cumulative_hazard(t, X, n_events=n_events, group=group, of=of)
        return checks.unwrap(np.exp(-np.asarray(hazard)))

    def baseline_hazard(self, t: Any = None) -> Numbers:
        """The cumulative baseline, at ``t`` or at ``failure_times``.

        If covariates of zero are far from the data this can underflow or overflow.
        """
        ages, zero = self.failure_times if t is None else t, np.zeros(())
        with np.errstate(over="ignore"):
            return checks.unwrap(np.exp(self._log_hazard(ages, 0 * self.coef, zero, zero)))

    def summary(self, *, level: float = 0.95) -> Summary:
        """The limits of the frailty variance are from the profile likelihood."""
        names, coef, se = self.names, self.coef, self.se
        if self.accumulation:
            names = (*names, "log alpha")
            coef, se = np.append(coef, self.log_alpha), np.append(se, self.se_log_alpha)
        _, low, high = self.frailty_variance_interval(level=level)
        cells = self.frailty_variance, self.se_frailty_variance, low, high, self.group_pvalue
        last = Row(
            "frailty variance", cells[0], *(None if math.isnan(x) else float(x) for x in cells[1:])
        )
        rows = coefficient_rows(names, wald_interval(coef, se, level), se)
        facts = {"groups": self.n_groups, "events": self.data.sample.n_failures}
        notes = {
            "The frailty variance is fixed.": self.is_variance_fixed,
            "The frailty variance is zero, so these standard errors ignore the groups.": (
                self.on_boundary
            ),
            LOW_NOTE: not self.is_variance_fixed,
            "The fit did not converge.": not self.converged,
        }
        return make_summary(
            "Recurrent events with a gamma frailty",
            {**facts, "loglik": self.loglik, "AIC": self.aic},
            estimates_table([*rows, last], level),
            notes=[note for note, applies in notes.items() if applies],
        )

    def _profile(self) -> Profile:
        return Profile(self.data.model(self.coding, self.group_index, self.ties))

    def _log_hazard(self, t: Any, rows: Floats, earlier: Floats, log_frailty: Floats) -> Floats:
        ages = checks.check_range("t", checks.as_floats("t", t), 0, np.inf, "must not be negative")
        p = len(self.coef)
        earlier = np.minimum(earlier, self.max_events or math.inf) - self.center[p:].sum()
        predictor = (rows - self.center[:p]) @ self.coef + self.log_alpha * earlier + log_frailty
        checks.check_size("the result", 8 * predictor.size * ages.size)
        steps = np.searchsorted(self.failure_times, ages, "right")
        return np.asarray(np.add.outer(predictor, np.append(-np.inf, self.log_hazard)[steps]))


@effects.once_for_each_fit
def _weigh(fit: RecurrentFit) -> tuple[Floats, Floats, Floats]:
    """Weights, the variances that they belong to, and a column of mean frailties for each."""
    if fit.is_variance_fixed:
        return np.ones(1), np.array([fit.frailty_variance]), fit.frailties[:, None]
    weights, states = fit._profile().weigh(fit.frailty_variance)
    means = np.exp(np.column_stack([state.log_frailty for state in states]))
    return weights, np.array([state.variance for state in states]), means
