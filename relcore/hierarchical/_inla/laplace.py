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
from relcore.hierarchical._inla.families import NODES, WEIGHTS, Family, Gaussian, Weibull
from relcore.hierarchical._inla.field import Field
from relcore.hierarchical._inla.priors import Hyperparameters

MOST_STEPS = 150
# All in the linear predictor.
TOLERANCE, SAFE_STEP, LONGEST_STEP = 1e-7, 0.3, 10.0
TARGETS_PER_CALL = 256
FADING_VARIANCE = 10.0
"""Of eta. The expansion diverges as this grows, so its corrections fade out about here, which
keeps them near the exact integral over a group of binary or Poisson rows."""
MOST_GAIN = 1e4
"""In log density from an anchor. Beyond it, cancellation would begin to show."""
LEAST_SUPPORT = 1e-8
"""The share of eta's precision that the other rows must supply, for a row to be predicted."""


class Anchor(NamedTuple):
    """A field, with the sums A'r and r'r of the data's residuals and then of each prior's. They fix
    a Gaussian posterior at any precisions."""

    u: Floats
    products: Floats
    squares: Floats


class Point(NamedTuple):
    """Theta, the log joint density of it and the data, and the field's mode there."""

    theta: Floats
    value: float
    own: float
    u: Floats
    anchor: Anchor | None


class Conditional(NamedTuple):
    """The posterior at one theta: of the targets, of the coefficients jointly, and of the rows."""

    mean: Floats
    sd: Floats
    skewness: Floats
    cov: Floats
    eta: Floats
    eta_variance: Floats
    criteria: tuple[Floats, Floats, float] | None


