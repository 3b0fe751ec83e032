"""Fits of many samples: in the rows of a matrix, or labelled in one long table."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, as_labels
from relcore._base.errors import InputError, warn
from relcore._base.tables.call import reads_tables
from relcore._base.types import Column, Progress, Table, Workers
from relcore._base.width import check_width
from relcore._base.workers import stack_chunks
from relcore._lifetime.data import as_life_data, take_rows
from relcore._lifetime.distributions import DISTRIBUTIONS, Model
from relcore._likelihood.quadrature import is_rough
from relcore._native import batch, mixed
from relcore.life._batch.general import Sample, fit_general_samples, split_dist
from relcore.life._batch.result import BatchFit
from relcore.life._batch.samples import Samples, as_samples, split_rows
from relcore.life._general.families import FAMILIES
from relcore.life._general.options import (
    Options,
    add_columns,
    as_cutoff,
    as_options,
    join_columns,
    read_sigma_columns,
)
from relcore.life._mixed.grouping import check_grouping, make_grouping, samples_per_chunk


@reads_tables
def fit_batch(
    time: Any,
    failed: Any = None,
    *,
    X: Any = None,
    groups: Any = None,
    dist: str = "weibull",
    upper: Any = None,
    counts: Any = None,
    entry: Any = None,
    sigma: float | None = None,
    n_nodes: int = 20,
    adaptive: bool = True,
    shape: float | None = None,
    fixed: Mapping[str, float] | None = None,
    threshold: bool | float = False,
    limited: bool = False,
    X_sigma: Any = None,
    cutoff: Any = None,
    keep_data: bool = False,
    workers: Workers = 1,
    progress: Progress = False,
) -> BatchFit:
    """Fit the model of `fit`, or with ``groups`` that of `fit_mixed`, to each row of ``time``.

    Parameters
    ----------
    time : array of shape (n_samples, n)
        Or of shape (n,), if the samples differ in their ``counts``.
    failed, upper, counts, entry : array of shape (n_samples, n) or (n,), optional
        As for `fit`. Rows with a count of zero pad a sample that is shorter than the others.
    X : array or table with n rows, or array of shape (n_samples, n, p), optional
        The design that all samples share, or one for each.
    groups : array-like of n labels, optional
        Shared, and only for right-censored samples of one design. Groups that could determine
        ``sigma_group`` in no sample are an error.
    dist, sigma, n_nodes, adaptive
        As for `fit` and `fit_mixed`. One warning counts the samples that need more nodes.
    shape, fixed, threshold, limited, X_sigma, cutoff
        As for `fit`. ``X_sigma`` is shared, and ``cutoff`` broadcasts against ``time``. A model
        that is not plain location-scale gives a `GeneralBatchFit`, at the speed of single fits.
        So do a ``dist`` such as "weibull+mixture" and "weibull+modes", as in `compare`.
    keep_data : bool
        Keep a copy of the samples, which limits other than Wald's need.
    workers, progress
        The results have the same bits for any ``workers``.

    Returns
    -------
    BatchFit
        A bad time or a sample without an estimate never raises, but gets a status.

    Examples
    --------
    >>> batch = fit_batch([[17, 42, 55, 90], [90, 90, 90, 90]], [[1, 1, 1, 0], [0, 0, 0, 0]])
    >>> batch.shape.round(2), batch.status
    (array([1.53,  nan]), array([0, 4]))
    """
    adaptive = checks.as_switch("adaptive", adaptive)
    keep_data = checks.as_switch("keep_data", keep_data)
    dist, ending = split_dist(dist)
    options = as_options(
        dist, threshold=threshold, limited=limited, shape=shape, sigma=sigma, fixed=fixed
    )
    if ending or not (options.is_concave() and X_sigma is cutoff is None):
        if groups is not None:
            raise InputError(
                f"groups needs a plain location-scale model, not {options.description}"
            )
        samples, coding = as_samples(time, failed, upper, counts, entry, X, 1)
        return _fit_general_rows(
            options, ending, samples, coding, X_sigma, cutoff, workers, progress
        )
    model = DISTRIBUTIONS[dist].model(options.known_sigma())
    samples, coding = as_samples(time, failed, upper, counts, entry, X, 1 if model[2] else 2)
    size = len(coding.names) + 2
    checks.check_size("the estimates", 8 * len(samples) * (2 * size * size + size + 2))
    if groups is None:
        kept = samples.copy() if keep_data else None
        return _fit_samples(dist, model, samples, coding, workers, progress, data=kept)

    if keep_data or samples.X.ndim == 3 or not all(x is None for x in (upper, counts, entry)):
        raise InputError(
            "groups cannot go with upper, counts, entry, keep_data or a design for each sample"
        )
    n = len(samples.X)
    grouping = make_grouping(*as_labels("groups", groups, n), n_nodes, adaptive)
    check_grouping(grouping.group, samples.X, np.ones(n), model)

    def make_task(rows: slice) -> partial[Any]:
        some = samples.take(rows)
        return partial(mixed.fit_batch, model, some.time, some.failed, some.X, grouping)

    outputs = stack_chunks(
        make_task, len(samples), samples_per_chunk(n), workers=workers, progress=progress
    )
    if n_rough := np.sum(is_rough(*outputs.pop().T)):
        warn(f"more nodes would change {n_rough} of the {len(samples)} fits. {grouping.advice}")
    names = ("intercept", *coding.names)
    return BatchFit(dist, names, *outputs, fixed_sigma=model[2] or None, coding=coding)


@reads_tables
def fit_each(
    time: Column,
    failed: Column = None,
    *,
    by: Column,
    X: Any = None,
    dist: str = "weibull",
    upper: Column = None,
    counts: Column = None,
    entry: Column = None,
    sigma: float | None = None,
    formula: str | None = None,
    data: Table | None = None,
    shape: float | None = None,
    fixed: Mapping[str, float] | None = None,
    threshold: bool | float = False,
    limited: bool = False,
    X_sigma: Any = None,
    cutoff: Any = None,
    keep_data: bool = True,
    workers: Workers = 1,
    progress: Progress = False,
) -> BatchFit:
    """Fit the model of `fit` to each labelled sample in one long table.

    Parameters
    ----------
    time, failed, X, dist, upper, counts, entry, sigma, formula, data
        As for `fit`, which also checks them in the same way. Covariates are coded once, for the
        whole table, so a sample that lacks one of a factor's levels has no estimate.
    shape, fixed, threshold, limited, X_sigma, cutoff
        As for `fit`; see also `fit_batch`.
    by : array-like of labels, or column name
        Each row's sample, such as its part number. Samples may have any sizes, in any order.
    keep_data, workers, progress
        As for `fit_batch`.

    Returns
    -------
    BatchFit
        With the samples in the order of its ``labels``, which are sorted or as declared.

    Examples
    --------
    >>> parts = fit_each([17, 90, 42, 55, 30, 90], [1, 0, 1, 1, 0, 0], by=list("abaaba"))
    >>> parts.labels, parts.shape.round(2)
    (('a', 'b'), array([1.53,  nan]))
    """
    keep_data = checks.as_switch("keep_data", keep_data)
    dist, ending = split_dist(dist)
    options = as_options(
        dist, threshold=threshold, limited=limited, shape=shape, sigma=sigma, fixed=fixed
    )
    lowest = FAMILIES[options.dist].law.lowest
    columns = {"upper": upper, "counts": counts, "entry": entry, "formula": formula, "data": data}
    if type(time).__name__ == "CensoredData":
        raise InputError("CensoredData reorders its rows, so it cannot go with by")
    rows, coding = as_life_data(time, failed, lowest=lowest, X=X, **columns)
    sample, labels = as_labels("by", checks.column("by", by, data), len(rows.time))
    if ending or not (options.is_concave() and X_sigma is cutoff is None):
        options, rows, cutoff = add_columns(options, rows, coding, X_sigma, cutoff, data)
        members = np.split(np.argsort(sample, kind="stable"), np.cumsum(np.bincount(sample)))

        def read(i: int) -> Sample:
            return take_rows(rows, members[i]), None if cutoff is None else cutoff[members[i]]

        return fit_general_samples(options, ending, read, len(labels), workers, progress, labels)
    model = DISTRIBUTIONS[dist].model(options.known_sigma())
    check_width(rows.X, 1 if model[2] else 2)
    checks.check_size("the estimates", 8 * len(labels) * 2 * (len(coding.names) + 3) ** 2)
    samples = split_rows(rows, sample)
    kept = samples if keep_data else None
    return _fit_samples(dist, model, samples, coding, workers, progress, data=kept, labels=labels)


def _fit_general_rows(
    options: Options,
    ending: str,
    samples: Samples,
    coding: Coding,
    X_sigma: Any,
    cutoff: Any,
    workers: Workers,
    progress: Progress,
) -> BatchFit:
    lowest, shape = FAMILIES[options.dist].law.lowest, samples.time.shape
    columns, sigma_coding = read_sigma_columns(X_sigma, shape[1], None)
    if cutoff is not None:
        cutoff = checks.as_floats("cutoff", cutoff)
        if cutoff.shape not in ((), shape[1:], shape):
            raise InputError(f"cutoff has shape {cutoff.shape}, but time has shape {shape}")
        cutoff = np.broadcast_to(cutoff, shape)

    def read(i: int) -> Sample:
        rows = join_columns(samples.one(i, lowest), columns)
        return rows, None if cutoff is None else as_cutoff(cutoff[i], rows, lowest)

    options = options.with_codings(coding, sigma_coding)
    return fit_general_samples(options, ending, read, len(samples), workers, progress)


def _fit_samples(
    dist: str,
    model: Model,
    samples: Samples,
    coding: Coding,
    workers: Workers,
    progress: Progress,
    **fields: Any,
) -> BatchFit:
    outputs = stack_chunks(
        lambda rows: partial(
            _fit_chunk, model, DISTRIBUTIONS[dist].lowest_time, samples.take(rows)
        ),
        len(samples),
        samples.chunk_size(),
        workers=workers,
        progress=progress,
    )
    fields |= {"cov_factor": outputs.pop() if coding.names else None, "coding": coding}
    names = ("intercept", *coding.names)
    return BatchFit(dist, names, *outputs, fixed_sigma=model[2] or None, **fields)


def _fit_chunk(model: Model, lowest: float, samples: Samples) -> tuple[Any, ...]:
    return batch.fit(model, samples.tidy(lowest))
