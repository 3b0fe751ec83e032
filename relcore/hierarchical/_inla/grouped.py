"""A model whose one effect has independent levels, each of which is integrated out by quadrature.

Laplace's approximation errs a little in every group that has few events, and the errors add up.
Here it is applied only to the coefficients, which all groups inform.
"""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from relcore._base.types import Floats, Integers
from relcore._base.workers import check_abandoned
from relcore._native.inla import Rows
from relcore.hierarchical._inla.effects import indicators
from relcore.hierarchical._inla.families import Weibull
from relcore.hierarchical._inla.field import LOG_2PI, Field
from relcore.hierarchical._inla.laplace import MOST_STEPS, Conditional, Model, Point, node_blocks
from relcore.hierarchical._inla.marginal import Mixture

DEPTH = 25.0
"""How far a group's log integrand is followed down from its mode."""
STEP_IN_SDS, STEP_IN_ETA, MOST_NODES = 0.8, 0.7, 400
"""The trapezoidal rule errs by exp(-2 pi**2 / 0.8**2) on a normal curve, and by about
exp(-pi**2 / 0.7) at the sharp edge that exp(-exp(eta)) makes."""
TOLERANCE = 1e-7
"""Of twice the gain that Newton's method expects."""


def is_grouped(field: Field) -> bool:
    return [(term.model, term.constraints.shape[0]) for term in field.terms] == [("iid", 0)]


def _expect(shares: Floats, values: Floats) -> Floats:
    return np.asarray(np.einsum("kg,kg->g", shares, values))


class Layout(NamedTuple):
    """Each row's covariates, group and weight; each group's rows, largest weight and place in u;
    and the coefficients' prior, as in `Field`."""

    X: Floats
    group: Integers
    weights: Floats
    members: Any
    reach: Floats
    places: Integers
    penalty: Floats
    centre: Floats


class Integral(NamedTuple):
    """At given coefficients. ``nodes`` and their ``shares`` have a column for each group.

    ``value`` is the log posterior, and ``gradient`` and ``information`` are its derivatives. They
    are taken with each group's nodes moving as its mode does, by ``drift`` times the change in the
    coefficients, so that eta moves by ``X`` times it. At fixed nodes, large counts would make them
    small differences of huge terms.
    """

    coef: Floats
    modes: Floats
    nodes: Floats
    shares: Floats
    value: float
    gradient: Floats
    information: Floats
    scores: Floats
    """Each group's mean of its log integrand's gradient."""
    X: Floats
    drift: Floats


class Moments(NamedTuple):
    """The coefficients' posterior and the levels', with each level's slopes in the coefficients."""

    coef: Floats
    cov: Floats
    coef_cubes: Floats
    means: Floats
    variances: Floats
    cubes: Floats
    slopes: Floats
    mean_loglik: float