def _fade(variance: Floats) -> Floats:
    return 1 / (1 + (variance / FADING_VARIANCE) ** 2)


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
        anchor = None
        if isinstance(self.family, Gaussian):
            u, value, anchor = self._solve(near and near.anchor, own, scales, prior)
        elif near:
            # A Weibull's coefficients are nearly proportional to its shape.
            u = near.u * (own / near.own if isinstance(self.family, Weibull) else 1)
            u, value = self._climb(u, own, scales, prior)
        if not math.isfinite(value) and not anchor:
            u, value = self._climb(self._first_guess(own, prior), own, scales, prior)
        if not math.isfinite(value) and not near and not anchor:
            furthest = field.n_proper + int(np.argmax(np.abs(u[field.n_proper :])))
            raise NoEstimateError(
                f"the posterior has no mode: it keeps rising as {field.describe(furthest)} grows, "
                "as when a level has no events or a covariate separates the outcomes. Drop the "
                "term, or give a proper prior, such as priors={'coef': stats.norm(0, 3)}."
            )
        value += log_prior + field.log_constant + field.ranks @ np.log(scales) / 2
        return Point(theta, value if math.isfinite(value) else -math.inf, own, u, anchor)

    def _anchor(self, u: Floats) -> Anchor:
        field = self.field
        residuals = self.family.y - self.offset - field.design.matrix @ u
        strain = field.penalty.matrix @ u - field.centre
        strains = [strain * (field.owner == j) for j in range(len(field.ranks))]
        products = [field.design_t @ residuals, *(-(field.penalty_t @ x) for x in strains)]
        return Anchor(u, np.array(products), np.array([x @ x for x in (residuals, *strains)]))

    def _solve(
        self, anchor: Anchor | None, own: float, scales: Floats, prior: Floats
    ) -> tuple[Floats, float, Anchor]:
        """`_climb` for a Gaussian likelihood: one exact step, which need not visit the rows."""
        field, factor = self.field, prior + own * self.gram
        anchor, precisions = anchor or self._anchor(np.zeros(field.size)), np.array([own, *scales])
        if field.factor(factor):
            for _ in range(4):
                gradient = precisions @ anchor.products
                step = field.solve(factor, gradient)
                if (gain := gradient @ step) < MOST_GAIN:
                    value = gain - precisions @ anchor.squares
                    value += len(self.offset) * np.log(own / (2 * math.pi))
                    return anchor.u + step, (value - field.log_determinant(factor)) / 2, anchor
                anchor = self._anchor(anchor.u + step)
        return anchor.u, -math.inf, anchor

    def _first_guess(self, own: float, prior: Floats) -> Floats:
        field, family, factor = self.field, self.family, prior + self.gram
        if not field.factor(factor):
            return np.zeros(field.size)
        right = field.design_t @ (family.information * (family.guess(own) - self.offset))
        return field.solve(factor, right + field.penalty_t @ field.centre)

    def _climb(self, u: Floats, own: float, scales: Floats, prior: Floats) -> tuple[Floats, float]:
        """Newton's method. Returns the mode, and the log density there less half the log
        determinant."""
        field, family = self.field, self.family
        design, penalty, stiffness = field.design.matrix, field.penalty.matrix, scales[field.owner]

        def height(eta: Floats, strain: Floats) -> float:
            return float(family.loglik(eta, own).sum() - stiffness @ strain**2 / 2)

        eta, strain = design @ u + self.offset, penalty @ u - field.centre
        for _ in range(MOST_STEPS):
            first, weight, third, fourth = family.slopes(eta, own)
            factor = prior + field.system.gram(field.design, weight)
            if not field.factor(factor):
                break
            step = field.solve(
                factor, field.design_t @ first - field.penalty_t @ (stiffness * strain)
            )
            move, stretch = design @ step, penalty @ step
            size, share = np.abs(move).max(), 1.0
            if not math.isfinite(size):
                break
            if size > SAFE_STEP:
                share, before = min(1, LONGEST_STEP / size), height(eta, strain)
                while share * size > SAFE_STEP and not (
                    height(eta + share * move, strain + share * stretch) > before
                ):
                    share /= 2
            u, eta, strain = u + share * step, eta + share * move, strain + share * stretch
            if size < TOLERANCE:
                value = height(eta, strain) - field.log_determinant(factor) / 2
                return u, value + self._second_order(factor, third, fourth)
        return u, -math.inf

    def _second_order(self, factor: Floats, third: Floats, fourth: Floats) -> float:
        """The next term of Laplace's expansion (Shun and McCullagh 1995). Without it a sigma comes
        out too small where each level has few events.

        With C the covariance of eta, v its diagonal and t the third derivatives, the term is
        fourth @ v**2 / 8 + (t v) @ C @ (t v) / 8 + t @ C**3 @ t / 12. The last two forms agree if
        rows are in separate groups, so the probes need only estimate their difference.
        """
        field, system = self.field, self.field.system
        variance = system.variances(field.design, system.invert(factor))
        fade = _fade(variance)
        third = third * np.sqrt(fade)
        pull = field.design.matrix @ field.solve(factor, field.design_t @ (third * variance))
        shares, rows = third * variance * pull, field.probed
        cubes = third[rows] * system.cubes(field.design, factor, third, field.probes, 0, len(rows))
        difference = len(third) * np.mean(cubes - shares[rows])
        return float(fade * fourth @ variance**2 / 8 + 5 * shares.sum() / 24 + difference / 12)

    def condition(
        self, point: Point, skewness: Floats | None, *, corrects: bool, criteria: bool
    ) -> Conditional:
        """``corrects`` shifts and skews the marginals. A ``skewness`` given is not recomputed."""
        field, system = self.field, self.field.system
        own, scales, _ = self.unpack(point.theta)
        eta = field.design.matrix @ point.u + self.offset
        first, weight, third, _ = self.family.slopes(eta, own)
        is_quadratic = isinstance(self.family, Gaussian)
        factor = own * self.gram if is_quadratic else system.gram(field.design, weight)
        factor += field.prior_precision(scales)
        field.factor(factor)
        inverse = system.invert(factor)
        variance = system.variances(field.design, inverse)
        sd = np.sqrt(system.variances(field.targets, inverse))

        # The simplified Laplace approximation moves every mean by one solve.
        push = third * np.sqrt(_fade(variance)) * variance / 2
        shift = field.solve(factor, field.design_t @ push)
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
        others_move = move - push * variance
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
