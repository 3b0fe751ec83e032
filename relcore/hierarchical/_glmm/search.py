"""A count model on the likelihood layer, and where to start the search for its highest peak.

At a fixed sigma_group the likelihood is log-concave in the coefficients (Prékopa 1973). In
sigma_group it can have several peaks, one of them at zero, and can rise for ever. Its coordinate is
asinh(sigma_group / unit), which is smooth through zero and far from it a logarithm.
"""

import math
from dataclasses import replace

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.types import Floats
from relcore._likelihood import effects
from relcore._likelihood.effects import Conditional
from relcore._likelihood.maximum import Maximum, Ridge, maximise, search
from relcore._likelihood.model import Model, Parameter
from relcore._likelihood.quadrature import FULL_NODES
from relcore._native.glmm import Likelihood
from relcore.hierarchical._glmm.data import Rows
from relcore.hierarchical._glmm.existence import may_run_away
from relcore.kernels import gauss_hermite

FAR_SIGMA, LARGEST_SIGMA = 50.0, 200.0
"""Where the likelihood may rise for ever: a search starts at the first, and ends at the second."""

RUNAWAY = (
    "within every group the covariates separate the successes from the failures, so the "
    "likelihood keeps rising as sigma_group and their coefficients grow together. Drop a "
    "covariate that varies within groups, or get larger groups."
)
STALLED = (
    "the maximum cannot be located in double precision, since the likelihood is too flat or "
    "too sharp there. Check for nearly collinear columns, and that any offset is a logarithm."
)


class Search:
    """It owns a workspace, so it is for one thread."""

    def __init__(self, rows: Rows, n_nodes: int = FULL_NODES) -> None:
        self.rows, self.may_run_away = rows, may_run_away(rows)
        self.rule = *gauss_hermite(n_nodes), "checked" if n_nodes >= FULL_NODES else "adaptive"
        self.likelihood = likelihood = Likelihood(rows, *self.rule)
        self.boundary = fit_without_effects(rows, likelihood)
        _, slopes, information = likelihood.survey(self.boundary.point)
        self.information = information = np.maximum(information, 1e-100)
        # The least sigma_group that any group can feel, and its square's estimate by moments.
        self.unit = likelihood.unit = 1 / math.sqrt(information.max())
        self.excess = (slopes @ slopes / information.sum() - 1) / information.mean()
        # Large groups that agree can make a peak near zero, while small ones make another.
        self.is_unbalanced = information.max() > 3 * information.mean()
        size = Parameter(
            "size", low=0.0, high=self.size(LARGEST_SIGMA if self.may_run_away else 1e9)
        )
        plain = self.boundary.model
        self.model = replace(plain, parameters=(*plain.parameters[:-1], size))

    def size(self, sigma: float) -> float:
        return math.asinh(sigma / self.unit)

    def sigma(self, size: float) -> float:
        return self.unit * math.sinh(size)

    def natural(self, point: Floats) -> Floats:
        """With sigma_group in place of its coordinate."""
        return np.append(point[:-1], self.sigma(point[-1]))

    def start_at(self, sigma: float) -> Floats:
        # Ignoring the effects flattens a logistic curve by this factor (Zeger et al. 1988).
        stretch = 1.0 if self.rows.trials is None else math.hypot(1, 0.588 * sigma)
        return np.append(stretch * self.boundary.point[:-1], self.size(sigma))

    def hold(self, sigma: float, start: Floats) -> Maximum | Ridge:
        return search(self.model.fixing({"size": self.size(sigma)}), start)

    def maximise(self) -> Maximum:
        rises = self.excess > 0
        first = min(3.0, 0.5 * self.unit + 1.3 * math.sqrt(self.excess)) if rises else 1.0
        starts = [self.start_at(first)]
        if rises and self.is_unbalanced:
            starts.append(self.start_at(0.5 * min(self.unit, first)))
        if self.is_unbalanced or not rises:
            starts.append(self.start_at(4.0))
        limit = -math.inf
        if self.may_run_away:
            starts.insert(0, far := self.hold(FAR_SIGMA, self.start_at(FAR_SIGMA)).point)
            limit = self.hold(LARGEST_SIGMA, far * (LARGEST_SIGMA / FAR_SIGMA)).loglik
        best = search(self.model, starts)
        # Rounding must not decide against a peak that is known to be there.
        margin = (1e-8 + 1e-13 * abs(best.loglik)) * (-1 if rises else 1)
        if best.point[-1] < 1e-3 or best.loglik < self.boundary.loglik + margin:
            best = replace(self.boundary, model=self.model)
        if limit > best.loglik - 1e-6 or isinstance(best, Ridge):
            reason = RUNAWAY if limit > best.loglik - 1e-6 else STALLED
            raise NoEstimateError(f"no maximum likelihood estimate: {reason}")
        return best

    def return_to(self, sigma: float) -> Maximum:
        """The peak that `maximise` found before, at this sigma_group."""
        if not sigma:
            return replace(self.boundary, model=self.model)
        found = search(self.model, self.start_at(sigma))
        is_same = abs(found.point[-1] - self.size(sigma)) < 1e-3
        return found if is_same and isinstance(found, Maximum) else self.maximise()

    def predict(self, point: Floats, n_groups: int) -> Floats:
        """Each effect's mean and standard deviation, and the mean's gradient. A group without
        trials keeps the distribution that every effect has before the data."""
        found = np.zeros((n_groups, len(point) + 2))
        found[:, 1] = self.sigma(point[-1])
        found[self.rows.groups] = self.likelihood.predict(self.natural(point))[1]
        return found

    def weigh(self, estimate: float, n_groups: int) -> tuple[Floats, list[Conditional]]:
        """The fits over which limits for a group are mixed."""

        def fit_at(sigma: float, near: Conditional | None) -> tuple[float, Conditional] | None:
            if self.size(sigma) > self.model.parameters[-1].high:
                return None
            held = self.hold(sigma, near.point if near else self.start_at(sigma))
            if not isinstance(held, Maximum):
                return None
            predictions = self.predict(held.point, n_groups)
            return effects.integrated_loglik(held), Conditional.of(sigma, held, predictions)

        unit = 1 / math.sqrt(np.median(self.information))
        return effects.weigh_spreads(fit_at, estimate, unit, len(self.information))


def fit_without_effects(rows: Rows, likelihood: Likelihood) -> Maximum:
    coefficients = (Parameter(f"coef {j}") for j in range(len(rows.x)))
    model = Model((*coefficients, Parameter("size", low=0.0, high=0.0)), lambda: likelihood)
    return maximise(model, np.append(_guess(rows), 0.0), explain=lambda _: STALLED)


def _guess(rows: Rows) -> Floats:
    """Least squares on the rows' own logs or logits."""
    link = np.log(rows.y + 0.5) - rows.offset
    if rows.trials is not None:
        link -= np.log(rows.trials - rows.y + 0.5)
    return np.asarray(np.linalg.solve(rows.x @ rows.x.T, rows.x @ link))
