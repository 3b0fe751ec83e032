"""Plain Monte Carlo: the share of random inputs that fail."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from relcore._base.checks import as_integer
from relcore._base.types import Progress, Seed, Workers
from relcore.rare._model import LimitState, Model
from relcore.rare._results import FailureProbability, budget_note, conclude

DEFAULT_SAMPLES, FIRST_SAMPLES, MOST_SAMPLES = 100_000, 1000, 10**12
# With fewer failures than this, their count says little of its own error.
FEW_FAILURES = 5


def monte_carlo(
    limit_state: LimitState,
    inputs: Sequence[Any],
    *,
    correlation: Any = None,
    n_samples: int | None = None,
    precision: float | None = None,
    max_calls: int | None = None,
    batch_size: int | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> FailureProbability:
    """P(limit_state(X) <= 0), by counting the failures among independent draws of X.

    It assumes nothing about the limit state, and needs about 1 / (p * precision**2) calls. If
    nothing fails it warns, and gives a probability of 0, an ``mc_error`` of 1 / n, and an upper
    limit in ``interval()``.

    Parameters
    ----------
    limit_state : callable
        Maps an array (n, d) of inputs to n values. A value at or below 0 is a failure.
    inputs : list
        The d inputs, each a SciPy distribution of one variable or a fixed number.
    correlation : array (d, d), optional
        The correlations of the inputs' normal scores, which define a Gaussian copula. For a rank
        correlation r, give ``2 * sin(pi * r / 6)``. By default the inputs are independent.
    n_samples : int, optional
        The number of draws, by default 100,000. With ``precision``, the least, by default 1,000.
    precision : float, optional
        Go on until ``mc_error`` is at most this share of the probability.
    max_calls : int, optional
        The most points to evaluate. With ``precision``, the default is 10 million.
    batch_size : int, optional
        The most rows in one call of ``limit_state``, which is one task for ``workers``.
    rng, workers, progress
        The seed; threads or an executor for ``limit_state``; a bar or a callback, in calls.

    Examples
    --------
    >>> from scipy import stats
    >>> from relcore import rare
    >>> strength, load = stats.norm(10, 1), stats.norm(6, 1)
    >>> result = rare.monte_carlo(lambda x: x[:, 0] - x[:, 1], [strength, load], rng=1)
    >>> round(result.reliability_index, 1)
    2.8
    """
    model = Model(
        limit_state,
        inputs,
        correlation=correlation,
        precision=precision,
        max_calls=max_calls,
        batch_size=batch_size,
        rng=rng,
        workers=workers,
    )
    if n_samples is None:
        n_samples = min(FIRST_SAMPLES if model.precision else DEFAULT_SAMPLES, model.budget)
    wanted = as_integer("n_samples", n_samples, high=MOST_SAMPLES)

    n = n_failed = 0
    with model.reporting(progress):
        while n < wanted and model.calls_left:
            model.expect(wanted - n)
            size = min(wanted - n, model.round_rows, model.calls_left)
            n_failed += int(np.count_nonzero(model(model.normals(size)) <= 0))
            n += size
            if model.precision and n == wanted:
                wanted = _samples_needed(n, n_failed, model.precision)

    probability = n_failed / n
    error = math.sqrt(probability * (1 - probability) / n) if n_failed else 1 / n
    notes = []
    if not n_failed:
        notes.append(
            f"None of {n} samples failed, which shows only that the probability is below about "
            f"{min(3 / n, 1):.2g}; use subset_simulation or line_sampling."
        )
    elif n < wanted:
        notes.append(budget_note(model.budget, error / probability, model.precision))
    elif n_failed < min(FEW_FAILURES, n):
        notes.append(f"Only {n_failed} of {n} samples failed; rely on interval(), not mc_error.")
    return FailureProbability(probability, error, n, n, "Monte Carlo", **conclude(notes))


def _samples_needed(n: int, n_failed: int, precision: float) -> int:
    """The next total at which to look: n itself once the precision is met, and at most 2n."""
    if n_failed < min(FEW_FAILURES, n):
        return 2 * n
    excess = math.sqrt(1 / n_failed - 1 / n) / precision
    return n if excess <= 1 else math.ceil(n * min(1.02 * min(excess, 2) ** 2, 2))