class GroupedModel(Model):
    @cached_property
    def layout(self) -> Layout:
        field, p = self.field, len(self.field.names)
        entries = field.terms[0].incidence.tocoo()
        n, size = entries.shape
        group, weights, reach = np.zeros(n, np.int64), np.zeros(n), np.full(size, 1e-300)
        group[entries.row], weights[entries.row] = entries.col, entries.data
        np.maximum.at(reach, group, np.abs(weights))
        is_coef = field.owner == 0
        return Layout(
            field.design.matrix[:, -p:].toarray(),
            group,
            weights,
            indicators(group, size).T.tocsr(),
            reach,
            np.argsort(field.order)[p:],
            field.penalty.matrix[:, -p:].toarray()[is_coef],
            field.centre[is_coef],
        )

    def _by_group(self, values: Floats) -> Floats:
        return np.asarray(self.layout.members @ values.T).T

    def _eta(self, fixed: Floats, levels: Floats) -> Floats:
        return fixed + self.layout.weights * levels[..., self.layout.group]

    def _heights(self, fixed: Floats, levels: Floats, own: float, precision: float) -> Floats:
        loglik = self.family.loglik(self._eta(fixed, levels), own)
        return self._by_group(loglik) - precision * levels**2 / 2

    def _place(
        self, fixed: Floats, modes: Floats, own: float, precision: float
    ) -> tuple[Floats, Floats, Floats]:
        """Each group's mode, even nodes across its integrand, and the mode's drift."""
        weights, reach = self.layout.weights, self.layout.reach
        for _ in range(MOST_STEPS):
            first, weight, _, _ = self.family.slopes(self._eta(fixed, modes), own)
            curvature = self._by_group(weight * weights**2) + precision
            step = (self._by_group(first * weights) - precision * modes) / curvature
            # No curvature changes faster than exp(eta), so this damping cannot overshoot.
            modes = modes + np.sign(step) * np.log1p(np.abs(step) * reach) / reach
            if not np.max(step**2 * curvature) > 1e-4:
                break
        spacing = np.minimum(STEP_IN_SDS / np.sqrt(curvature), STEP_IN_ETA / reach)
        floor = self._heights(fixed, modes, own, precision) - DEPTH
        sides = np.array([[-1.0], [1.0]])
        near, far = 2 * spacing, np.full((2, len(modes)), np.sqrt(2 * DEPTH / precision))
        for _ in range(6):
            middle = np.sqrt(near * far)
            is_inside = self._heights(fixed, modes + sides * middle, own, precision) > floor
            near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
        count = np.fmin(np.max(far.sum(axis=0) / spacing) + 2, MOST_NODES)
        drift = -(self._by_group(self.layout.X.T * weight * weights) / curvature).T
        return modes, np.linspace(modes - far[0], modes + far[1], int(count)), drift

    def _scores(self, first: Floats, X: Floats) -> Floats:
        """The log-likelihood's gradient in the coefficients, by node, group and coefficient."""
        return np.stack([self._by_group(first * x) for x in X.T], axis=-1)

    def _integrate(self, coef: Floats, modes: Floats, own: float, precision: float) -> Integral:
        check_abandoned()
        layout = self.layout
        fixed = layout.X @ coef + self.offset
        modes, nodes, drift = self._place(fixed, modes, own, precision)
        X = layout.X + layout.weights[:, None] * drift[layout.group]
        blocks = list(node_blocks(len(nodes), len(fixed)))
        heights = np.vstack([self._heights(fixed, nodes[k], own, precision) for k in blocks])
        top = heights.max(axis=0)
        shares = np.exp(heights - top)
        totals = shares.sum(axis=0)
        shares /= totals
        value = np.sum(top + np.log(totals * (nodes[1] - nodes[0]) * precision**0.5) - LOG_2PI / 2)

        # Louis (1982): the information is its mean given the levels, less the score's variance.
        mean_weight, scores = np.zeros(len(fixed)), np.zeros((len(modes), len(coef)))
        squares = np.zeros((len(coef), len(coef)))
        for k in blocks:
            first, weight, _, _ = self.family.slopes(self._eta(fixed, nodes[k]), own)
            mean_weight += np.einsum("ki,ki->i", shares[k][:, layout.group], weight)
            score = self._scores(first, X) - precision * nodes[k, :, None] * drift
            weighted = shares[k, :, None] * score
            scores += weighted.sum(axis=0)
            squares += np.tensordot(weighted, score, ((0, 1), (0, 1)))
        strain = layout.penalty @ coef - layout.centre
        information = X.T * mean_weight @ X + precision * drift.T @ drift
        information -= squares - scores.T @ scores
        return Integral(
            coef,
            modes,
            nodes,
            shares,
            float(value - strain @ strain / 2),
            scores.sum(axis=0) - strain @ layout.penalty,
            information + layout.penalty.T @ layout.penalty,
            scores,
            X,
            drift,
        )

    def _integrate_at(self, u: Floats, own: float, parameters: Floats) -> Integral:
        return self._integrate(
            u[len(self.layout.places) :], u[self.layout.places], own, parameters[-1]
        )

    def evaluate(self, theta: Floats, near: Point | None) -> Point:
        near = near or super().evaluate(theta, None)
        parameters, log_prior = self.hyper.at(theta)
        own = self.unpack(parameters)[0]
        u = near.u * (own / near.own if isinstance(self.family, Weibull) else 1)
        now, value = self._integrate_at(u, own, parameters), -math.inf
        for _ in range(MOST_STEPS):
            if not np.isfinite(now.information).all():
                break
            sizes, axes = np.linalg.eigh(now.information)
            if not sizes[0] > 0:
                break
            step = axes @ (now.gradient @ axes / sizes)
            if (gain := step @ now.gradient) < TOLERANCE:
                u[len(now.modes) :], u[self.layout.places] = now.coef, now.modes
                value = now.value - np.log(sizes).sum() / 2 + log_prior + self.field.log_constant
                break
            for share in 0.5 ** np.arange(10):
                trial = self._integrate(now.coef + share * step, now.modes, own, parameters[-1])
                if trial.value > now.value or gain < 0.01:
                    break
            else:
                break
            now = trial
        return Point(theta, value if math.isfinite(value) else -math.inf, own, u, None, parameters)

    def _moments(self, point: Point, corrects: bool) -> Moments:
        """The levels' exact moments given the coefficients, averaged over these to second order.

        The third derivative of a group's log integral is E(l''') + 3 cov(l'', l') plus the third
        cumulant of l'. It shifts and skews the coefficients.
        """
        at, group = self._integrate_at(point.u, point.own, point.parameters), self.layout.group
        X, cov = at.X, np.linalg.inv(at.information)
        fixed, precision = self.layout.X @ at.coef + self.offset, point.parameters[-1]
        leverage = X @ cov
        variance = np.vecdot(leverage, X)
        # To each coefficient as it is reported, from each row's eta and from the scores.
        to_reported = cov @ self.field.coef_rows[:, -len(cov) :].T
        along = X @ to_reported
        blocks = list(node_blocks(len(at.nodes), len(X)))
        deviations = at.nodes - _expect(at.shares, at.nodes)
        tilts, slopes = np.empty(at.nodes.shape), np.zeros(at.scores.shape)
        push, cubes, loglik_slopes = np.zeros((3, len(cov)))
        logliks, loglik_bend = np.empty(at.nodes.shape), 0.0
        for k in blocks:
            eta, shares = self._eta(fixed, at.nodes[k]), at.shares[k]
            first, weight, third, _ = self.family.slopes(eta, point.own)
            own_score, bend = self._scores(first, X), self._by_group(weight * variance)
            score = own_score - precision * at.nodes[k, :, None] * at.drift - at.scores
            tilts[k] = (np.vecdot(score @ cov, score) - bend) / 2
            logliks[k] = self._by_group(self.family.loglik(eta, point.own))
            loglik_slopes += np.einsum("kg,kgp->p", shares, own_score + logliks[k, :, None] * score)
            loglik_bend += np.sum(shares * (np.vecdot(own_score @ cov, score) - bend / 2))
            slopes += np.einsum("kg,kgp->gp", shares * deviations[k], score)
            third = np.einsum("ki,ki->i", shares[:, group], third)
            bent = np.einsum("ki,kip->ip", shares[:, group] * weight, score[:, group])
            push += np.einsum("kg,kgp->p", shares * tilts[k], score)
            push += (third * variance / 2 - np.vecdot(bent, leverage)) @ X
            cubes += third @ along**3 - 3 * np.sum(along**2 * (bent @ to_reported), axis=0)
            cubes += np.einsum("kg,kgp->p", shares, (score @ to_reported) ** 3)
        shift = corrects * cov @ push
        shares = at.shares * (1 + tilts - _expect(at.shares, tilts))
        move = _expect(shares, deviations)
        explained = np.vecdot(slopes @ cov, slopes)
        plain = _expect(at.shares, deviations**2)
        variances = np.maximum(_expect(shares, deviations**2), explained + plain / 2)
        slopes += at.drift
        variances += np.vecdot(slopes @ cov, slopes) - explained
        return Moments(
            at.coef + shift,
            np.asarray(cov, float),
            corrects * cubes,
            at.nodes[0] - deviations[0] + move + slopes @ shift,
            variances,
            corrects * _expect(at.shares, deviations**3),
            slopes,
            float(np.sum(shares * logliks) + loglik_bend + loglik_slopes @ shift),
        )

    def _combine(self, moments: Moments, matrix: Any) -> tuple[Floats, Floats, Floats]:
        """Of combinations of the coefficients and at most one level each: the means, the variances
        and the level's part in the third cumulants."""
        X, Z = matrix[:, -len(moments.coef) :].toarray(), matrix[:, self.layout.places]
        variance = np.vecdot(X @ moments.cov, X + 2 * (Z @ moments.slopes))
        variance += Z.power(2) @ moments.variances
        return X @ moments.coef + Z @ moments.means, variance, Z.power(3) @ moments.cubes

    def condition(
        self,
        point: Point,
        skewness: Floats | None,
        *,
        corrects: bool,
        criteria: bool,
        targets: Rows | None = None,
    ) -> Conditional:
        field, moments = self.field, self._moments(point, corrects)
        mean, variance, cubes = self._combine(moments, (targets or field.targets).matrix)
        if targets is None:
            cubes[: len(moments.coef)] = moments.coef_cubes
        eta, eta_variance, _ = self._combine(moments, field.design.matrix)
        rows, left_out = field.coef_rows[:, -len(moments.coef) :], None
        if criteria:
            joint_mode = super().evaluate(point.theta, point)
            rough = super().condition(joint_mode, cubes, corrects=True, criteria=True).criteria
            left_out = rough and (*rough[:2], -2 * moments.mean_loglik)
        return Conditional(
            mean,
            np.sqrt(variance),
            cubes / variance**1.5,
            rows @ moments.cov @ rows.T,
            eta + self.offset,
            eta_variance,
            left_out,
        )

    def shared_skewness(
        self, points: list[Point], weights: Floats, corrects: bool, targets: Rows | None = None
    ) -> None:
        return None

    def draw(self, point: Point, size: int, corrects: bool, rng: "np.random.Generator") -> Floats:
        """Normal coefficients, and skew-normal levels given them."""
        moments = self._moments(point, corrects)
        gaps = rng.standard_normal((size, len(moments.cov))) @ np.linalg.cholesky(moments.cov).T
        sd = np.sqrt(moments.variances - np.vecdot(moments.slopes @ moments.cov, moments.slopes))
        levels = Mixture(np.ones(1), moments.means[None], sd[None], (moments.cubes / sd**3)[None])
        draws = np.empty((size, self.field.size))
        draws[:, self.layout.places] = levels.draw(0, size, rng) + gaps @ moments.slopes.T
        draws[:, len(sd) :] = moments.coef + gaps
        return draws
