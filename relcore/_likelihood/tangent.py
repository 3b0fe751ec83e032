"""The u of the modified signed root r* = r + log(u / r) / r (Barndorff-Nielsen 1986)."""

import math

import numpy as np

from relcore._base.types import Floats
from relcore._likelihood.experiment import experiment_of
from relcore._likelihood.maximum import Maximum

# With less information than this share of the estimate's, the constrained likelihood has a plateau
# or a limit in place of a maximum.
FLAT = 1e-9


class Tangent:
    """Derivatives are along the columns of the covariance factor, so the information at the
    estimate is the identity. Parameters that are fixed or on a bound count as known."""

    def __init__(self, maximum: Maximum) -> None:
        self.maximum, model = maximum, maximum.model
        self.steps = maximum.cov_factor[:, maximum.cov_factor.any(axis=0)]
        self.is_known = ~self.steps.any(axis=1)
        with np.errstate(all="ignore"):
            self.canonical = experiment_of(model, "rstar").canonical(np.array(maximum.point))
            self.phi, jacobian = self._canonical(maximum.point)
            self.sign, self.log_jacobian = np.linalg.slogdet(jacobian)
        self.loglik = model.likelihood()

    def log_u(
        self, point: Floats, gradient: Floats, hessian: Floats, direction: float, flat: float = FLAT
    ) -> float:
        """log |u| at a constrained maximum, where the quantity that is held has these derivatives
        and lies above its estimate (``direction`` > 0) or below. NaN where r* does not apply."""
        space, steps = self.maximum.model.space, self.steps
        is_on_bound = (point == space[0]) | (point == space[1])
        if not np.array_equal(is_on_bound, self.is_known):
            return math.nan
        with np.errstate(all="ignore"):
            _, score, curvature = self.loglik.derivatives(space, np.ascontiguousarray(point))
            normal, (phi, jacobian) = gradient @ steps, self._canonical(point)
            multiplier = score @ steps @ normal / (normal @ normal)
            # A reflection takes the first axis to the normal, and the others along the constraint.
            mirror = normal / math.hypot(*normal)
            flip = math.copysign(1.0, mirror[0])
            mirror[0] += flip
            nuisance = np.eye(len(normal))[:, 1:] - np.outer(mirror, mirror[1:] / abs(mirror[0]))
            along = steps @ nuisance
            information = along.T @ (multiplier * hessian - curvature) @ along
            sign, log_size = np.linalg.slogdet(
                np.column_stack([phi - self.phi, jacobian @ nuisance])
            )
        if not (sign * self.sign * flip * direction > 0 and np.isfinite(information).all()):
            return math.nan
        curvatures = np.linalg.eigvalsh(information)
        if curvatures.min(initial=1.0) <= flat:
            return math.nan
        return float(log_size - self.log_jacobian - np.log(curvatures).sum() / 2)

    def _canonical(self, point: Floats) -> tuple[Floats, Floats]:
        phi, jacobian = self.canonical(np.ascontiguousarray(point))
        return phi @ self.steps, self.steps.T @ jacobian @ self.steps
