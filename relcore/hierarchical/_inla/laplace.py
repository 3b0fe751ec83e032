"""Given the hyperparameters: the field's mode, and the approximations about it.

Rue, Martino and Chopin (2009), sections 3.1, 3.2 and 6.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats
from relcore._base.workers import check_abandoned
from relcore._native.inla import Rows
from relcore.hierarchical._inla.families import (
    NODES,
    OWN_PARAMETER,
    WEIGHTS,
    Family,
    Gaussian,
    Weibull,
)
from relcore.hierarchical._inla.field import Field
from relcore.hierarchical._inla.priors import Hyperparameters

MOST_STEPS = 150
# All in the linear predictor.
TOLERANCE, SAFE_STEP, LONGEST_STEP = 1e-7, 0.3, 10.0
TARGETS_PER_CALL, VALUES_PER_BLOCK = 256, 50_000
FADING_VARIANCE = 10.0
"""Of eta. The expansion diverges as this grows, so its corrections fade out about here, which
keeps them near the exact integral over a group of binary or Poisson rows."""
MOST_SKEW_WORK = 2e9
"""Products. Past this, the skewness at the heaviest point serves for all."""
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
    """Theta, the log joint density of it and the data, and the field's mode there.

    ``parameters`` has every hyperparameter, fixed ones too, with precisions for sigmas.
    """

    theta: Floats
    value: float
    own: float
    u: Floats
    anchor: Anchor | None
    parameters: Floats


class Expansion(NamedTuple):
    """About a mode: eta and the likelihood's slopes, the precision's factor and selected inverse,
    eta's variance, and the shift in u's mean that ``push`` on each row makes."""

    eta: Floats
    first: Floats
    weight: Floats
    third: Floats
    factor: Floats
    inverse: Floats
    variance: Floats
    push: Floats
    shift: Floats


class Conditional(NamedTuple):
    """The posterior at one theta: of the targets, of the coefficients jointly, and of the rows."""

    mean: Floats
    sd: Floats
    skewness: Floats
    cov: Floats
    eta: Floats
    eta_variance: Floats
    criteria: tuple[Floats, Floats, float] | None


def node_blocks(n_nodes: int, n_rows: int) -> Iterator[slice]:
    """As many quadrature nodes at a time as keep the work arrays small."""
    step = max(1, VALUES_PER_BLOCK // n_rows)
    return (slice(first, first + step) for first in range(0, n_nodes, step))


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

    def unpack(self, parameters: Floats) -> tuple[float, Floats, float]:
        """The family's own parameter, and the scales and log constant of the field's prior."""
        n_own = int(self.family.name in OWN_PARAMETER)
        return parameters[0] if n_own else 1.0, *self.field.scales(parameters[n_own:])

    def evaluate(self, theta: Floats, near: Point | None) -> Point:
        """The Laplace approximation. Its value is minus infinity where rounding defeats it.

        Without a point to start from, a failure is the data's, and raises.
        """
        parameters, log_prior = self.hyper.at(theta)
        own, scales, log_constant = self.unpack(parameters)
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
        value += log_prior + log_constant
        return Point(
            theta, value if math.isfinite(value) else -math.inf, own, u, anchor, parameters
        )

    def _anchor(self, u: Floats) -> Anchor:
        field = self.field
        residuals = self.family.y - self.offset - field.design.matrix @ u
        strain = field.penalty.matrix @ u - field.centre
        strains = [strain * (field.owner == j) for j in range(len(field.structures))]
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
        fourth @ v**2 / 8 + (t v) @ C @ (t v) / 8 + t @ C**3 @ t / 12. The last form is
        summed over the probes, and extended to all rows by regression on its likely main parts.
        """
        field, system = self.field, self.field.system
        variance = system.variances(field.design, system.invert(factor))
        fade = _fade(variance)
        third = third * np.sqrt(fade)
        pull = field.design.matrix @ field.solve(factor, field.design_t @ (third * variance))
        shares, rows = third * variance * pull, field.probed
        cubes = third[rows] * system.cubes(field.design, factor, third, field.probes, 0, len(rows))
        total = cubes.sum()
        if len(rows) < len(third):
            skew = third * variance**1.5
            parts = np.array([shares, skew**2, *(skew * (x @ (skew @ x)) for x in field.cells)])
            parts /= np.linalg.norm(parts, axis=1)[:, None] + 1e-300
            probed = parts[:, rows] * (len(third) / len(rows)) ** 0.5
            slopes = np.linalg.solve(probed @ probed.T + 1e-6 * np.eye(len(parts)), probed @ cubes)
            fitted = slopes @ parts * (len(third) / len(rows)) ** 0.5
            total = fitted.sum() + len(third) * np.mean(cubes - fitted[rows])
        return float(fade * fourth @ variance**2 / 8 + shares.sum() / 8 + total / 12)

    def expand(self, point: Point) -> Expansion:
        field, system = self.field, self.field.system
        own, scales, _ = self.unpack(point.parameters)
        eta = field.design.matrix @ point.u + self.offset
        first, weight, third, _ = self.family.slopes(eta, own)
        is_quadratic = isinstance(self.family, Gaussian)
        factor = own * self.gram if is_quadratic else system.gram(field.design, weight)
        factor += field.prior_precision(scales)
        field.factor(factor)
        inverse = system.invert(factor)
        variance = system.variances(field.design, inverse)
        # The simplified Laplace approximation moves every mean by one solve.
        push = third * np.sqrt(_fade(variance)) * variance / 2
        shift = field.solve(factor, field.design_t @ push)
        return Expansion(eta, first, weight, third, factor, inverse, variance, push, shift)

    def condition(
        self,
        point: Point,
        skewness: Floats | None,
        *,
        corrects: bool,
        criteria: bool,
        targets: Rows | None = None,
    ) -> Conditional:
        """``corrects`` shifts and skews the marginals. A ``skewness`` given is not recomputed.
        ``targets`` replaces the field's."""
        field, system, targets = self.field, self.field.system, targets or self.field.targets
        eta, first, weight, third, factor, inverse, variance, push, shift = self.expand(point)
        sd = np.sqrt(system.variances(targets, inverse))
        move = field.design.matrix @ shift
        if not corrects or isinstance(self.family, Gaussian):
            skewness = np.zeros(len(sd))
        elif skewness is None:
            cubes = []
            for start in range(0, len(sd), TARGETS_PER_CALL):
                check_abandoned()
                end = min(start + TARGETS_PER_CALL, len(sd))
                cubes.append(system.cubes(field.design, factor, third, targets, start, end))
            skewness = np.concatenate(cubes) / sd**3
        rows = field.coef_rows
        others_move = move - push * variance
        return Conditional(
            mean=targets.matrix @ (point.u + corrects * shift),
            sd=sd,
            skewness=skewness,
            cov=rows @ np.array([system.solve(factor, row) for row in rows]).T,
            eta=eta + corrects * move,
            eta_variance=variance,
            criteria=self._leave_out(point.own, eta, variance, first, weight, others_move)
            if criteria
            else None,
        )

    def shared_skewness(
        self, points: list[Point], weights: Floats, corrects: bool, targets: Rows | None = None
    ) -> Floats | None:
        """The skewness at the heaviest point, if to compute it at each would take too long."""
        field = self.field
        n_targets = targets.matrix.shape[0] if targets else field.size
        if (len(field.border) + field.design.matrix.nnz) * n_targets * len(points) < MOST_SKEW_WORK:
            return None
        heaviest = points[int(np.argmax(weights))]
        return self.condition(
            heaviest, None, corrects=corrects, criteria=False, targets=targets
        ).skewness

    def draw(self, point: Point, size: int, corrects: bool, rng: "np.random.Generator") -> Floats:
        """Normal draws of u, in rows.

        Noise with the precision as its covariance, put through the solve, has the posterior's
        covariance and meets the constraints (Papandreou and Yuille 2010).
        """
        field, about = self.field, self.expand(point)
        stiffness = self.unpack(point.parameters)[1][field.owner]
        roots, prior_roots = np.sqrt(about.weight), np.sqrt(stiffness)
        draws = np.empty((size, field.size))
        for block in node_blocks(size, len(roots) + len(stiffness)):
            count = len(draws[block])
            noise = (roots * rng.standard_normal((count, len(roots)))) @ field.design.matrix
            noise += (
                prior_roots * rng.standard_normal((count, len(stiffness)))
            ) @ field.penalty.matrix
            draws[block] = [field.solve(about.factor, right) for right in noise]
        return draws + point.u + corrects * about.shift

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
