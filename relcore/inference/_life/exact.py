"""Exact tests for a life fit, given its residuals (Fisher 1934; Lawless 2003).

Given the residuals, the pivots have the density that the parameters would have under a prior flat
in (coef, log sigma). So a p-value is a tail of the likelihood, integrated over the nuisance
parameters. That integral is taken afresh about the constrained estimate at each value.
"""

import math
from functools import cache

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.streams import Key
from relcore._base.types import Floats
from relcore._likelihood.problem import Chance, ExactTest
from relcore._native import base, life
from relcore.inference._life.hypotheses import Hypotheses
from relcore.inference._tail_mass import log_sum, tail_rule

# Nodes lie at u = BEND sinh(t / BEND) standard deviations, for t within RADIUS of 0.
BEND, RADIUS = 2.5, 9.0
SPACINGS = {1: 0.15, 2: 0.4, 3: 0.7}
N_BATCHES = 16
TERMS = ("log_density", "log_survival")
VALUES_PER_BLOCK = 2**16
MOST_TERMS = 3e7
# A tail whose log density starts this far down is 0, and its end would be beyond the doubles.
NEGLIGIBLE = 600.0


class NormalTest(ExactTest):
    """For a complete normal sample the conditional tests are the usual z, t and chi-square."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = hypotheses

    def tail(self, x: float, direction: int) -> Chance:
        from scipy import special

        hypotheses = self.hypotheses
        n = hypotheses.rows.weights.sum()
        df = n - len(hypotheses.best.coef)
        if hypotheses.is_sigma_fixed:
            return float(special.ndtr(direction * x)), 0.0
        if not hypotheses.power:
            return float(special.stdtr(df, direction * x * math.sqrt(df / n))), 0.0
        squares = n * (hypotheses.best.sigma / hypotheses.restriction(x)[2]) ** 2
        tail = special.chdtrc if direction == hypotheses.power else special.chdtr
        return float(tail(df, squares)), 0.0


class ConditionalTest(ExactTest):
    """Integrates over t = asinh(x), in which even a Cauchy tail falls exponentially."""

    def __init__(self, hypotheses: Hypotheses, key: Key, n_draws: int) -> None:
        self.hypotheses, rows = hypotheses, hypotheses.rows
        self.n_failures = float(rows.weights @ rows.failed)
        self.columns = hypotheses.design @ hypotheses.free
        self.frees_sigma = not (hypotheses.is_sigma_fixed or hypotheses.power)
        self.nodes, self.log_weights = _rule(self.columns.shape[1] + self.frees_sigma, key, n_draws)
        if len(self.nodes) * len(rows.time) > MOST_TERMS:
            raise InputError(
                f"method='exact' would take too long for {len(rows.time)} rows and "
                f"{len(self.nodes)} nodes; use method='rstar', which is as good in large samples"
            )
        self.log_tail = cache(self._log_tail)
        self.log_total = np.logaddexp(self.log_tail(0.0, -1), self.log_tail(0.0, 1))

    def tail(self, x: float, direction: int) -> Chance:
        outward = 1 if x > 0 else -1
        mean_total = log_sum(self.log_total) - math.log(len(self.log_total))
        parts = np.exp(self.log_tail(math.asinh(x), outward) - mean_total)
        share = min(1.0, float(parts.mean()))
        misses = parts - share * np.exp(self.log_total - mean_total)
        error = math.sqrt(misses @ misses / max(1, len(parts) * (len(parts) - 1)))
        return share if outward != direction else 1 - share, error if len(parts) > 1 else 0.0

    def _log_tail(self, start: float, outward: int) -> Floats:
        """One value for each batch of nodes."""
        t, log_weights = np.empty((2, 0))
        if math.isfinite(start) and self._guide(start) > self._guide(0.0) - NEGLIGIBLE:
            t, log_weights = tail_rule(self._guide, start, outward)
        logs = np.empty((len(t), self.log_weights.shape[1]))
        block = max(1, VALUES_PER_BLOCK // (len(self.nodes) * len(self.columns)))
        with np.errstate(over="ignore"):
            for first in range(0, len(t), block):
                logs[first : first + block] = self._log_marginal(np.sinh(t[first : first + block]))
        return log_sum(logs + (log_weights + np.log(np.cosh(t)))[:, None])

    def _guide(self, t: float) -> float:
        point = self.hypotheses.given(math.sinh(t))
        n_free: int = self.columns.shape[1]
        return point.loglik + n_free * math.log(point.sigma) + math.log(math.cosh(t))

    def _log_marginal(self, xs: Floats) -> Floats:
        """At each x, the nuisance parameters move the residuals to tau z + columns @ gamma."""
        hypotheses, n_free = self.hypotheses, self.columns.shape[1]
        points = [hypotheses.given(x) for x in xs.tolist()]
        z = np.array([hypotheses.standardise(hypotheses.rows.time, point) for point in points])
        rates = np.broadcast_to(self.columns.T, (len(xs), *self.columns.T.shape))
        if self.frees_sigma:
            rates = np.concatenate([rates, z[:, None]], axis=1)
        spread = self._spread(z, rates)
        steps = self.nodes @ spread

        # In (gamma, log tau) the integrand is this power of tau times the standard likelihood.
        power = self.n_failures - n_free
        logs = np.log(np.diagonal(spread, axis1=1, axis2=2)).sum(axis=1)
        logs = (logs - power * np.log([point.sigma for point in points]))[:, None]
        if self.frees_sigma:
            shrink = math.sqrt(power / self.n_failures)
            log_tau = steps[..., -1:] / shrink + math.log(shrink)
            # gamma's conditional mean is nearly linear in tau, not in its log.
            steps += (np.expm1(log_tau) - steps[..., -1:]) * (spread[:, -1:] / spread[:, -1:, -1:])
            logs = logs + power * log_tau[..., 0]
        logs = logs + self._logliks(z, rates, steps)
        return log_sum(logs.T.reshape(*self.log_weights.shape, -1) + self.log_weights[..., None]).T

    def _spread(self, z: Floats, rates: Floats) -> Floats:
        """Lower triangles S, for which S'S is the inverse of the information."""
        rows, family = self.hypotheses.rows, self.hypotheses.model[0]
        curvature = np.where(rows.failed, *(life.derivatives(family, name, z)[2] for name in TERMS))
        # The floor is for a likelihood that is flat between distant failures.
        floor = 0.05 / (1 + np.abs(z).min(axis=1, keepdims=True)) ** 2
        information = (rates * (floor - rows.weights * curvature)[:, None]) @ rates.swapaxes(1, 2)
        if self.frees_sigma:
            information[:, -1, -1] += self.n_failures
        return np.asarray(np.linalg.inv(np.linalg.cholesky(information)), np.float64)

    def _logliks(self, z: Floats, rates: Floats, steps: Floats) -> Floats:
        rows, family = self.hypotheses.rows, self.hypotheses.model[0]
        logliks, block = np.zeros(steps.shape[:2]), max(1, VALUES_PER_BLOCK // z.size)
        for name, kept in zip(TERMS, (rows.failed, ~rows.failed), strict=True):
            centre, rate, weights = z[:, None, kept], rates[..., kept], rows.weights[kept]
            for first in range(0, steps.shape[1], block):
                moved = np.ascontiguousarray(steps[:, first : first + block] @ rate + centre)
                logliks[:, first : first + block] += life.standard(family, name, moved) @ weights
        return logliks


def _rule(n_dimensions: int, key: Key, n_draws: int) -> tuple[Floats, Floats]:
    """Nodes for a density near the standard normal, and log weights, a column to a batch."""
    if not n_dimensions:
        return np.zeros((1, 0)), np.zeros((1, 1))
    if n_dimensions in SPACINGS:
        line = np.arange(-RADIUS, RADIUS, SPACINGS[n_dimensions])
        t = np.stack(np.meshgrid(*[line] * n_dimensions), axis=-1).reshape(-1, n_dimensions)
        t = t[(t * t).sum(axis=1) < RADIUS**2]
        log_weights = np.zeros((len(t), 1))
    else:
        size = -(-n_draws // N_BATCHES)
        checks.check_size("the exact test", 32 * n_draws * n_dimensions, 2**30)
        t = base.apply("normal_quantile", base.uniforms(key, 0, size * N_BATCHES, n_dimensions))
        log_weights = (t * t).sum(axis=1).reshape(size, N_BATCHES) / 2
    log_weights += np.log(np.cosh(t / BEND)).sum(axis=1).reshape(log_weights.shape)
    return BEND * np.sinh(t / BEND), log_weights
