"""Parametric models of a destructive degradation test, by maximum likelihood."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Floats
from relcore._native.base import find_root
from relcore.degradation._addt.data import Batches, Estimates, Quality
from relcore.degradation._addt.families import FAMILIES

Model = str | Callable[..., Any]

# Starting points, in the kernels' units: beta, then the logs of a time scale and of a shape.
GRIDS = (4 * np.sinh(np.arange(-12, 13) / 4), np.arange(-12.0, 6.0), np.arange(-1.5, 2.0, 0.75))
# Dips of that grid are followed if their sum of squares is within this factor of the least.
MAX_STARTS, WORST_START = 3, 4.0
# A time scale or a shape that runs off is held here, where the path can still be computed.
LOG_LIMITS = (150.0, 10.0)
# From here a beta is as good as infinite.
LARGEST_BETA = 100.0
# Residuals are of order 1; this one turns the optimiser back from where the path is not finite.
HUGE_RESIDUAL = 1e50


class Optimum(NamedTuple):
    point: Floats
    ratio: float
    squares: float
    loss: float
    converged: bool


class ParametricPlan(NamedTuple):
    """A model and how to fit it. ``start`` is None, or beta and then the coefficients."""

    model: Model
    initial: float | None
    start: Floats | None
    correlated: bool | None

    def fit(self, batches: Batches, means: Floats, withins: Floats) -> tuple[Estimates, Quality]:
        """The maximum for each row of batch means."""
        with np.errstate(all="ignore"):
            rows = [self._fit_one(batches, *data) for data in zip(means, withins, strict=True)]
        beta, coef, ratio, squares, loss, edf, correlated, converged = map(
            np.array, zip(*rows, strict=True)
        )
        none = np.zeros(len(rows), np.int64)
        estimates = Estimates(
            beta=beta,
            sigma=np.sqrt(squares * (1 + ratio) / len(batches.deviations)) * abs(batches.scale),
            rho=ratio / (1 + ratio),
            coef=coef,
            degree=none,
            n_knots=none.copy(),
            knot_vector=np.empty((len(rows), 0)),
            age_range=np.tile([0, np.inf], (len(rows), 1)),
        )
        return estimates, Quality(batches.loglik(loss), edf, correlated, converged)

    def profile(self, batches: Batches, beta: Floats) -> Floats:
        """The log-likelihood of a named model at each beta."""
        losses = []
        with np.errstate(all="ignore"):
            for scaled in beta * batches.distance_unit:
                problem = _NamedProblem(self, batches, batches.mean, batches.within, scaled)
                losses.append(problem.maximise(bool(self.correlated)).loss)
        return batches.loglik(np.array(losses))

    def _fit_one(self, batches: Batches, mean: Floats, within: float) -> tuple[Any, ...]:
        kind = _OwnProblem if callable(self.model) else _NamedProblem
        problem = kind(self, batches, mean, within)
        n = len(batches.deviations)
        if problem.n_parameters > batches.n_ages or problem.n_parameters >= n:
            raise NoEstimateError(
                f"the model has {problem.n_parameters} parameters, too many for {n} units at "
                f"{batches.n_ages} combinations of time and stress"
            )
        choices = (False, True) if self.correlated is None else (self.correlated,)
        fits = {correlated: problem.maximise(correlated) for correlated in choices}
        correlated = min(fits, key=lambda key: n * math.log(fits[key].loss) + 2 * key)
        best = fits[correlated]
        edf = problem.n_parameters + 1.0 + correlated
        beta, coef = problem.name_point(best)
        return beta, coef, best.ratio, best.squares, best.loss, edf, correlated, best.converged


class _Problem(ABC):
    """Weighted least squares on the batch means, within a search for the batch effect's size."""

    n_parameters: int

    def __init__(self, plan: ParametricPlan, batches: Batches, mean: Floats, within: float) -> None:
        self.plan, self.batches, self.mean, self.within = plan, batches, mean, within

    @abstractmethod
    def residuals(self, point: Floats, weight: Floats) -> Floats: ...

    @abstractmethod
    def starts(self) -> list[Floats]: ...

    @abstractmethod
    def name_point(self, optimum: Optimum) -> tuple[float, Floats]:
        """Beta and the coefficients, in the user's units."""

    def weights(self, ratio: float) -> Floats:
        return self.batches.count / (1 + self.batches.count * ratio)

    def maximise(self, correlated: bool) -> Optimum:
        best = min((self._solve(start, 0.0) for start in self.starts()), key=lambda x: x.loss)
        if not (correlated and self.within > 0):
            return best
        n, largest = len(self.batches.deviations), self.batches.count.max()

        def step(spread: float) -> float:
            """The move in log(1 + largest * ratio) that the likelihood's score asks for."""
            nonlocal best
            ratio = math.expm1(spread) / largest
            best = best if ratio == best.ratio else self._solve(best.point, ratio)
            weight = self.weights(ratio)
            squares = weight * self.residuals(best.point, weight) ** 2
            growth = (n * (weight @ squares) / weight.sum() - squares.sum()) / self.within
            move = math.log(max(growth, 1e-3))
            return move if abs(move) > 1e-7 else 0.0

        if (first := step(0.0)) > 0:
            status, spread = find_root(step, 0.0, first, 80.0, 1e-7)
            if status:
                return best._replace(converged=False)
            step(spread)
        return best

    def _solve(self, start: Floats, ratio: float) -> Optimum:
        from scipy.optimize import leastsq

        weight = self.weights(ratio)
        root = np.sqrt(weight)

        def weighted(shifted: Floats) -> Floats:
            residuals = root * self.residuals(shifted + origin, weight)
            return np.where(np.abs(residuals) < HUGE_RESIDUAL, residuals, HUGE_RESIDUAL)

        # MINPACK's differences are relative to the point, so keep the point away from zero.
        origin, shifted, code = start - 10, np.full(len(start), 10.0), 1
        if len(start):
            options = {"ftol": 1e-13, "xtol": 1e-11, "factor": 0.1, "maxfev": 1000 * len(start)}
            shifted, *_, code = leastsq(weighted, shifted, full_output=True, **options)
        n = len(self.batches.deviations)
        squares = max(self.within + float(np.square(weighted(shifted)).sum()), 1e-28 * n)
        loss = squares * math.exp(np.log1p(self.batches.count * ratio).sum() / n)
        return Optimum(shifted + origin, ratio, squares, loss, code != 5)


