"""The u of r* for a life fit, from the canonical parameter of its tangent exponential model.

That parameter, phi, is the derivative of the log-likelihood as the data move with the estimates
(Fraser, Reid and Wu 1999). A failure moves with the velocity (x, z), which keeps its residual. If
survivors leave at failures they move too, and r* is Barndorff-Nielsen's.

A fixed end of a censored row cannot move. Instead units cross it, at a rate in proportion to the
density there, and each changes the log-likelihood by the difference between a failure at the end
and the row's own term. With that, phi's expectation is the covariance of the log-likelihood and the
score that Skovgaard (1996) uses, and no model of the censoring is needed.
"""

import math

import numpy as np

from relcore._base.types import Floats, Integers
from relcore._native import life
from relcore.inference._life.hypotheses import Hypotheses, Point

# In units of sigma. The terms of a narrower interval cancel to those of a failure at its middle.
NARROW = 1e-3
# With less information, the constrained likelihood has a plateau or a limit in place of a maximum.
FLAT = 1e-8


class Tangent:
    """Derivatives are in (coef / sigma, log sigma), in which z falls at the rate (x, z)."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self.hypotheses = hypotheses
        rows, best = hypotheses.rows, hypotheses.best
        self.size = len(best.coef) + (not hypotheses.is_sigma_fixed)
        lower, upper = rows.bounds()
        is_exact = upper - lower < NARROW
        self.exact, self.censored = np.flatnonzero(is_exact), np.flatnonzero(~is_exact)
        self.middles = np.where(is_exact, lower, 0.0) / 2 + np.where(is_exact, upper, 0.0) / 2
        self.ends = lower, upper
        weights = rows.weights[:, None]

        with np.errstate(all="ignore"):
            z = hypotheses.standardise(self.middles, best, self.exact)
            self.velocity = weights[self.exact] * self._velocity(self.exact, z)
            ends, slopes, _ = self._cells(best)
            velocities = np.stack([self._velocity(self.censored, z) for z in ends])
            self.drift = self._drift(velocities[0], -slopes[0])
            flows = (
                weights[self.censored]
                * slopes[..., None]
                * (velocities - [self.drift, 0 * self.drift])
            )
            self.is_crossed = np.abs(slopes) > 0
            self.flows = np.where(self.is_crossed[..., None], flows, 0.0)
            self.drift *= weights[self.censored]
            self.phi, jacobian = self._canonical(best)
        self.sign, log_jacobian = np.linalg.slogdet(jacobian)
        self.constant = np.linalg.slogdet(self._information(best))[1] / 2 - log_jacobian

        free = hypotheses.free
        self.nuisance = np.zeros((self.size, self.size - 1))
        self.nuisance[: len(free), : free.shape[1]] = free
        if free.shape[1] < self.size - 1:
            self.nuisance[-1, -1] = 1.0
        forward = np.append(hypotheses.normals.sum(axis=0), hypotheses.power)[: self.size]
        self.sign *= np.linalg.slogdet(np.column_stack([forward, self.nuisance]))[0]

    def log_u(self, x: float) -> float:
        point = self.hypotheses.given(x)
        with np.errstate(all="ignore"):
            phi, jacobian = self._canonical(point)
            columns = np.column_stack([phi - self.phi, jacobian @ self.nuisance])
            sign, log_size = np.linalg.slogdet(columns)
            information = self.nuisance.T @ self._information(point) @ self.nuisance
        if not (sign * self.sign * x > 0 and np.isfinite(information).all()):
            return math.nan
        curvatures = np.linalg.eigvalsh(information)
        if curvatures.min(initial=1.0) < FLAT:
            return math.nan
        return float(self.constant + log_size - np.log(curvatures).sum() / 2)

    def _jet(self, name: str, z: Floats) -> tuple[Floats, Floats, Floats]:
        return life.derivatives(self.hypotheses.model[0], name, z)

    def _rates(self, rows: Integers, z: Floats) -> Floats:
        return np.column_stack([self.hypotheses.design[rows], z])[:, : self.size]

    def _velocity(self, rows: Integers, z: Floats) -> Floats:
        """A truncated unit keeps its chance of surviving from its entry, not its residual."""
        velocity, entry = self._rates(rows, z), self.hypotheses.rows.entry
        if entry is None:
            return velocity
        start = self.hypotheses.standardise(entry, self.hypotheses.best, rows)
        share = np.exp(self._log_hazard(start) - self._log_hazard(z))[:, None]
        return velocity - np.where(share > 0, share * self._rates(rows, start), 0.0)

    def _log_hazard(self, z: Floats) -> Floats:
        return self._jet("log_density", z)[0] - self._jet("log_survival", z)[0]

    def _drift(self, velocity: Floats, hazard: Floats) -> Floats:
        """The velocity of the failure at which each survivor left: the mean over those at risk."""
        hypotheses, rows = self.hypotheses, self.censored
        if hypotheses.stands is None:
            return np.zeros(velocity.shape)
        stops = hypotheses.stands[rows] + 1j * hypotheses.rows.time[rows]
        stop = np.unique(stops, return_inverse=True)[1]
        risk = hypotheses.rows.weights[rows] * hazard + 1e-300
        sums = np.column_stack([np.bincount(stop, risk * column) for column in velocity.T])
        return np.asarray((sums / np.bincount(stop, risk)[:, None])[stop])

    def _cells(self, point: Point) -> tuple[Floats, Floats, Floats]:
        """For censored rows: z at the two ends, the slopes in those, and the log probability."""
        z = np.stack([self.hypotheses.standardise(y, point, self.censored) for y in self.ends])
        is_upper_tail, is_open = z.sum(axis=0) > 0, np.isinf(z)
        z[is_open] = 0.0
        above, below = self._jet("log_survival", z), self._jet("log_cdf", z)
        # Each probability is a difference of tails on the side where they are small.
        tails = np.where(is_open, -np.inf, np.where(is_upper_tail, above[0], below[0]))
        rates = np.where(is_upper_tail, above[1], below[1])
        near, far = tails.max(axis=0), tails.min(axis=0)
        log_probability = near + np.log(-np.expm1(far - near))
        shares = np.exp(tails - log_probability) * np.where(is_upper_tail, [[1], [-1]], [[-1], [1]])
        return z, np.where(np.abs(shares) > 0, shares * rates, 0.0), log_probability

    def _canonical(self, point: Point) -> tuple[Floats, Floats]:
        """phi, and its derivative in each parameter by columns."""
        precision = self.hypotheses.best.sigma / point.sigma
        by_scale = np.arange(self.size) == len(point.coef)
        z = self.hypotheses.standardise(self.middles, point, self.exact)
        _, slope, curvature = self._jet("log_density", z)
        phi = precision * slope @ self.velocity
        jacobian = -precision * (self.velocity.T * curvature) @ self._rates(self.exact, z)
        jacobian -= np.outer(phi, by_scale)
        if not len(self.censored):
            return phi, jacobian

        ends, slopes, log_probability = self._cells(point)
        rates = np.stack([self._rates(self.censored, z) for z in ends])
        if self.hypotheses.stands is not None:
            _, slope, curvature = self._jet("log_survival", ends[0])
            moved = precision * slope @ self.drift
            phi += moved
            jacobian -= precision * (self.drift.T * curvature) @ rates[0] + np.outer(
                moved, by_scale
            )
        scores = -(slopes[..., None] * rates).sum(axis=0)
        for z, rate, flow, kept in zip(ends, rates, self.flows, self.is_crossed, strict=True):
            log_density, slope, _ = self._jet("log_density", z[kept])
            phi += (log_density + math.log(precision) - log_probability[kept]) @ flow[kept]
            jacobian -= flow[kept].T @ (slope[:, None] * rate[kept] + by_scale + scores[kept])
        return phi, jacobian

    def _information(self, point: Point) -> Floats:
        hypotheses = self.hypotheses
        hessian = life.loglik(
            hypotheses.model, hypotheses.rows, np.append(point.coef, point.sigma)
        )[2]
        units = np.append(np.full(len(point.coef), point.sigma), 1.0)
        return np.asarray(-hessian * units * units[:, None])[: self.size, : self.size]
