"""The canonical parameter phi of r*, for life data under any law.

phi is the derivative of the log-likelihood as the data move with the estimates (Fraser, Reid and Wu
1999). A failure moves with the velocity that keeps its probability. If survivors leave at failures
they move too, and for a location-scale law r* is then Barndorff-Nielsen's.

A fixed end of a censored row cannot move. Instead units cross it, at a rate in proportion to the
density there, and each changes the log-likelihood by the difference between a failure at the end
and the row's own term. With that, phi's expectation is the covariance of the log-likelihood and the
score that Skovgaard (1996) uses, and no model of the censoring is needed.
"""

import math

import numpy as np

from relcore._base.types import Floats, Integers
from relcore._lifetime.data import LifeData
from relcore._lifetime.row_terms import RowTerms

# Both are shares of the time over which the nearer tail changes by a factor of e. The terms of a
# narrower interval cancel to those of a failure at its middle.
NARROW, DIFFERENCE = 1e-3, 1e-4


class LifeCanonical:
    """phi is a weighted sum of log densities and of the censored rows' log probabilities, less one
    of the hazards of survivors that leave at failures. Each weight is a vector."""

    def __init__(
        self, terms: RowTerms, data: LifeData, stands: Integers | None, estimate: Floats
    ) -> None:
        self.terms, self.estimate = terms, estimate
        (lower, upper), counts = data.bounds(), data.weights[:, None]
        every = np.arange(len(lower))
        upper = np.minimum(upper, terms.window(every)[1])
        rows = np.flatnonzero(np.isfinite(upper - lower))
        middle = lower[rows] / 2 + upper[rows] / 2
        log_density, scale = self._local_scale(rows, middle)
        is_exact = upper[rows] - lower[rows] <= NARROW * scale
        rows, middle = rows[is_exact], middle[is_exact]
        log_density, scale = log_density[is_exact], scale[is_exact]

        # The slope of a failure's log density in time is a central difference.
        step = np.maximum(DIFFERENCE * scale, 4 * np.spacing(np.abs(middle)))
        later, earlier = middle + step, middle - step
        velocity = self._flux(rows, middle, log_density)
        weight = counts[rows] * velocity / (later - earlier)[:, None]
        densities = [(rows, later, weight), (rows, earlier, -weight)]

        is_censored = np.ones(len(lower), np.bool_)
        is_censored[rows] = False
        rows = every[is_censored]
        self.probability = terms.log_between(rows, lower[rows], upper[rows])
        log_probability = self.probability(estimate)[0]
        self.outflow, self.drift = np.zeros((len(rows), len(estimate))), None
        for ends, sign in ((lower[rows], -1), (upper[rows], 1)):
            if not (is_inside := (terms.regression.law.lowest < ends) & (ends < math.inf)).any():
                continue
            flow = counts[rows] * self._flux(rows, ends, log_probability)
            if stands is not None and sign < 0:
                flow -= self._follow_failures(rows, ends, stands, counts, flow, log_probability)
            crossed = np.flatnonzero(is_inside & (np.abs(flow) > 0).any(axis=1))
            self.outflow[crossed] += sign * flow[crossed]
            densities.append((rows[crossed], ends[crossed], sign * flow[crossed]))
        rows, times, self.weights = (np.concatenate(x) for x in zip(*densities, strict=True))
        self.density = terms.of("log_density", rows, times)

    def __call__(self, point: Floats) -> tuple[Floats, Floats]:
        # Values are in the first column, and their gradients in the others.
        total = self.weights.T @ np.column_stack(self.density(point))
        if len(self.outflow):
            probability = np.column_stack(self.probability(point))
            total -= self.outflow.T @ probability
            if self.drift is not None:
                hazard = np.column_stack(self.density_at_stop(point)) - probability
                rate, hazard[:, 0] = np.exp(hazard[:, :1] - self.log_hazard[:, None]), 1.0
                total -= self.drift.T @ (rate * hazard)
        return total[:, 0], total[:, 1:]

    def _local_scale(self, rows: Integers, t: Floats) -> tuple[Floats, Floats]:
        """The log density, and the nearer tail over the density."""
        log_density, above, below = (
            self.terms.of(kind, rows, t)(self.estimate)[0]
            for kind in ("log_density", "log_survival", "log_cdf")
        )
        scale = np.exp(np.minimum(above, below) - log_density)
        return log_density, np.fmin(scale, t - self.terms.regression.law.lowest)

    def _flux(self, rows: Integers, t: Floats, log_divisor: Floats) -> Floats:
        """The density times the velocity of a failure at t, over a divisor.

        A truncated unit keeps its share of the chance of being in the data.
        """
        entry, cutoff = self.terms.window(rows)
        log_later, gradient = self.terms.log_between(rows, t, cutoff)(self.estimate)
        if self.terms.entry is not None or self.terms.cutoff is not None:
            gradient -= self.terms.log_between(rows, entry, cutoff)(self.estimate)[1]
        return np.where(
            (t < cutoff)[:, None], gradient * np.exp(log_later - log_divisor)[:, None], 0
        )

    def _follow_failures(
        self,
        rows: Integers,
        t: Floats,
        stands: Integers,
        counts: Floats,
        flow: Floats,
        log_probability: Floats,
    ) -> Floats:
        """Each survivor moves with the failure at which it left, whose velocity is the mean over
        those at risk. Returns the part of the flow that this accounts for."""
        self.density_at_stop = self.terms.of("log_density", rows, t)
        self.log_hazard = self.density_at_stop(self.estimate)[0] - log_probability
        stop = np.unique(stands[rows] + 1j * t, return_inverse=True)[1]
        risk = counts[rows, 0] * np.exp(self.log_hazard - self.log_hazard.max()) + 1e-300
        sums = np.column_stack([np.bincount(stop, column) for column in flow.T])
        self.drift = sums[stop] * (risk / np.bincount(stop, risk)[stop])[:, None]
        return np.asarray(self.drift)
