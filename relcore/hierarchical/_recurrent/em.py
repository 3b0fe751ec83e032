"""The likelihood of a Cox model with gamma frailties of a given variance, and its maximum by EM.

With the baseline hazard profiled out, the marginal log-likelihood is the maximum over the log
frailties w of the partial likelihood plus Σ (w - expm1 w) / variance, plus terms in the groups'
numbers of events (Therneau, Grambsch and Pankratz 2003). That is concave in (coef, w).
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from relcore._base.checks import LARGEST
from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats, Integers
from relcore._lifetime.risk_sets import Sample
from relcore._native import cox as native

MAX_ITER = 200
LONGEST_STEP = 10.0
"""In a log frailty."""


class State(NamedTuple):
    """A maximum at one variance. ``slope`` is the derivative of ``loglik`` in the variance."""

    variance: float
    coef: Floats
    log_frailty: Floats
    loglik: float
    slope: float
    converged: bool


class FrailtyModel:
    """Its coefficients are those of columns that are whitened over the risk sets."""

    def __init__(
        self, sample: Sample, X: Floats, names: tuple[str, ...], group: Integers, ties: str
    ) -> None:
        self.sets, self.is_efron, self.names = sample.risk_sets(), ties == "efron", names
        self.group, self.n_groups = group[self.sets.rows], int(group.max()) + 1
        self.events = self.by_group(self.sets.failed)
        # For each event, how many its group had before it.
        counts = self.events.astype(np.int64)
        self.earlier = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)

        self.center = np.median(X[self.sets.rows], axis=0)
        self.x = np.ascontiguousarray((X[self.sets.rows] - self.center).T)
        self.unit = np.abs(self.x).max(axis=1)
        self.unit[self.unit < 1 / LARGEST] = 1
        self.x /= self.unit[:, None]
        self.to_coef = np.diag(1 / self.unit)
        self._whiten(np.zeros(len(self.group)))
        self.independent = self._fit_without_frailty()

    def by_group(self, values: np.ndarray) -> Floats:
        return np.asarray(np.bincount(self.group, values, self.n_groups), float)

    def predictor(self, coef: Floats, log_frailty: Floats) -> Floats:
        return np.asarray(coef @ self.x + log_frailty[self.group])

    def evaluate(self, predictor: Floats) -> tuple[float, Floats, Floats]:
        """The log partial likelihood, the rows' expected events, and the baseline's log steps."""
        return native.evaluate(self.sets, predictor, self.is_efron)[:3]

    def maximise(self, variance: float, start: State) -> State:
        """EM, whose M-step is a Newton step on the observed information (Louis 1982).

        The plain M-step would crawl wherever frailties and covariates explain the same thing.
        """
        if not variance:
            return self.independent
        shape, p = 1 / variance, len(self.x)
        point, converged = np.append(start.coef, start.log_frailty), False
        value, expected = self._objective(point, shape)
        for _ in range(MAX_ITER):
            # The E-step: each frailty's mean is (shape + events) / (shape + cumulative hazard).
            rate = shape * np.exp(point[p:]) + self.by_group(expected)
            point[p:] += np.log((shape + self.events) / np.maximum(rate, 1e-300))
            value, expected = self._objective(point, shape)
            residual = self.sets.failed - expected
            by_frailty = self.by_group(residual) - shape * np.expm1(point[p:])
            gradient = np.append(self.x @ residual, by_frailty)
            step = self.solve(point, shape, gradient[None], 1e-4)[0]
            gain = gradient @ step
            step /= max(1, np.abs(step[p:]).max() / LONGEST_STEP)
            point, value, expected = _ascend(
                partial(self._objective, shape=shape), point, step, value
            )
            if converged := bool(gain < 1e-11):
                break
        extra, slope, _ = self._variance_terms(variance, point[p:]).tolist()
        return State(variance, point[:p], point[p:], float(value + extra), slope, converged)

    def solve(self, point: Floats, shape: float, sides: Floats, tolerance: float) -> Floats:
        """Each row of ``sides`` over the information in (coef, w), which is never formed."""
        from scipy.sparse.linalg import LinearOperator, cg

        p = len(self.x)
        predictor, prior = self.predictor(point[:p], point[p:]), shape * np.exp(point[p:])
        # The complete data's information, which the plain M-step uses, is the preconditioner.
        complete = self.by_group(self.evaluate(predictor)[1]) + prior
        scale = 1 / np.sqrt(np.append(np.full(p, len(self.earlier)), complete))

        def multiply(scaled: Floats) -> Floats:
            step = scale * scaled
            change = self._inform(predictor, self.predictor(step[:p], step[p:])[None])[0]
            return scale * np.append(self.x @ change, self.by_group(change) + prior * step[p:])

        operator = LinearOperator((len(point),) * 2, multiply, dtype=float)
        found = [cg(operator, scale * side, rtol=tolerance, maxiter=1000)[0] for side in sides]
        return scale * np.reshape(found, sides.shape)

    def covariance(self, state: State, is_fixed: bool) -> Floats:
        """Of (the whitened coefficients, the variance): the inverse of the profile's curvature."""
        p, result = len(self.x), np.zeros((len(self.x) + 1,) * 2)
        if not state.variance:
            result[:p, :p] = np.eye(p) / len(self.earlier)
            return result
        point, shape = np.append(state.coef, state.log_frailty), 1 / state.variance
        sides = np.eye(p + 1, len(point))
        sides[p, p:] = shape**2 * np.expm1(state.log_frailty)
        solved = self.solve(point, shape, sides, 1e-11)
        result[:p, :p] = (solved[:p, :p] + solved[:p, :p].T) / 2
        if not is_fixed:
            bend = self._variance_terms(state.variance, state.log_frailty)[2] + sides[p] @ solved[p]
            drift = np.append(solved[p, :p], 1)
            result += np.outer(drift, drift) / (-bend if bend < 0 else math.nan)
        return result

    def adjustment(self, state: State) -> float:
        """What integrating out the coefficients and the baseline's level adds to the profile."""
        # Given the coefficients, a group's information on the level is that of a negative binomial.
        level = (self.events / (1 + state.variance * self.events)).sum()
        return (
            float(np.linalg.slogdet(self.covariance(state, True)[:-1, :-1])[1] - np.log(level)) / 2
        )

    def _objective(self, point: Floats, shape: float) -> tuple[float, Floats]:
        coef, w = point[: len(self.x)], point[len(self.x) :]
        value, expected, _ = self.evaluate(self.predictor(coef, w))
        return value + shape * (w - np.expm1(w)).sum(), expected

    def _variance_terms(self, variance: float, w: Floats) -> Floats:
        """What the marginal likelihood adds; then its two derivatives in the variance, w fixed."""
        shape, d = 1 / variance, self.events
        logs, rates = np.log1p(d * variance), self.earlier / (1 + self.earlier * variance)
        value = np.log1p(self.earlier * variance).sum() + (d - (shape + d) * logs).sum()
        excess = shape * (logs - (w - np.expm1(w))) - d
        slope = rates.sum() + shape * excess.sum()
        bend = -rates @ rates - shape * (2 * shape * excess + d**2 / (1 + d * variance)).sum()
        return np.array([value, slope, bend])

    def _inform(self, predictor: Floats, columns: Floats) -> Floats:
        return native.apply_information(self.sets, predictor, self.is_efron, columns)

    def _whiten(self, predictor: Floats) -> Floats:
        """Make the information the number of events times the identity. Returns the factor."""
        information = self._inform(predictor, self.x) @ self.x.T / len(self.earlier)
        sizes = np.sqrt(self.x**2 @ self.evaluate(predictor)[1] / len(self.earlier)) + 1e-150
        values, vectors = np.linalg.eigh(information / np.outer(sizes, sizes))
        if len(values) and values[0] < 1e-13:
            raise NoEstimateError(
                f"no maximum likelihood estimate: {self._name(vectors[:, 0] / sizes)} cannot be "
                "determined, being constant or collinear among the rows at risk. Drop a term."
            )
        whiten = vectors / np.sqrt(values) / sizes[:, None]
        self.x, self.to_coef = whiten.T @ self.x, self.to_coef @ whiten
        return np.asarray((vectors * np.sqrt(values)).T * sizes)

    def _fit_without_frailty(self) -> State:
        def objective(coef: Floats) -> tuple[float, Floats]:
            return self.evaluate(coef @ self.x)[:2]

        coef, n_events = np.zeros(len(self.x)), len(self.earlier)
        value, expected = objective(coef)
        for _ in range(MAX_ITER):
            gradient = self.x @ (self.sets.failed - expected)
            values, vectors = np.linalg.eigh(self._inform(coef @ self.x, self.x) @ self.x.T)
            step = vectors @ (gradient @ vectors / np.maximum(values, 1e-16 * n_events))
            change, gain = np.ptp(step @ self.x), gradient @ step
            # If events are separated, steps stay long while their gains vanish.
            if change > 0.1 and gain < 1e-11 + 1e-14 * n_events:
                break
            coef, value, expected = _ascend(objective, coef, step, value)
            if change < 1e-6:
                coef = self._whiten(coef @ self.x) @ coef
                slope = ((self.events - self.by_group(expected)) ** 2 - self.events).sum() / 2
                return State(0.0, coef, np.zeros(self.n_groups), value, float(slope), True)
        raise NoEstimateError(
            "no maximum likelihood estimate: the events are separated from the other rows at "
            f"risk, so the likelihood rises for ever with {self._name(step)}. Merge a level that "
            "has no events with another, or drop the term."
        )

    def _name(self, direction: Floats) -> str:
        effects = np.abs(self.to_coef @ direction) * self.unit
        return ", ".join(self.names[j] for j in np.flatnonzero(effects > 1e-3 * effects.max()))


def _ascend(
    objective: Callable[[Floats], tuple[float, Floats]], point: Floats, step: Floats, value: float
) -> tuple[Floats, float, Floats]:
    """Halve a step until it loses nothing. Returns the new point, and the objective there."""
    for halvings in range(60):
        moved = point + step / 2**halvings
        if (found := objective(moved))[0] >= value - 1e-13 * (1 + abs(value)):
            return moved, *found
    return point, *objective(point)
