"""Tests between fits of competing modes or of mixtures, or of one distribution against them."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError, NoEstimateError
from relcore._base.streams import Key, draw_key
from relcore._base.types import Floats, Progress, Seed, Workers
from relcore._base.workers import stack_chunks
from relcore._lifetime.censoring import Censoring, read_censoring
from relcore._lifetime.data import LifeData, informative, take_rows
from relcore._lifetime.draws import UNIT_STREAM
from relcore._lifetime.life import as_life
from relcore._native import base
from relcore.life._lr_test.general import SPECIAL_CASES, check_same_rows, options_of
from relcore.life._mixture import MixtureFit, fit_parts
from relcore.life._modes.climb import Sample
from relcore.life._modes.fit import maximise_modes
from relcore.life._modes.parts import Part
from relcore.life._modes.result import PartsFit
from relcore.life._parametric.fit import fit_prepared

REPLICATES_PER_CHUNK = 8


def check_parts(null: Any, full: Any) -> bool:
    """Refuse a pair that is not nested. Returns whether ``full`` has further parts, which vanish
    under ``null``, so that the statistic is not chi-square (McLachlan 1987)."""
    if not (isinstance(full, PartsFit) and full.is_whole and getattr(null, "is_whole", True)):
        raise InputError("full must be a whole fit of as many modes or components as null, or more")
    if isinstance(null, PartsFit):
        parts, is_alike = null._parts, type(null) is type(full)
    else:
        options = options_of("null", null)
        parts = (Part("", options.dist, options.coding.names),)
        is_alike = options.label == options.dist and not options.sigma_coding.names
    check_same_rows(null, full)
    is_labelled = full._labels is not None
    if not np.array_equal(getattr(null, "_labels", None), full._labels):  # type: ignore[arg-type]
        raise InputError(
            "null and full must have the same labels of modes, since those are part of the data"
        )
    is_alike &= len(parts) == len(full._parts) if is_labelled else len(parts) <= len(full._parts)
    is_alike &= all(map(partial(_is_special_case, null, full), parts, full._parts))
    if not is_alike or null.n_parameters >= full.n_parameters:
        raise InputError(
            "null must be a special case of full: each of its distributions that of the same mode "
            "or component, with some of its covariates; life.compare ranks other models"
        )
    return len(parts) < len(full._parts)


def _is_special_case(null: Any, full: PartsFit, small: Part, large: Part) -> bool:
    ours = dict(zip(small.names, null.data.X[:, small.columns].T, strict=True))
    theirs = dict(zip(large.names, full.data.X[:, large.columns].T, strict=True))
    known = (
        {x.name: x.low for x in null._regression.parameters} if isinstance(null, PartsFit) else {}
    )
    # An exponential's sigma is fixed in both, under whatever name.
    fixed = [x for x in full._regression.parameters if x.is_fixed and large.dist != "exponential"]
    return (
        (small.dist == large.dist or (small.dist, large.dist) in SPECIAL_CASES)
        and all(name in theirs and np.array_equal(x, theirs[name]) for name, x in ours.items())
        and all(
            known.get(each.name) == each.low for each in fixed if each.name.endswith(large.key(""))
        )
    )


def simulate_gains(
    null: Any, full: Any, n_boot: int, scheme: str, rng: Seed, workers: Workers, progress: Progress
) -> tuple[Floats, str]:
    """The gains in log-likelihood on samples drawn from ``null``, and their kind of censoring."""
    rows, lowest = full.data, full._regression.law.lowest
    if full._labels is not None or full.cutoff is not None or rows.entry is not None or rows.X.size:
        raise InputError(
            "n_boot must be 0 for modes or mixtures with labels, covariates or truncation"
        )
    counts = rows.weights * informative(rows, lowest)
    checks.check_size("a bootstrap sample", 8 * 24 * counts.sum(), 2**31)
    units = take_rows(rows, np.repeat(np.arange(len(counts)), counts.astype(np.int64)))
    units = replace(units, counts=None)
    censoring, key = read_censoring(scheme, units, lowest, None), draw_key(rng)
    (gains,) = stack_chunks(
        lambda samples: partial(_gains, null, full, units, censoring, key, samples),
        n_boot,
        REPLICATES_PER_CHUNK,
        workers=workers,
        progress=progress,
    )
    return gains, censoring.name


def _gains(
    null: Any, full: Any, units: LifeData, censoring: Censoring, key: Key, samples: slice
) -> tuple[Floats]:
    n_samples = samples.stop - samples.start
    shares = base.uniforms(key, samples.start, n_samples, len(units.time), UNIT_STREAM)
    time, failed, upper = censoring.apply(as_life("null", null).quantile(shares), key, samples)
    gains = np.full(n_samples, math.nan)
    for i in range(n_samples):
        ends = None if upper is None else upper[i]
        rows = replace(units, time=time[i], failed=failed[i], upper=ends)
        try:
            smaller = _loglik_of(null, rows)
            # If the larger model finds no use for its further part, it gains nothing.
            gains[i] = 0.0
            gains[i] = _loglik_of(full, rows) - smaller
        except NoEstimateError:
            continue
    return (gains,)


def _loglik_of(fit: Any, rows: LifeData) -> float:
    if isinstance(fit, PartsFit):
        if isinstance(fit, MixtureFit):
            return fit_parts(
                fit._parts, Sample(rows, None), fit._codings[0], **(fit._settings or {})
            ).loglik
        return float(maximise_modes(fit._parts, Sample(rows, None), None)[2])
    return fit_prepared(options_of("null", fit), rows).loglik
