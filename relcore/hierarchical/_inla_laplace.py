"""Given the hyperparameters: the field's mode, and the approximations about it.

Rue, Martino and Chopin (2009), sections 3.1, 3.2 and 6.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats
from relcore._base.workers import check_abandoned
from relcore.hierarchical._inla_families import NODES, WEIGHTS, Family, Gaussian, Weibull
from relcore.hierarchical._inla_field import Field
from relcore.hierarchical._inla_priors import Hyperparameters

MOST_STEPS = 150
# All in the linear predictor.
TOLERANCE, SAFE_STEP, LONGEST_STEP = 1e-7, 0.3, 10.0
TARGETS_PER_CALL = 256
LEAST_SUPPORT = 1e-8
"""The share of eta's precision that the other rows must supply, for a row to be predicted."""


class Point(NamedTuple):
    """Theta, the log joint density of it and the data, and the field's mode there."""

    theta: Floats
    value: float
    own: float
    u: Floats


class Conditional(NamedTuple):
    """The posterior at one theta: of the targets, of the coefficients jointly, and of the rows."""

    mean: Floats
    sd: Floats
    skewness: Floats
    cov: Floats
    eta: Floats
    eta_variance: Floats
    criteria: tuple[Floats, Floats, float] | None


@dataclass(frozen=True, eq=False)
class Model:
    family: Family
    field: Field
    hyper: Hyperparameters
    offset: Floats
    gram: Floats
    """The design's, weighted by the family's rough information. For a Gaussian that is exact."""

    def unpack(self, theta: Floats) -> tuple[float, Floats, float]:
        """The family's own parameter, the scales of the field's prior, and theta's log prior."""
        values, log_prior = self.hyper.at(theta)
        n_own = len(values) - len(self.field.terms)
        return values[0] if n_own else 1.0, np.array([1, *values[n_own:]]), log_prior

    def evaluate(self, theta: Floats, near: Point | None) -> Point:
        """The Laplace approximation. Its value is minus infinity where rounding defeats it.

        Without a point to start from, a failure is the data's, and raises.
        """
        own, scales, log_prior = self.unpack(theta)
        field, value, u = self.field, -math.inf, np.zeros(self.field.size)
        prior = field.prior_precision(scales)
        if near:
            # A Weibull's coefficients are nearly proportional to its shape.
            u = near.u * (own / near.own if isinstance(self.family, Weibull) else 1)
            u, value = self._climb(u, own, scales, prior)
        if not math.isfinite(value):
            u, value = self._climb(self._first_guess(own, scales, prior), own, scales, prior)
        if not math.isfinite(value) and not near:
            furthest = field.n_proper + int(np.argmax(np.abs(u[field.n_proper :])))
            raise NoEstimateError(
                f"the posterior has no mode: it keeps rising as {field.describe(furthest)} grows, "
                "as when a level has no events or a covariate separates the outcomes. Drop the "
                "term, or give a proper prior, such as priors={'coef': stats.norm(0, 3)}."
            )
        value += log_prior + field.log_constant + field.ranks @ np.log(scales) / 2
        return Point(theta, value if math.isfinite(value) else -math.inf, own, u)

    def _first_guess(self, own: float, scales: Floats, prior: Floats) -> Floats:
        field, family = self.field, self.family
        unit = own if isinstance(family, Gaussian) else 1
        factor = prior + unit * self.gram
        if not field.factor(factor):
            return np.zeros(field.size)
        right = field.design_t @ (unit * family.information * (family.guess(own) - self.offset))
        return field.solve(factor, right + field.penalty_t @ field.centre)

    def _climb(self, u: Floats, own: float, scales: Floats, prior: Floats) -> tuple[Floats, float]:
        """Newton's method. Returns the mode, and the log density there less half the log
        determinant."""
        field, family = self.field, self.family
        design, penalty, stiffness = field.design.matrix, field.penalty.matrix, scales[field.owner]
        is_quadratic = isinstance(family, Gaussian)

        def height(eta: Floats, strain: Floats) -> float:
            return float(family.loglik(eta, own).sum() - stiffness @ strain**2 / 2)

        eta, strain = design @ u + self.offset, penalty @ u - field.centre
        for _ in range(MOST_STEPS):
            first, weight, _ = family.slopes(eta, own)
            factor = own * self.gram if is_quadratic else field.system.gram(field.design, weight)
            factor += prior
            if not field.factor(factor):
                break
            step = field.solve(
                factor, field.design_t @ first - field.penalty_t @ (stiffness * strain)
            )
            move, stretch = design @ step, penalty @ step
            size, share = np.abs(move).max(), 1.0
            if not math.isfinite(size):
                break
            if size > SAFE_STEP and not is_quadratic:
                share, before = min(1, LONGEST_STEP / size), height(eta, strain)
                while share * size > SAFE_STEP and not (
                    height(eta + share * move, strain + share * stretch) > before
                ):
                    share /= 2
            u, eta, strain = u + share * step, eta + share * move, strain + share * stretch
            if is_quadratic or size < TOLERANCE:
                return u, height(eta, strain) - np.log(np.abs(factor[field.diagonal])).sum() / 2
        return u, -math.inf

    def condition(
        self, point: Point, skewness: Floats | None, *, corrects: bool, criteria: bool
    ) -> Conditional:
        """``corrects`` shifts and skews the marginals. A ``skewness`` given is not recomputed."""
        field, system = self.field, self.field.system
        own, scales, _ = self.unpack(point.theta)
        eta = field.design.matrix @ point.u + self.offset
        first, weight, third = self.family.slopes(eta, own)
        is_quadratic = isinstance(self.family, Gaussian)
        factor = own * self.gram if is_quadratic else system.gram(field.design, weight)
        factor += field.prior_precision(scales)
        field.factor(factor)
        inverse = system.invert(factor)
        variance = system.variances(field.design, inverse)
        sd = np.sqrt(system.variances(field.targets, inverse))

        # The simplified Laplace approximation moves every mean by one solve.
        shift = field.solve(factor, field.design_t @ (third * variance / 2))
        move = field.design.matrix @ shift
        if not corrects or is_quadratic:
            skewness = np.zeros(len(sd))
        elif skewness is None:
            cubes = []
            for start in range(0, len(sd), TARGETS_PER_CALL):
                check_abandoned()
                end = min(start + TARGETS_PER_CALL, len(sd))
                cubes.append(system.cubes(field.design, factor, third, field.targets, start, end))
            skewness = np.concatenate(cubes) / sd**3
        rows = field.coef_rows
        others_move = move - third * variance**2 / 2
        return Conditional(
            mean=field.targets.matrix @ (point.u + corrects * shift),
            sd=sd,
            skewness=skewness,
            cov=rows @ np.array([system.solve(factor, row) for row in rows]).T,
            eta=eta + corrects * move,
            eta_variance=variance,
            criteria=self._leave_out(own, eta, variance, first, weight, others_move)
            if criteria
            else None,
        )

    def _leave_out(
        self, own: float, eta: Floats, variance: Floats, first: Floats, weight: Floats, move: Floats
    ) -> tuple[Floats, Floats, float]:
        """Each row's log predictive density and distribution function, and the mean deviance.

        Dividing a row's quadratic term out of its eta's normal marginal leaves what the other rows
        say. ``move`` is the shift in the mean that is due to their skewness.
        """
        family, support = self.family, 1 - variance * weight
        is_alone = support < LEAST_SUPPORT
        support[is_alone] = LEAST_SUPPORT
        mean, sd = eta + (move - first * variance) / support, np.sqrt(variance / support)
        if isinstance(family, Gaussian):
            total = sd**2 + 1 / own
            log_cpo = -(np.log(2 * math.pi * total) + (family.y - mean) ** 2 / total) / 2
            deviance = own * variance.sum() - 2 * family.loglik(eta, own).sum()
        else:
            values = eta + move + np.sqrt(variance) * NODES
            loglik = family.loglik(values, own)
            terms = loglik + (NODES**2 - ((values - mean) / sd) ** 2) / 2
            top = terms.max(axis=0)
            shares = WEIGHTS[:, None] * np.exp(terms - top)
            total = shares.sum(axis=0)
            log_cpo = top + np.log(total * np.sqrt(support))
            deviance = -2 * np.sum(np.where(shares > 0, shares * loglik, 0) / total)
        pit = family.predictive_cdf(mean, sd, own)
        log_cpo[is_alone], pit[is_alone] = -math.inf, math.nan
        return log_cpo, pit, float(deviance)
