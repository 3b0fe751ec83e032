"""Batches of the models that the concave solver does not fit. Each sample is fitted by itself."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError, Status
from relcore._base.interval import Interval
from relcore._base.summary import Summary
from relcore._base.types import Floats, Integers, Progress, Workers
from relcore._base.workers import stack_chunks
from relcore._lifetime.data import LifeData
from relcore._likelihood.calibration import N_BOOT
from relcore._likelihood.limits import as_any_request
from relcore.life._batch.limits import complete_limits
from relcore.life._batch.result import BatchFit
from relcore.life._compare import OF_TWO
from relcore.life._general.fit import fit_general_rows
from relcore.life._general.options import Options
from relcore.life._general.result import GeneralFit

Sample = tuple[LifeData, Floats | None]
"""Its rows, and their times of right truncation."""

SAMPLES_PER_CHUNK = 32


@dataclass(frozen=True, eq=False, repr=False)
class GeneralBatchFit(BatchFit):
    """A `BatchFit` whose samples each have a `GeneralFit`, which ``batch[i]`` gives.

    It always keeps the data. ``sigma`` and ``shape`` are NaN if the model has no single one, and
    ``cov`` is as in a `GeneralFit`.
    """

    __module__ = "relcore.life"

    fits: tuple[GeneralFit | str, ...] = field(default=(), kw_only=True)
    """Each sample's fit, or the reason why it has none."""

    @property
    def params(self) -> dict[str, Floats]:
        """The estimates as engineers quote them, with an entry for each sample."""
        found = [{} if isinstance(fit, str) else fit.params for fit in self.fits]
        names = max(found, key=len, default={})
        return {name: np.array([each.get(name, math.nan) for each in found]) for name in names}

    @property
    def shape(self) -> Floats:
        return self.params.get("shape", np.full(len(self), math.nan))

    def summary(self) -> Summary:
        """The spread of the estimates, and the reasons why any are missing."""
        return self._summary(list(self.params.items()), {})

    def _one(self, index: int) -> Any:
        if isinstance(fit := self.fits[index], str):
            raise NoEstimateError(f"sample {index} has no estimate: {fit}")
        return fit

    def _take(self, which: slice | Integers) -> "BatchFit":
        taken: Any = super()._take(which)
        fits = self.fits[which] if isinstance(which, slice) else [self.fits[i] for i in which]
        return replace(taken, fits=tuple(fits))  # type: ignore[no-any-return]

    def _ask(self, call: tuple[Any, ...], *options: Any) -> Interval:
        level, side, method, n_boot, rng, workers = options
        request = as_any_request(level, side, method, N_BOOT if n_boot is None else n_boot, rng, 1)
        if not self.ok.any():
            raise NoEstimateError("no sample of this batch has an estimate")
        # One sample checks the arguments, and shows the shape of an answer.
        example = getattr(self._one(int(np.argmax(self.ok))), call[0])(*call[1:])
        shape, size = np.shape(example.estimate), np.size(example.estimate)
        checks.check_size("the prediction", 24 * len(self) * size)
        found = list(np.full((3, len(self), size), math.nan))
        complete_limits(self, call, request, workers, found)
        return Interval(*(x.reshape(len(self), *shape) for x in found))


def fit_general_samples(
    options: Options,
    ending: str,
    read: Callable[[int], Sample],
    n_samples: int,
    workers: Workers,
    progress: Progress,
    labels: tuple[Any, ...] | None = None,
) -> GeneralBatchFit:
    """``read`` gives the sample at a position, or raises an `InputError` for a bad value in it.
    ``ending`` is empty, or a key of `OF_TWO`."""
    if ending and options != Options(options.dist):
        raise InputError(f"a batch of {options.dist}+{ending} takes no covariates or other options")

    def make_task(which: slice) -> partial[tuple[Any, Integers]]:
        samples: list[Sample | str] = []
        for index in range(which.start, which.stop):
            try:
                samples.append(read(index))
            except InputError as error:
                samples.append(str(error))
        return partial(_fit_chunk, options, ending, samples)

    fits, status = stack_chunks(
        make_task, n_samples, SAMPLES_PER_CHUNK, workers=workers, progress=progress
    )
    found = fits[status == Status.OK]

    def stack(values: list[Any], shape: tuple[int, ...] = ()) -> Floats:
        stacked = np.full((n_samples, *(np.shape(values[0]) if values else shape)), math.nan)
        if values:
            stacked[status == Status.OK] = values
        return stacked

    names = () if ending else ("intercept", *options.coding.names)
    return GeneralBatchFit(
        "+".join(filter(None, [options.label, ending])),
        names,
        stack([fit.coef for fit in found], (len(names),)),
        stack([getattr(fit, "sigma", math.nan) for fit in found]),
        stack([fit.loglik for fit in found]),
        stack([fit.cov for fit in found], (len(names),) * 2),
        status,
        labels=labels,
        fits=tuple(fits),
    )


def split_dist(dist: Any) -> tuple[Any, str]:
    """A name such as "weibull+mixture" into the distribution and its key of `OF_TWO`, if any."""
    name, _, ending = str(dist).partition("+")
    return (name, ending) if ending in OF_TWO else (dist, "")


def _fit_one(options: Options, ending: str, rows: LifeData, cutoff: Floats | None) -> Any:
    if not ending:
        return fit_general_rows(options, rows, cutoff)
    given = {"upper": rows.upper, "counts": rows.counts, "entry": rows.entry, "cutoff": cutoff}
    failed = rows.failed if rows.upper is None else None
    return OF_TWO[ending](rows.time, failed, dist=options.dist, **given)


def _fit_chunk(options: Options, ending: str, samples: list[Sample | str]) -> tuple[Any, Integers]:
    fits, status = np.empty(len(samples), object), np.zeros(len(samples), np.int64)
    for i, sample in enumerate(samples):
        if isinstance(sample, str):
            fits[i], status[i] = sample, Status.BAD_INPUT
            continue
        try:
            fits[i] = _fit_one(options, ending, *sample)
        except NoEstimateError as error:
            has_failures = sample[0].weights @ np.isfinite(sample[0].bounds()[1])
            fits[i], status[i] = (
                str(error),
                Status.UNDETERMINED if has_failures else Status.NO_FAILURES,
            )
    return fits, status
