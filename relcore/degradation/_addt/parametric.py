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
from relcore._likelihood.maximum import Ridge, search
from relcore._likelihood.model import Model, Parameter
from relcore.degradation._addt.data import Batches, Estimates, Quality
from relcore.degradation._addt.families import FAMILIES

Path = str | Callable[..., Any]

# Starting points, in the kernels' units: beta, then the logs of a time scale and of a shape.
GRIDS = (4 * np.sinh(np.arange(-12, 13) / 4), np.arange(-12.0, 6.0), np.arange(-1.5, 2.0, 0.75))
# Dips of that grid are followed if their sum of squares is within this factor of the least.
MAX_STARTS, WORST_START = 3, 4.0
# A time scale or a shape that runs off is held here, where the path can still be computed.
LOG_LIMITS = (150.0, 10.0)
# From here a beta is as good as infinite.
LARGEST_BETA = 100.0
# The batch effect's coordinate is log(1 + largest count * ratio of the two variances).
SPREAD = Parameter("spread", low=0.0, high=80.0)


class Optimum(NamedTuple):
    point: Floats
    ratio: float
    squares: float
    loss: float
    converged: bool


class ParametricPlan(NamedTuple):
    """A model and how to fit it. ``start`` is None, or beta and then the coefficients."""

    model: Path
    initial: float | None
    start: Floats | None
    correlated: bool | None

    @property
    def width(self) -> int:
        """No row has knots."""
        return 0

    def alternatives(self, batches: Batches) -> list["ParametricPlan"]:
        """The one model, with rho wherever it may be estimated."""
        return [self._replace(correlated=self.correlated is not False)]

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
                losses.append(problem.maximise([bool(self.correlated)])[0].loss)
        return batches.loglik(np.array(losses))

    def _fit_one(self, batches: Batches, mean: Floats, within: float) -> tuple[Any, ...]:
        problem: _Problem
        if callable(self.model):
            problem = _OwnProblem(self, batches, mean, within)
        else:
            problem = _NamedProblem(self, batches, mean, within, None if batches.has_beta else 0.0)
        n = len(batches.deviations)
        if problem.n_parameters > batches.n_ages or problem.n_parameters >= n:
            raise NoEstimateError(
                f"the model has {problem.n_parameters} parameters, too many for {n} units at "
                f"{batches.n_ages} combinations of time and stress"
            )
        choices = [False, True] if self.correlated is None else [self.correlated]
        fits = dict(zip(choices, problem.maximise(choices), strict=True))
        correlated = min(fits, key=lambda key: n * math.log(fits[key].loss) + 2 * key)
        best = fits[correlated]
        edf = problem.n_parameters + 1.0 + correlated
        beta, coef = problem.name_point(best)
        return beta, coef, best.ratio, best.squares, best.loss, edf, correlated, best.converged


