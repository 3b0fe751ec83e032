"""Drawing Rao-Sampford samples."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from relcore._base import checks
from relcore._base.streams import Key, draw_key
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Floats, Integers, Progress, Seed, Table, Workers
from relcore._base.workers import stack_chunks
from relcore._native import survey
from relcore.survey._inclusion import as_stratified_design, is_random
from relcore.survey._strata import Stratum

UNITS_PER_CHUNK = 2**16
# Upper bounds on the kernel's tables, for a single unit and for a group of copies.
UNIT_BYTES, GROUP_BYTES = 300, 1600


class Sampler:
    """Sampford's design on a population with ``copies`` units of each probability."""

    def __init__(self, chance: Floats, copies: Floats, key: Key) -> None:
        self.key = key
        self.certain = np.repeat(np.flatnonzero(chance == 1), copies[chance == 1].astype(np.int64))
        self.random = np.flatnonzero(is_random(chance))
        chance, copies = chance[self.random], copies[self.random]
        self.n_random = round(float(chance @ copies))
        n_bytes = np.where(copies > 1, GROUP_BYTES, UNIT_BYTES).sum()
        checks.check_size("the design's tables", float(n_bytes))
        if self.n_random:
            self.tables = survey.tabulate(chance, copies)

    def __call__(self, rows: slice) -> Integers:
        """A sample for each replicate, as indices into ``chance``, the certain ones first."""
        size, n_certain = rows.stop - rows.start, len(self.certain)
        samples = np.empty((size, n_certain + self.n_random), np.int64)
        samples[:, :n_certain] = self.certain
        if self.n_random:
            drawn = survey.draw(*self.tables, self.n_random, self.key, rows.start, size)
            samples[:, n_certain:] = self.random[drawn]
        return samples


def draw_in_strata(
    draws: Sequence[Callable[[slice], Integers]], strata: list[Stratum], rows: slice
) -> Integers:
    """Each stratum's samples side by side, as positions among the units of all."""
    if len(strata) == 1:
        return draws[0](rows)
    return np.hstack(
        [stratum.rows[draw(rows)] for draw, stratum in zip(draws, strata, strict=True)]
    )


@reads_tables
def sampford_sample(
    inclusion: Column,
    *,
    size: int | None = None,
    strata: Column = None,
    data: Table | None = None,
    rng: Seed = None,
    workers: Workers = 1,
    progress: Progress = False,
) -> Integers:
    """Draw distinct units with exactly the given probabilities, by the Rao-Sampford design.

    A sample s has a chance in proportion to Σ (1 - π) times Π π / (1 - π), both over s. Nothing is
    rejected, so a large sampling fraction costs no more than its share.

    Parameters
    ----------
    inclusion : array
        The probability π of every unit of the population. They sum to the sample size n. A unit
        with 1 is always taken, and one with 0 never.
    size : int, optional
        The number of independent samples.
    strata : array, optional
        Each unit's stratum. A sample is drawn in each, so the probabilities must sum to a whole
        number in each.

    Returns
    -------
    array
        The positions of the sampled units in rising order: shape (n,), or (size, n).

    References
    ----------
    Sampford (1967), as cited by Barbiero and Mecatti (2010).

    Examples
    --------
    >>> sampford_sample([0.2, 0.4, 0.6, 0.8, 1.0], size=1000, rng=1).shape
    (1000, 3)
    """
    chance, parts = as_stratified_design(inclusion, strata, data)
    n = round(float(chance.sum()))
    n_samples = 1 if size is None else checks.as_integer("size", size)
    checks.check_size("the samples", 8 * n * n_samples)
    checks.check_size("the design's tables", UNIT_BYTES * int(is_random(chance).sum()))
    key = draw_key(rng)
    samplers = [Sampler(chance[x.rows], np.ones(len(x.rows)), x.own_key(key)) for x in parts]
    (samples,) = stack_chunks(
        lambda rows: partial(_draw_in_order, samplers, parts, rows),
        n_samples,
        max(1, UNITS_PER_CHUNK // n),
        workers=workers,
        progress=progress,
    )
    return samples[0] if size is None else samples


def _draw_in_order(samplers: list[Sampler], strata: list[Stratum], rows: slice) -> tuple[Integers]:
    samples = draw_in_strata(samplers, strata, rows)
    if len(strata) > 1 or len(samplers[0].certain):
        samples.sort(axis=1)
    return (samples,)
