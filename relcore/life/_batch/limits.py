"""The limits of many samples. Those that cannot be found together are left to single fits."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from relcore._base.errors import NoEstimateError
from relcore._base.streams import draw_key
from relcore._base.types import Flags, Floats, Integers, Workers
from relcore._base.workers import check_abandoned, stack_chunks
from relcore._lifetime.distributions import DISTRIBUTIONS
from relcore._lifetime.location_scale import LocationScaleEntry
from relcore._likelihood.calibration import N_BOOT, Bootstrap
from relcore._likelihood.limits import Request
from relcore._native import batch as native
from relcore.life._batch.samples import Samples

WALD_LIMITS_PER_CHUNK = 2**16
FITS_PER_CHUNK = 8
# Samples that share replicates also share their Monte Carlo error, so they pool their own.
MOST_SHARED = 19_999


class Question(NamedTuple):
    """Quantities of a kind in src_c/life/limits.h, with a row and an argument for each."""

    kind: str
    rows: Floats
    arguments: Floats
    call: tuple[Any, ...]
    """The method of `LifeFit` that gives the same, and its arguments."""


def find_limits(
    batch: Any, question: Question, request: Request, picks_n_boot: bool, workers: Workers
) -> list[Floats]:
    """The estimates and two limits of a `BatchFit`, with a row for each sample."""
    if not request.is_calibrated:
        return _together(batch, question, request, workers)
    if request.bootstrap is None:
        found = _together(batch, question, request, workers)
    else:
        found = list(np.full((3, len(batch), len(question.rows)), math.nan))
        shared = request.bootstrap._replace(workers=workers)
        for which in _pivotal_designs(batch.data, batch.ok):
            if picks_n_boot:
                shared = shared._replace(n_boot=min(MOST_SHARED, (N_BOOT + 1) * len(which) - 1))
            _share_replicates(batch, which, question, request, shared, found)
    complete_limits(batch, question.call, request, workers, found)
    return found


def complete_limits(
    batch: Any, call: tuple[Any, ...], request: Request, workers: Workers, found: list[Floats]
) -> None:
    """Ask the single fit of each sample that has an estimate but lacks a limit in ``found``."""
    left = np.flatnonzero(batch.ok & np.isnan([found[1], found[2]]).any(axis=(0, 2)))
    if len(left):
        task = partial(_one_by_one, call, found[0].shape[1], request)
        parts = stack_chunks(
            lambda chunk: partial(task, batch._take(left[chunk]), left[chunk]),
            len(left),
            FITS_PER_CHUNK,
            workers=workers,
            progress=False,
        )
        for whole, part in zip(found, parts, strict=True):
            whole[left] = part


def _together(batch: Any, question: Question, request: Request, workers: Workers) -> list[Floats]:
    size = len(question.rows)
    if request.method == "wald":
        chunk_size = max(1, WALD_LIMITS_PER_CHUNK // size)
        # Wald limits need the data only where a mean is infinite.
        batch = batch if question.kind == "mean" else replace(batch, data=None)
    else:
        chunk_size = batch.data.chunk_size((8 if request.method == "rstar" else 2) * size)
    task = partial(_in_c, *question[:3], request.roots, request.method)
    return stack_chunks(
        lambda which: partial(task, batch._take(which)),
        len(batch),
        chunk_size,
        workers=workers,
        progress=False,
    )


def _in_c(
    kind: str, rows: Floats, arguments: Floats, roots: tuple[float, float], method: str, batch: Any
) -> list[Floats]:
    factors = batch._factors() if len(batch.names) > 1 else None
    fits = batch.coef, batch.sigma, batch.cov, factors, batch.status
    data = None if batch.data is None else batch.data.tidy(DISTRIBUTIONS[batch.dist].lowest_time)
    return native.limits(batch._model, fits, data, kind, rows, arguments, roots, method)


def _share_replicates(
    batch: Any,
    which: Integers,
    question: Question,
    request: Request,
    bootstrap: Bootstrap,
    found: list[Floats],
) -> None:
    """Stores the limits of a design's samples, at the roots from the first one's bootstrap."""
    first, kind = int(which[0]), question.kind
    profiles, alike = batch._one(first)._profiles(), batch._take(which)
    bootstrap = bootstrap._replace(key=draw_key([*bootstrap.key, first]))
    for k, (row, argument) in enumerate(zip(question.rows, question.arguments, strict=True)):
        entry = LocationScaleEntry(profiles, kind, row, float(argument))
        if not entry.is_pivotal:
            return
        try:
            roots = entry.calibrated(request.roots, bootstrap)
        except NoEstimateError:
            return
        one = question._replace(rows=row[None], arguments=np.array([argument]))
        parts = _together(alike, one, request._replace(method="lr", roots=roots), bootstrap.workers)
        for whole, part in zip(found, parts, strict=True):
            whole[which, k] = part[:, 0]


def _pivotal_designs(samples: Samples, ok: Flags) -> Iterator[Integers]:
    """The samples of each design that is complete, or stopped at a failure of each condition."""
    time, X = samples.time, samples.X
    if samples.upper is not None or samples.entry is not None:
        return
    if X.size and (X.ndim == 3 or samples.starts is not None):
        return
    failed = np.broadcast_to(True if samples.failed is None else samples.failed, time.shape)
    counts = np.broadcast_to(1.0 if samples.counts is None else samples.counts, time.shape)
    starts = samples.starts
    if starts is None:
        cell = np.zeros(time.shape[1], np.int64)
        if X.size:
            cell = np.unique(X, axis=0, return_inverse=True)[1].ravel()
        order, sizes = np.argsort(cell, kind="stable"), np.tile(np.bincount(cell), len(time))
        time, failed, counts = (x[:, order].ravel() for x in (time, failed, counts))
        starts = np.append(0, np.cumsum(sizes))

    def by_cell(function: np.ufunc, values: Any) -> Floats:
        return np.asarray(function.reduceat(values, starts[:-1])).reshape(len(ok), -1)

    has_failed, has_left = failed & (counts > 0), ~failed & (counts > 0)
    stop = by_cell(np.maximum, np.where(has_failed, time, -math.inf))
    first = by_cell(np.minimum, np.where(has_left, time, math.inf))
    last = by_cell(np.maximum, np.where(has_left, time, -math.inf))
    is_pivotal = ok & ((first >= stop) & (last <= stop)).all(axis=1)
    if stop.shape[1] > 1:
        # One failure that stops several conditions censors other units under other slopes.
        earliest = first.min(axis=1)
        is_pivotal &= (earliest == math.inf) | (earliest < stop.max(axis=1))
    if len(which := np.flatnonzero(is_pivotal)):
        designs = np.hstack([by_cell(np.add, counts * x) for x in (has_failed, has_left)])[which]
        order = np.lexsort(designs.T)
        changes = np.flatnonzero(np.diff(designs[order], axis=0).any(axis=1))
        yield from np.split(which[order], changes + 1)


def _one_by_one(
    call: tuple[Any, ...], size: int, request: Request, batch: Any, positions: Integers
) -> list[Floats]:
    """A sample's position in the whole batch picks its random stream. It keeps its estimate even if
    its limits are refused."""
    found = np.full((3, len(batch), size), math.nan)
    options: dict[str, Any] = {name: getattr(request, name) for name in ("level", "side", "method")}
    for i, position in enumerate(positions.tolist()):
        check_abandoned()
        if bootstrap := request.bootstrap:
            options |= {"n_boot": bootstrap.n_boot, "rng": [*bootstrap.key, position]}
        ask = partial(getattr(batch._one(i), call[0]), *call[1:])
        try:
            found[:, i] = np.reshape(list(ask(**options)), (3, -1))
        except NoEstimateError:
            found[0, i] = np.ravel(ask().estimate)
    return list(found)
