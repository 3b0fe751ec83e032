"""Many samples of one design, fitted at once."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import as_labels, make_design
from relcore._base.errors import InputError, Status, warn
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Flags, Floats, Integers, Progress, Workers
from relcore._base.width import check_width
from relcore._base.workers import stack_chunks
from relcore._lifetime.distributions import as_distribution
from relcore._likelihood.quadrature import is_rough
from relcore._native import life, mixed
from relcore.life._mixed.grouping import check_grouping, make_grouping, samples_per_chunk

VALUES_PER_CHUNK = 2**18


@dataclass(frozen=True, eq=False, repr=False)
class BatchFit:
    """The result of `fit_batch`: the fields of a `LifeFit`, with a row for each sample.

    ``status`` holds values of `relcore.Status`. Where it is not zero, the numbers are NaN.
    ``sigma_group`` and ``se_sigma_group`` are as in a `MixedFit`, and None without groups.
    """

    __module__ = "relcore.life"

    dist: str
    names: tuple[str, ...]
    coef: Floats
    sigma: Floats
    loglik: Floats
    cov: Floats
    status: Integers
    sigma_group: Floats | None = None
    se_sigma_group: Floats | None = None

    @property
    def on_boundary(self) -> Flags | None:
        """Which samples have an estimate of ``sigma_group`` that is zero."""
        return None if self.sigma_group is None else np.equal(self.sigma_group, 0)

    @property
    def ok(self) -> Flags:
        """Which samples have an estimate."""
        return np.equal(self.status, Status.OK.value)

    @property
    def shape(self) -> Floats:
        return 1 / self.sigma

    @property
    def se(self) -> Floats:
        return np.sqrt(np.diagonal(self.cov, axis1=1, axis2=2))

    def __len__(self) -> int:
        return len(self.status)

    def __repr__(self) -> str:
        return f"BatchFit({self.dist!r}, {len(self)} samples, {self.ok.sum()} with an estimate)"

    def summary(self) -> Summary:
        """The spread of the estimates, and the reasons why any are missing."""
        codes, counts = np.unique(self.status, return_counts=True)
        facts = {Status(code).name: count for code, count in zip(codes, counts, strict=True)}
        scales = {"sigma": self.sigma}
        if self.sigma_group is not None:
            scales["sigma_group"] = self.sigma_group
            facts["on the boundary"] = np.sum(self.sigma_group == 0)
        estimates = np.column_stack([self.coef, *scales.values()])[self.ok]
        table: dict[str, Any] = {"": [*self.names, *scales]}
        if len(estimates):
            table |= {"mean": estimates.mean(axis=0), "sd": estimates.std(axis=0)}
            table |= {f"{q:g}%": np.percentile(estimates, q, axis=0) for q in (2.5, 50, 97.5)}
        return make_summary(f"Batch of life fits: {self.dist}", facts, table)


@reads_tables
def fit_batch(
    time: Any,
    failed: Any = None,
    *,
    X: Any = None,
    groups: Any = None,
    dist: str = "weibull",
    sigma: float | None = None,
    n_nodes: int = 20,
    adaptive: bool = True,
    workers: Workers = 1,
    progress: Progress = False,
) -> BatchFit:
    """Fit the model of `fit`, or with ``groups`` that of `fit_mixed`, to each row of ``time``.

    Parameters
    ----------
    time : array of shape (n_samples, n)
    failed : array of shape (n_samples, n) or (n,), optional
    X : array or table with n rows, optional
        The design, which all samples share.
    groups : array-like of n labels, optional
        Also shared. Groups that could determine ``sigma_group`` in no sample are an error.
    dist, sigma, n_nodes, adaptive
        As for `fit` and `fit_mixed`. One warning counts the samples that need more nodes.
    workers, progress
        The results have the same bits for any ``workers``.

    A bad time or a sample without an estimate never raises: see `BatchFit`.

    >>> batch = fit_batch([[17, 42, 55, 90], [90, 90, 90, 90]], [[1, 1, 1, 0], [0, 0, 0, 0]])
    >>> batch.shape.round(2), batch.status
    (array([1.53,  nan]), array([0, 4]))
    """
    adaptive = checks.as_switch("adaptive", adaptive)
    distribution = as_distribution(dist)
    model = distribution.model(sigma)
    time = checks.as_floats("time", time)
    if time.ndim != 2 or time.size == 0:
        raise InputError(f"time must have a row for each sample, but has shape {time.shape}")
    n_samples, n = time.shape
    if failed is not None:
        failed = checks.as_failed(failed)
        if failed.shape not in (time.shape, (n,)):
            raise InputError(f"failed has shape {failed.shape}, but time has shape {time.shape}")
    X, coding = make_design(X, n)
    check_width(X, 1 if model[2] else 2)
    size = X.shape[1] + 2
    checks.check_size("the estimates", 8 * n_samples * (size * size + size + 2))

    chunk_size = max(1, VALUES_PER_CHUNK // (n * (size - 1)) // 8) * 8
    grouping = None
    if groups is not None:
        grouping = make_grouping(*as_labels("groups", groups, n), n_nodes, adaptive)
        check_grouping(grouping.group, X, np.ones(n), model)
        chunk_size = samples_per_chunk(n)

    def make_task(rows: slice) -> partial[Any]:
        flags = failed if failed is None or failed.ndim == 1 else failed[rows]
        if grouping:
            return partial(mixed.fit_batch, model, time[rows], flags, X, grouping)
        return partial(life.fit_batch, model, time[rows], flags, X)

    outputs = stack_chunks(make_task, n_samples, chunk_size, workers=workers, progress=progress)
    if grouping and (n_rough := np.sum(is_rough(*outputs.pop().T))):
        warn(f"more nodes would change {n_rough} of the {n_samples} fits. {grouping.advice}")
    return BatchFit(dist, ("intercept", *coding.names), *outputs)
