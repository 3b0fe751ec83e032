"""Runs Markov chains on any workers: those of src_c/base/sampler, or of a model's own sweep.

Chains advance in rounds of short legs, which is what lets Ctrl-C and ``progress`` act. Where a leg
ends changes no draw.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import NoEstimateError
from relcore._base.streams import Key, draw_key
from relcore._base.types import Floats, Progress, Seed, Workers
from relcore._base.workers import check_abandoned, reporter, run_chunks

LEG_SECONDS = 0.1
LEG_NUMBERS = 2**22
MOST_CHAINS = 1024
# The columns of src_c/base/sampler/chain.h, under the names that ArviZ knows.
STATISTICS: dict[str, type] = {
    "lp": float,
    "energy": float,
    "acceptance_rate": float,
    "step_size": float,
    "tree_depth": np.int64,
    "n_steps": np.int64,
    "diverging": bool,
}


@dataclass(frozen=True)
class Settings:
    chains: int
    n_draws: int
    n_warmup: int
    target_accept: float
    max_depth: int


def as_settings(
    chains: Any, n_draws: Any, n_warmup: Any, target_accept: Any = 0.9, max_depth: Any = 10
) -> Settings:
    """The last two are for the No-U-Turn sampler alone."""
    return Settings(
        checks.as_integer("chains", chains, high=MOST_CHAINS),
        checks.as_integer("n_draws", n_draws, low=4),
        checks.as_integer("n_warmup", n_warmup, low=0, high=10**9),
        checks.as_probability("target_accept", target_accept),
        checks.as_integer("max_depth", max_depth, high=20),
    )


@dataclass(frozen=True)
class Leg:
    """A chain's iterations from ``first``, until ``last`` or until ``budget`` gradients are used.

    Before the first iteration, ``state`` holds the target's ``start`` and ``spread``.
    """

    settings: Settings
    key: Key
    chain: int
    first: int
    last: int
    budget: int
    state: Floats


Outcome = tuple[int, Floats, Floats, Floats] | None
"""The next iteration, the state, and the leg's draws and statistics; None if it could not start."""


@dataclass(frozen=True)
class Target:
    """A model. ``advance(leg, check)`` must pickle, and calls chain.pxd's ``advance_chain``.

    Chains begin within ``spread`` of ``start`` on each axis. ``seconds`` is a rough time for one
    gradient, which sets the length of a leg.
    """

    advance: Callable[..., Outcome]
    start: Floats
    spread: Floats
    n_kept: int
    seconds: float


def run_chains(
    target: Target, settings: Settings, *, rng: Seed, workers: Workers, progress: Progress
) -> tuple[Floats, dict[str, Any]]:
    """The draws, shaped (chain, draw, n_kept), and the sampler's statistics for each."""
    shape = settings.chains, settings.n_draws
    # A model needs room to rearrange its draws.
    checks.check_size("the draws", 16 * shape[0] * shape[1] * (target.n_kept + len(STATISTICS)))
    checks.check_size("max_depth", 24 * shape[0] * len(target.start) * (settings.max_depth + 8))
    draws, statistics = np.empty((*shape, target.n_kept)), np.empty((*shape, len(STATISTICS)))
    length = settings.n_warmup + settings.n_draws
    key, budget = draw_key(rng), max(1, int(LEG_SECONDS / target.seconds))
    most = max(1, min(budget, LEG_NUMBERS // target.n_kept))
    origin = np.append(target.start, target.spread)
    legs = [Leg(settings, key, chain, 0, 0, budget, origin) for chain in range(shape[0])]

    def store(leg: Leg, done: int, kept: Floats, their_statistics: Floats) -> None:
        end = max(0, done - settings.n_warmup)
        draws[leg.chain, end - len(kept) : end] = kept
        statistics[leg.chain, end - len(kept) : end] = their_statistics

    advance = partial(target.advance, check=check_abandoned)
    run_legs(advance, store, legs, length, most, workers=workers, progress=progress)
    return draws, {
        name: statistics[..., j].astype(kind) for j, (name, kind) in enumerate(STATISTICS.items())
    }


def run_legs(
    advance: Callable[[Leg], Outcome],
    store: Callable[[Leg, int, Floats, Floats], None],
    legs: list[Leg],
    length: int,
    most: int,
    *,
    workers: Workers,
    progress: Progress,
) -> None:
    """Take each chain from its entry of ``legs`` to ``length`` iterations, ``most`` at a time.

    ``store`` gets a chain's legs in order, each with its next iteration and its two arrays.
    """
    running: list[Leg] = []

    def make_task(rows: slice) -> Callable[[], Outcome]:
        leg = running[rows.start]
        return partial(advance, replace(leg, last=min(leg.first + most, length)))

    def collect(rows: slice, outcome: Outcome) -> None:
        if outcome is None:
            raise NoEstimateError(
                "the sampler found no start with a finite posterior density; "
                "check that the priors allow the data"
            )
        leg, (done, state, *arrays) = running[rows.start], outcome
        store(leg, done, *arrays)
        legs[leg.chain] = replace(leg, first=done, state=state)
        report(sum(leg.first for leg in legs), len(legs) * length)

    with reporter(progress, len(legs) * length) as report:
        while running := [leg for leg in legs if leg.first < length]:
            run_chunks(make_task, collect, len(running), 1, workers=workers, progress=False)