class _NamedProblem(_Problem):
    """A point is beta, unless that is held, and the logs of the shape's coefficients.

    The coefficients that enter linearly are solved for at each point (Golub and Pereyra 1973).
    """

    def __init__(
        self,
        plan: ParametricPlan,
        batches: Batches,
        mean: Floats,
        within: float,
        held_beta: float | None = None,
    ) -> None:
        super().__init__(plan, batches, mean, within)
        self.family, self.held_beta = FAMILIES[str(plan.model)], held_beta
        self.n_parameters = 1 + len(self.family.names) - (plan.initial is not None)
        self.n_own = len(self.family.names) - self.family.n_linear
        self.zero = -batches.center / batches.scale

    def _own(self, logs: Any) -> list[Any]:
        pairs = zip(logs, LOG_LIMITS, strict=False)
        return [np.exp(np.minimum(np.maximum(log, -limit), limit)) for log, limit in pairs]

    def project(self, point: Any, weight: Floats) -> tuple[Any, Any, Floats]:
        """The initial value, the size and the residuals. A point's entries may be columns."""
        beta, *logs = point if self.held_beta is None else (self.held_beta, *point)
        beta = min(max(beta, -2 * LARGEST_BETA), 2 * LARGEST_BETA)
        age = self.batches.time * np.exp(-beta * self.batches.distance)
        shape = self.family.shape(age, *self._own(logs))

        def slope(x: Any, y: Any) -> Any:
            # A shape that varies only in its last digits would give coefficients that cancel.
            least = 1e-14 * (shape * shape) @ weight + 1e-300
            return ((x * y) @ weight / np.maximum((x * x) @ weight, least))[..., None]

        initial: Any = self.plan.initial
        if initial is not None:
            initial = (initial - self.batches.center) / self.batches.scale
        if self.family.falls_to_zero:
            if initial is None:
                initial = self.zero + slope(1 - shape, self.mean - self.zero)
            size = self.zero - initial
        elif initial is None:
            typical, level = (shape @ weight)[..., None], self.mean @ weight / weight.sum()
            typical /= weight.sum()
            size = slope(shape - typical, self.mean - level)
            initial = level - size * typical
        else:
            size = slope(shape, self.mean - initial)
        return initial, size, self.mean - initial - size * shape

    def residuals(self, point: Floats, weight: Floats) -> Floats:
        return self.project(point, weight)[2]

    def starts(self) -> list[Floats]:
        if self.plan.start is not None:
            logs = np.log(self.plan.start[1 + self.family.n_linear :])
            logs[:1] -= math.log(self.batches.time_unit)
            return [np.append(self.plan.start[0] * self.batches.distance_unit, logs)]

        grid = np.array(list(itertools.product(*GRIDS[1 : 1 + self.n_own])))
        points, losses, count = [], [], self.batches.count
        for beta in GRIDS[0][:, None] if self.held_beta is None else [np.empty(0)]:
            residuals = self.project([*beta, *grid.T[:, :, None]], count)[2]
            squares = np.nan_to_num(np.atleast_1d(residuals**2 @ count), nan=np.inf)
            points.append(np.append(beta, grid[squares.argmin()]))
            losses.append(squares.min())
        padded = np.array([np.inf, *losses, np.inf])
        is_dip = (padded[1:-1] <= padded[:-2]) & (padded[1:-1] <= padded[2:])
        is_dip &= padded[1:-1] <= WORST_START * padded.min()
        return [points[i] for i in np.argsort(losses, kind="stable") if is_dip[i]][:MAX_STARTS]

    def name_point(self, optimum: Optimum) -> tuple[float, Floats]:
        batches, point, weight = self.batches, optimum.point, self.weights(optimum.ratio)
        initial, size, _ = self.project(point, weight)
        linear = np.append(batches.center + batches.scale * initial, batches.scale * size)
        if self.plan.initial is not None:
            linear[0] = self.plan.initial
        own = np.array(self._own(point[1:]))
        own[:1] *= batches.time_unit
        if not self.n_own:
            linear[1] /= self.family.shape(batches.time_unit)

        far = np.append(math.copysign(LARGEST_BETA, point[0]), point[1:])
        limit = self.within + weight @ self.residuals(far, weight) ** 2
        is_unbounded = limit <= optimum.squares * (1 + 1e-3 / len(batches.deviations))
        beta = far[0] * np.inf if is_unbounded or abs(point[0]) > LARGEST_BETA else point[0]
        return beta / batches.distance_unit, np.append(linear[: self.family.n_linear], own)


