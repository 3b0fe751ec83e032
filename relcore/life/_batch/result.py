"""The fits of many samples, and what each predicts."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.design import Coding, look_up_labels, with_intercept
from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.interval import Interval
from relcore._base.summary import Summary, make_summary
from relcore._base.tables.call import reads_tables
from relcore._base.types import Flags, Floats, Integers, Numbers, Seed, Workers
from relcore._lifetime.distributions import DISTRIBUTIONS, Model
from relcore._lifetime.predictions import as_shares, as_times
from relcore._likelihood.calibration import N_BOOT
from relcore._likelihood.limits import as_any_request, as_request
from relcore.life._batch.limits import Question, find_limits
from relcore.life._batch.samples import Samples
from relcore.life._parametric.fit import fit_rows
from relcore.life._parametric.fitted import broadcast_rows, coefficient_keys
from relcore.life._parametric.result import LifeFit

WITH_GROUPS = ("quantile", "interval", "coef_interval", "acceleration_factor")


class NoData:
    """Stands for the data of a fit that came from a batch which did not keep them."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise InputError("this needs the sample's data, so pass keep_data=True to fit_batch")


@dataclass(frozen=True, eq=False, repr=False)
class BatchFit:
    """The result of `fit_batch` or `fit_each`: the fields of a `LifeFit`, with a row per sample.

    ``batch[i]`` is the `LifeFit` of the sample at a position, and raises `NoEstimateError` if it
    has none. A slice, a mask or an array of positions gives a smaller batch.

    Attributes
    ----------
    coef, sigma, loglik, cov : array
        As in a `LifeFit`, and NaN for a sample without an estimate.
    status : int array
        Values of `relcore.Status`, and zero where there is an estimate.
    sigma_group, se_sigma_group : array or None
        As in a `MixedFit`, and None without groups.
    labels : tuple or None
        Of the samples of `fit_each`.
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
    labels: tuple[Any, ...] | None = field(default=None, kw_only=True)
    cov_factor: Floats | None = field(default=None, kw_only=True)
    fixed_sigma: float | None = field(default=None, kw_only=True)
    coding: Coding | None = field(default=None, kw_only=True)
    data: Samples | None = field(default=None, kw_only=True)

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

    def __getitem__(self, which: Any) -> Any:
        if isinstance(which, int | np.integer) and not isinstance(which, bool):
            return self._one(range(len(self))[which])
        given = which if isinstance(which, slice) else checks.as_array("the index", which)
        if not isinstance(given, slice) and (given.ndim != 1 or given.dtype.kind not in "biu"):
            raise InputError(
                "the index must be a position, a slice, a mask or an array of positions; "
                "for a label, use fit_of"
            )
        return self._take(np.arange(len(self))[given])

    def __repr__(self) -> str:
        return f"BatchFit({self.dist!r}, {len(self)} samples, {self.ok.sum()} with an estimate)"

    def fit_of(self, label: Any) -> LifeFit:
        """The fit of the sample with one of ``labels``."""
        if self.labels is None:
            raise InputError("this batch has no labels, so index it by position")
        index = look_up_labels("label", label, self.labels, "its data to life.fit")
        if index.ndim:
            raise InputError(f"label must be a single one, but has shape {index.shape}")
        return self._one(int(index))

    def summary(self) -> Summary:
        """The spread of the estimates, and the reasons why any are missing."""
        estimates, facts = {"sigma": self.sigma}, {}
        if self.sigma_group is not None:
            estimates["sigma_group"] = self.sigma_group
            facts["on the boundary"] = np.sum(self.sigma_group == 0)
        return self._summary(
            [*zip(self.names, self.coef.T, strict=True), *estimates.items()], facts
        )

    def _summary(self, columns: list[tuple[str, Floats]], facts: dict[str, Any]) -> Summary:
        codes, counts = np.unique(self.status, return_counts=True)
        facts = {Status(code).name: n for code, n in zip(codes, counts, strict=True)} | facts
        table: dict[str, Any] = {"": [name for name, _ in columns]}
        if self.ok.any():
            estimates = np.column_stack([values for _, values in columns])[self.ok]
            table |= {"mean": estimates.mean(axis=0), "sd": estimates.std(axis=0)}
            table |= {f"{q:g}%": np.percentile(estimates, q, axis=0) for q in (2.5, 50, 97.5)}
        return make_summary(f"Batch of life fits: {self.dist}", facts, table)

    @reads_tables
    def quantile(
        self,
        p: Any,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int | None = None,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """For each sample, the time by which a share of the units has failed.

        Parameters
        ----------
        p, X, level, side
            As for `LifeFit.quantile`, and the same for all samples.
        method : str
            Any method of `LifeFit.quantile`. All but "wald" need ``keep_data=True``.
        n_boot, rng : optional
            For the bootstrap. Each sample has 1,999 replicates from a stream of its own. But where
            their distribution depends only on the design, as for a quantile of complete or Type II
            samples, all samples of a design share one set, of up to 19,999.
        workers
            The results have the same bits for any ``workers``.

        Returns
        -------
        Interval
            Of arrays whose first axis is the samples, followed by the shape of ``p`` and ``X``.
            They are NaN where a sample has no estimate, or a limit cannot be found.

        Examples
        --------
        >>> from relcore import life
        >>> batch = life.fit_batch([[17, 42, 55, 71, 90, 90]], [1, 1, 1, 1, 0, 0], keep_data=True)
        >>> batch.quantile(0.1, side="lower", method="lr").low.round(1)
        array([3.7])
        """
        return self._ask(("quantile", p, X), level, side, method, n_boot, rng, workers)

    @reads_tables
    def reliability(
        self,
        t: Any,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int | None = None,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """For each sample, the chance that a unit outlives a time. See `quantile`."""
        return self._ask(("reliability", t, X), level, side, method, n_boot, rng, workers)

    @reads_tables
    def cdf(
        self,
        t: Any,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int | None = None,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """For each sample, the chance that a unit has failed by a time. See `quantile`."""
        return self._ask(("cdf", t, X), level, side, method, n_boot, rng, workers)

    def mean(
        self,
        X: Any = None,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int | None = None,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """For each sample, the mean life. See `quantile`.

        An infinite mean has likelihood-ratio limits in place of Wald's, or without the data none.
        """
        return self._ask(("mean", X), level, side, method, n_boot, rng, workers)

    def acceleration_factor(
        self,
        use: Any,
        test: Any,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int | None = None,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """For each sample, how many times longer units live at ``use`` than at ``test``."""
        return self._ask(
            ("acceleration_factor", use, test), level, side, method, n_boot, rng, workers
        )

    def interval(
        self,
        name: str,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int | None = None,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """For each sample, the limits of a parameter that `LifeFit.interval` names."""
        return self._ask(("interval", name), level, side, method, n_boot, rng, workers)

    def coef_interval(
        self,
        *,
        level: float = 0.95,
        side: str = "two-sided",
        method: str = "wald",
        n_boot: int | None = None,
        rng: Seed = None,
        workers: Workers = 1,
    ) -> Interval:
        """For each sample, the limits of the intercept and of each slope."""
        return self._ask(("coef_interval",), level, side, method, n_boot, rng, workers)

    @property
    def _coding(self) -> Coding:
        return self.coding or Coding(self.names[1:])

    @property
    def _model(self) -> Model:
        return DISTRIBUTIONS[self.dist].model(self.fixed_sigma)

    def _take(self, which: slice | Integers) -> "BatchFit":
        parts: dict[str, Any] = {
            k: x[which] for k, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        if self.labels is not None and isinstance(which, slice):
            parts["labels"] = self.labels[which]
        elif self.labels is not None:
            parts["labels"] = tuple(self.labels[i] for i in np.asarray(which))
        return replace(self, data=None if self.data is None else self.data.take(which), **parts)

    def _factors(self) -> Floats:
        """Matrices with ``cov = factor @ factor.T``, from ``cov`` if the fits gave none."""
        if self.cov_factor is not None:
            return self.cov_factor
        cov = np.nan_to_num(self.cov)
        se = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
        unit = np.where(se > 0, se, 1.0)
        values, vectors = np.linalg.eigh(cov / unit[:, :, None] / unit[:, None, :])
        factors = se[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None, :]
        return np.ascontiguousarray(factors)

    def _template(self, **fields: Any) -> LifeFit:
        """A fit of this model without data, which reads names and conditions as any would."""
        size = len(self.names) + 1
        blank = {"coef": np.zeros(size - 1), "sigma": 1.0, "loglik": math.nan, "data": NoData()}
        blank |= {"cov": np.eye(size), "cov_factor": np.eye(size), "coding": self._coding}
        fixed = self._model[2] > 0
        return LifeFit(dist=self.dist, is_sigma_fixed=fixed, **{**blank, **fields})

    def _one(self, index: int) -> LifeFit:
        if self.sigma_group is not None:
            raise InputError("a batch with groups holds no single fits; use life.fit_mixed")
        distribution = DISTRIBUTIONS[self.dist]
        if self.data is not None:
            rows = self.data.one(index, distribution.lowest_time)
            return fit_rows(distribution, rows, self._coding, self.fixed_sigma)
        if status := self.status[index]:
            raise NoEstimateError(f"sample {index} has no estimate: {Status(status).name}")
        one = self._take(slice(index, index + 1))
        arrays = {"coef": one.coef[0], "cov": one.cov[0], "cov_factor": one._factors()[0]}
        return self._template(sigma=one.sigma.item(), loglik=one.loglik.item(), **arrays)

    def _conditions(self, X: Any, name: str, values: Floats) -> tuple[Floats, Floats]:
        return broadcast_rows(with_intercept(self._coding.replay(X)), name, values)

    def _times(self, X: Any, t: Any) -> tuple[Floats, Floats]:
        return self._conditions(X, "t", as_times("t", t, DISTRIBUTIONS[self.dist].lowest_time))

    def _ask(self, call: tuple[Any, ...], *options: Any) -> Interval:
        """``call`` is a method of the single fit and its arguments, and ``options`` are those from
        ``level`` to ``workers``."""
        arguments: Numbers = 0.0
        match call:
            case ("quantile" as kind, p, X):
                rows, arguments = self._conditions(X, "p", as_shares(p))
            case ("reliability" | "cdf" as kind, t, X):
                rows, arguments = self._times(X, t)
            case ("mean" as kind, X):
                rows = with_intercept(self._coding.replay(X))
            case ("acceleration_factor", use, test):
                kind, rows = "ratio", self._template()._contrast(use, test)
            case ("interval", name):
                keys = coefficient_keys(self._coding)
                checks.as_choice(
                    "name", name, {**self._template().params, **dict.fromkeys(keys), "sigma": 0}
                )
                rows = np.eye(len(keys))[keys.index(name) if name in keys else 0]
                kind = "location" if name in (*keys, "mu") else "ratio" if name == "scale" else name
            case _:
                kind, rows = "location", np.eye(len(self.names))
        return self._limits(kind, rows, arguments, call, *options)

    def _limits(
        self, kind: str, rows: Floats, arguments: Numbers, call: tuple[Any, ...], *options: Any
    ) -> Interval:
        """For a kind of src_c/life/limits.h."""
        level, side, method, n_boot, rng, workers = options
        request = as_any_request(level, side, method, N_BOOT if n_boot is None else n_boot, rng, 1)
        shape = rows.shape[:-1]
        if self.sigma_group is not None and (method != "wald" or call[0] not in WITH_GROUPS):
            raise InputError(
                "a batch with groups gives only Wald limits, for parameters and a typical group"
            )
        if method != "wald" and self.data is None:
            raise InputError(f"method={method!r} needs the data, so pass keep_data=True")
        size = math.prod(shape)
        checks.check_size("the prediction", 24 * len(self) * size)
        if not len(self) * size:
            return Interval(*np.empty((3, len(self), *shape)))
        if kind in ("sigma", "shape") and self._model[2]:
            request = as_request(level, side)

        arguments = np.full(shape, arguments).ravel()
        question = Question(kind, checks.as_floats("X", rows).reshape(size, -1), arguments, call)
        found = find_limits(self, question, request, n_boot is None, workers)
        return Interval(*(x.reshape(len(self), *shape) for x in found))