class _Problem(ABC):
    """The likelihood of the batch means, with the variance of a unit's error profiled out."""

    n_parameters: int
    parameters: tuple[Parameter, ...]
    differences: tuple[float, ...] = (1e-5, -1e-5)
    """The steps that give the residuals' derivatives: central, or with one step forward."""

    def __init__(self, plan: ParametricPlan, batches: Batches, mean: Floats, within: float) -> None:
        self.plan, self.batches, self.mean, self.within = plan, batches, mean, within

    @abstractmethod
    def residuals(self, points: Floats, weight: Floats) -> Floats:
        """A row for each row of ``points``."""

    @abstractmethod
    def starts(self) -> list[Floats]: ...

    @abstractmethod
    def name_point(self, optimum: Optimum) -> tuple[float, Floats]:
        """Beta and the coefficients, in the user's units."""

    def weights(self, ratio: float) -> Floats:
        return self.batches.count / (1 + self.batches.count * ratio)

    def maximise(self, choices: list[bool]) -> list[Optimum]:
        """Without or with a batch effect, for each of ``choices``."""
        starts = self.starts()
        # From a previous fit there is no need to pass through the simpler model.
        is_direct = choices == [True] and self.within > 0 and self.plan.start is not None
        if is_direct and not callable(self.plan.model):
            return [self._climb(starts, SPREAD)]
        plain = self._climb(starts, Parameter("spread", low=0.0, high=0.0))
        return [self._climb([plain.point], SPREAD) if x and self.within else plain for x in choices]

    def _climb(self, starts: list[Floats], spread: Parameter) -> Optimum:
        count, n, size = self.batches.count, len(self.batches.deviations), len(self.parameters)
        steps = np.vstack([np.zeros(size), *(h * np.eye(size) for h in self.differences)])
        behind = slice(size + 1, None) if len(self.differences) > 1 else 0
        span = sum(map(abs, self.differences))
        largest, diagonal = count.max(), np.diag_indices(size)

        def loglik(point: Floats) -> tuple[float, Floats, Floats]:
            """With the Gauss-Newton approximation to the Hessian."""
            weight = self.weights(math.expm1(point[-1]) / largest)
            rows = self.residuals(point[:-1] + steps, weight)
            slopes = (rows[1 : size + 1] - rows[behind]) / span
            weighted, terms = slopes * weight, weight * rows[0] ** 2
            precision = n / max(self.within + terms.sum(), 1e-28 * n)
            gradient, hessian = np.zeros(size + 1), np.zeros((size + 1, size + 1))
            gradient[:-1] = -precision * (weighted @ rows[0])
            hessian[:-1, :-1] = -precision * (weighted @ slopes.T)
            # Levenberg's damping keeps steps short where a coefficient runs off along a ridge.
            hessian[diagonal] -= np.abs(gradient[:-1]) / 3
            if not spread.is_fixed:
                share = weight * (math.exp(point[-1]) / largest)
                seen, expected = precision * (share @ terms), share.sum()
                gradient[-1] = (seen - expected) / 2
                curvature = (share @ share - expected**2 / n) / 2
                hessian[-1, -1] = -curvature * (1 + seen / expected) / 2
            return (n * np.log(precision) + np.log(weight).sum()) / 2, gradient, hessian

        model = Model.in_python((*self.parameters, spread), loglik, 2)
        found = search(model, [np.append(start, 0.0) for start in starts])
        point, ratio = found.point[:-1], math.expm1(found.point[-1]) / largest
        weight = self.weights(ratio)
        squares = max(self.within + weight @ self.residuals(point[None], weight)[0] ** 2, 1e-28 * n)
        loss = squares * math.exp(np.log1p(count * ratio).sum() / n)
        # On a level ridge the path is determined, although its coefficients are not.
        has_stalled = isinstance(found, Ridge) and found.has_stalled and squares > 1e-20 * n
        return Optimum(point, ratio, squares, loss, not has_stalled)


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
        self.n_parameters = batches.has_beta + len(self.family.names) - (plan.initial is not None)
        self.n_own = len(self.family.names) - self.family.n_linear
        self.zero = -batches.center / batches.scale
        limits = [2 * LARGEST_BETA] * (held_beta is None) + [*LOG_LIMITS[: self.n_own]]
        self.parameters = tuple(Parameter(f"x{j}", low=-x, high=x) for j, x in enumerate(limits))

    def project(self, point: Any, weight: Floats) -> tuple[Any, Any, Floats]:
        """The initial value, the size and the residuals. A point's entries may be columns."""
        beta, *logs = point if self.held_beta is None else (self.held_beta, *point)
        age = self.batches.time * np.exp(-beta * self.batches.distance)
        shape = self.family.shape(age, *map(np.exp, logs))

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

    def residuals(self, points: Floats, weight: Floats) -> Floats:
        return np.atleast_2d(self.project(points.T[:, :, None], weight)[2])

    def starts(self) -> list[Floats]:
        if self.plan.start is not None:
            logs = np.log(self.plan.start[1 + self.family.n_linear :])
            logs[:1] -= math.log(self.batches.time_unit)
            # Far along a ridge the likelihood is level, and a search could not come back.
            logs = np.array(
                [np.clip(x, *g[[0, -1]]) for x, g in zip(logs, GRIDS[1:], strict=False)]
            )
            beta = self.plan.start[: int(self.held_beta is None)] * self.batches.distance_unit
            return [np.append(beta, logs)]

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
        own = np.exp(point[len(point) - self.n_own :])
        own[:1] *= batches.time_unit
        if not self.n_own:
            linear[1] /= self.family.shape(batches.time_unit)
        coef = np.append(linear[: self.family.n_linear], own)
        if not batches.has_beta:
            return math.nan, coef

        far = np.append(math.copysign(LARGEST_BETA, point[0]), point[1:])
        limit = self.within + weight @ self.project(far, weight)[2] ** 2
        is_unbounded = limit <= optimum.squares * (1 + 1e-3 / len(batches.deviations))
        beta = far[0] * np.inf if is_unbounded or abs(point[0]) > LARGEST_BETA else point[0]
        return beta / batches.distance_unit, coef


class _OwnProblem(_Problem):
    """A point is the user's coefficients, each in units of its starting value."""

    differences = (1e-7,)

    def __init__(self, plan: ParametricPlan, batches: Batches, mean: Floats, within: float) -> None:
        super().__init__(plan, batches, mean, within)
        assert plan.start is not None
        self.start = plan.start[1:]
        self.unit = np.where(self.start == 0, 1.0, np.abs(self.start))
        self.n_parameters = len(self.start)
        self.parameters = tuple(Parameter(f"c{j}") for j in range(self.n_parameters))

    def residuals(self, points: Floats, weight: Floats) -> Floats:
        batches, model = self.batches, self.plan.model
        paths = [
            call_model(model, batches.raw_time, batches.raw_stress, x) for x in points * self.unit
        ]
        return self.mean - (np.array(paths) - batches.center) / batches.scale

    def starts(self) -> list[Floats]:
        point = self.start / self.unit
        if not np.isfinite(self.residuals(point[None], self.batches.count)).all():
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