class _OwnProblem(_Problem):
    """A point is the user's coefficients, each in units of its starting value."""

    def __init__(self, plan: ParametricPlan, batches: Batches, mean: Floats, within: float) -> None:
        super().__init__(plan, batches, mean, within)
        assert plan.start is not None
        self.start = plan.start[1:]
        self.unit = np.where(self.start == 0, 1.0, np.abs(self.start))
        self.n_parameters = len(self.start)

    def residuals(self, point: Floats, weight: Floats) -> Floats:
        batches = self.batches
        path = call_model(self.plan.model, batches.raw_time, batches.raw_stress, point * self.unit)
        return self.mean - (path - batches.center) / batches.scale

    def starts(self) -> list[Floats]:
        point = self.start / self.unit
        if not np.isfinite(self.residuals(point, self.batches.count)).all():
            raise InputError("model(time, stress, *start) must be finite for every unit")
        return [point]

    def name_point(self, optimum: Optimum) -> tuple[float, Floats]:
        return math.nan, optimum.point * self.unit


def call_model(model: Any, time: Floats, stress: Floats, coef: Floats) -> Floats:
    """A user's mean function, on vectors that it is free to change."""
    path = checks.as_floats("the model's result", model(time.copy(), stress.copy(), *coef))
    if path.shape != time.shape:
        raise InputError(f"model must give one number for each time, but gave shape {path.shape}")
    return path
