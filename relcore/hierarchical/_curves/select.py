"""Which variances a model is offered. In sparse readings rough functions look like noise, and with
a variance each, up to half of them would be kept by chance. So an information criterion chooses
among simpler forms.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from relcore._base.types import Floats, Progress, Workers
from relcore._base.workers import reporter, run_chunks
from relcore.hierarchical._curves.evidence import Evidence
from relcore.hierarchical._curves.search import Offer, Peak, maximise

# Enough to compare models.
ROUGH_TOLERANCE = 1e-2
CLEAR_GAIN = 6.0
"""In twice the log-likelihood."""
CORRELATED = (2, 3, 4, 5)
POPULATION_DECAY, UNIT_DECAY = 4.0, 2.5
"""Function j's share of a tail's variance falls as this power of j. The fourth is a smoothing
spline's penalty. Units' departures are rougher."""


class Form(NamedTuple):
    """For the population or the units: how many functions have a variance of their own, whether
    the rest share one as a tail or are dropped, and how many of the first are correlated."""

    n_own: int
    has_tail: bool = False
    n_correlated: int = 0


class Candidate(NamedTuple):
    population: Form
    units: Form


class Rough(NamedTuple):
    score: float
    candidate: Candidate
    ratios: Floats
    axes: Floats


def _offer(candidate: Candidate, roots: Floats) -> Offer:
    width, shapes = roots.shape[2] - 1, []
    order = np.arange(width)
    # The population's constant has a flat prior, and a lone unit's is the same thing.
    firsts = 1, int(len(roots) == 1)
    for row, (form, decay) in enumerate(
        zip(candidate, (POPULATION_DECAY, UNIT_DECAY), strict=True)
    ):
        parts = list(np.eye(width)[firsts[row] : form.n_own])
        if form.has_tail:
            parts.append((order >= form.n_own) * np.abs(order - 0.5) ** -decay)
        shapes += [np.outer(np.eye(2)[row], part / np.linalg.norm(part)) for part in parts]
    return Offer(np.array(shapes), candidate.units.n_correlated)


def _fit_roughly(roots: Floats, n_readings: int, ratios: Floats, candidate: Candidate) -> Rough:
    """It starts from the nearest ratios that are on offer."""
    axes = np.eye(candidate.units.n_correlated)
    offer = _offer(candidate, roots)
    start = np.tensordot(np.tensordot(offer.shapes, ratios), offer.shapes, 1)
    order = np.argsort(-start[1, : len(axes)], kind="stable")
    start[1, : len(axes)] = start[1, order]
    point = maximise(
        Evidence(roots, n_readings, start, axes[:, order]), offer, ROUGH_TOLERANCE
    ).point
    # Every variance offered counts: charging only those kept would reward a wide search.
    cost, n_units, form = float(offer.n_parameters), len(roots), candidate.units
    if candidate.population.n_own:
        # The units' parameters predict worse than the AIC expects. So they pay the BIC's price, and
        # the correction for a small sample of units (Hurvich and Tsai 1989).
        count = form.n_own + form.has_tail + math.comb(form.n_correlated, 2)
        cost += count * max(math.log(n_units) / 2 - 1, 0.5)
        cost += form.n_own * (form.n_own + 1) / max(n_units - form.n_own - 1, 1)
    return Rough(2 * (cost - point.height), candidate, point.ratios, point.axes)


def _counts(top: int) -> list[int]:
    """2, 3, 5, 7, 10 and so on, ending at `top`."""
    counts = [2]
    while counts[-1] < top:
        counts.append(min(math.ceil(1.4 * counts[-1]), top))
    return counts


def _unit_forms(empty: Evidence, correlated: int | None) -> list[Form]:
    """There is at most a variance for every two units, and for each reading of a typical unit."""
    width, n_units = empty.ratios.shape[1], len(empty.roots)
    most = min(max(min(n_units // 2, empty.n_readings // n_units), 2), width)
    forms = [Form(count) for count in _counts(most)] + [Form(2, True)]
    if correlated is None:
        sizes = [k for k in CORRELATED if k <= min(most, n_units - 1)]
        forms += [Form(k, k < width, k) for k in sizes] + [Form(2, False, 2)] * bool(sizes)
    else:
        forms = [Form(max(x.n_own, correlated), x.has_tail, correlated) for x in forms]
    return [x for x in dict.fromkeys(forms) if x.n_own < width or not x.has_tail]


def is_clearly_better(fine: Evidence, coarse: Evidence) -> bool:
    """Whether smooth curves on one basis are far likelier than on the other."""
    smooth = Candidate(Form(2, True), Form(2, True))
    fits = [_fit_roughly(x.roots, x.n_readings, x.ratios, smooth) for x in (fine, coarse)]
    return fits[0].score < fits[1].score - CLEAR_GAIN


def select(
    empty: Evidence,
    *,
    is_mixed: bool,
    truncate: bool,
    correlated: int | None,
    workers: Workers,
    progress: Progress,
) -> Peak:
    """Choose the population's form beside a flexible one for the units, and then the units'."""
    width, k = empty.ratios.shape[1], correlated or 0
    unit_forms = []
    if not truncate:
        first = [Candidate(Form(width if is_mixed else 0), Form(width, False, k))]
    elif not is_mixed:
        first = [Candidate(Form(0), Form(max(count, k), False, k)) for count in _counts(width)]
    else:
        first = [
            Candidate(x, Form(2, True)) for x in (*map(Form, _counts(min(width, 5))), Form(2, True))
        ]
        unit_forms = _unit_forms(empty, correlated)
    total, fits = len(first) + len(unit_forms) + 1, list[Rough]()

    def best_of(candidates: list[Candidate], start: Floats, report: Callable[..., object]) -> Rough:
        done = len(fits)
        run_chunks(
            lambda at: partial(_fit_roughly, empty.roots, empty.n_readings, start, *candidates[at]),
            lambda _, fit: fits.append(fit),
            len(candidates),
            1,
            workers=workers,
            progress=lambda count, _: report(done + count, total),
        )
        return min(fits[done:], key=lambda fit: fit.score)

    with reporter(progress, total) as report:
        best = best_of(first, empty.ratios, report)
        if unit_forms:
            second = [Candidate(best.candidate.population, form) for form in unit_forms]
            best = best_of(second, best.ratios, report)
        peak = maximise(empty.at(best.ratios, best.axes), _offer(best.candidate, empty.roots))
        report(total, total)
    return peak
