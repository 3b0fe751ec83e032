"""The user's limit state as a function of normal scores: checked, counted, and run on workers."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from scipy.special import chdtri

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Progress, Seed, Workers
from relcore._base.workers import reporter, stack_chunks
from relcore._native import base
from relcore.rare._marginals import Marginals

LimitState: TypeAlias = Callable[[Floats], Any]

# A round of points is cut into at most this many calls, of at least this many rows.
MOST_BATCHES, SMALLEST_BATCH = 8, 256
ROUND_VALUES = 2**18
DEFAULT_BUDGET = 10**7
# NaN may be passed over only beyond a sphere whose whole outside has this share of the answer.
NEGLIGIBLE_SHARE = 1e-4


class BudgetSpent(Exception):
    """The next points would take the calls past the budget. It never leaves this subject."""


class Model:
    """What the three methods share of a problem: its function, inputs, budget and streams."""

    def __init__(
        self,
        limit_state: LimitState,
        inputs: Sequence[Any],
        *,
        correlation: Any,
        precision: float | None,
        max_calls: int | None,
        batch_size: int | None,
        rng: Seed,
        workers: Workers,
    ) -> None:
        if not callable(limit_state):
            raise InputError(f"limit_state must be a function, not {type(limit_state).__name__}")
        self.limit_state, self.marginals = limit_state, Marginals(inputs, correlation)
        self.size = self.marginals.size
        self.precision = (
            None if precision is None else checks.as_probability("precision", precision)
        )
        self.budget = 2**62 if precision is None else DEFAULT_BUDGET
        if max_calls is not None:
            self.budget = checks.as_integer("max_calls", max_calls)
        self.batch_size = (
            None if batch_size is None else checks.as_integer("batch_size", batch_size)
        )
        self.workers, self.key = workers, draw_key(rng)
        self.round_rows = max(1, ROUND_VALUES // self.size)
        self.n_calls = self.n_draws = self.expected_calls = 0
        self.passed_over: InputError | None = None
        self.report: Callable[[int, int], object] = lambda done, total: None

    @property
    def calls_left(self) -> int:
        return self.budget - self.n_calls

    def expect(self, more_calls: float) -> None:
        """Revise the total that progress is shown against."""
        self.expected_calls = self.n_calls + int(min(more_calls, self.calls_left))

    @contextmanager
    def reporting(self, progress: Progress) -> Iterator[None]:
        with reporter(progress, self.expected_calls) as self.report:
            yield
            self.report(self.n_calls, self.n_calls)

    @contextmanager
    def allowance(self, n_calls: int) -> Iterator[None]:
        """Lower the budget for one stage."""
        whole, self.budget = self.budget, min(self.budget, self.n_calls + n_calls)
        try:
            yield
        finally:
            self.budget = whole

    def uniforms(self, n: int) -> Floats:
        self.n_draws += 1
        return base.uniforms(self.key, self.n_draws, 1, n).reshape(n)

    def normals(self, n_rows: int) -> Floats:
        scores = base.apply("normal_quantile", self.uniforms(n_rows * self.size))
        return scores.reshape(n_rows, self.size)

    def radius_for(self, probability: float) -> float:
        """Beyond this distance from the origin, nothing can change such a probability."""
        return math.sqrt(chdtri(self.size, max(NEGLIGIBLE_SHARE * probability, 1e-305)))

    def __call__(self, scores: Floats, radius: float = math.inf) -> Floats:
        """The limit state at each row. NaN is an error within ``radius``, and safe beyond it.

        Searches visit inputs far too unlikely to matter, where a sound model may be undefined.
        """
        n = len(scores)
        if n > self.calls_left:
            raise BudgetSpent
        if n == 0:
            return np.empty(0)
        x = self.marginals(scores)
        is_probe = radius < math.inf
        (values,) = stack_chunks(
            lambda rows: partial(_evaluate, self.limit_state, x[rows], is_probe),
            n,
            self.batch_size or max(SMALLEST_BATCH, -(-n // MOST_BATCHES)),
            workers=self.workers,
            progress=False,
        )
        self.n_calls += n
        if base.first_outside(values, -math.inf, math.inf) >= 0:
            missing = np.isnan(values)
            self._check_nan(scores[missing], radius)
            values[missing] = math.inf
        self.report(self.n_calls, max(self.expected_calls, self.n_calls + 1))
        return values

    def _check_nan(self, scores: Floats, radius: float) -> None:
        distances = np.linalg.norm(scores, axis=1)
        nearest = self.marginals(scores[[distances.argmin()]])[0]
        shown = ", ".join(f"{value:.6g}" for value in nearest[:12]) + ", ..." * (self.size > 12)
        self.passed_over = InputError(
            f"limit_state returned NaN at the inputs [{shown}]; it must say whether they fail, "
            "with a value at or below 0, or not, with one above"
        )
        if distances.min() < radius:
            raise self.passed_over


def _evaluate(limit_state: LimitState, x: Floats, is_probe: bool) -> tuple[Floats]:
    if is_probe:
        with np.errstate(all="ignore"):
            returned = limit_state(x)
    else:
        returned = limit_state(x)
    values = checks.as_array("limit_state's result", returned)
    if values.shape != (len(x),):
        raise InputError(
            f"limit_state must map shape (n, d) to (n,), a value for each row, "
            f"but for {x.shape} it returned {values.shape}"
        )
    if values.dtype.kind == "b":
        raise InputError(
            "limit_state returned booleans; it must return a margin that is at or below 0 on "
            "failure, such as capacity - load"
        )
    return (checks.as_floats("limit_state's result", values, copy=True),)
