"""What the searches for modes and components share: rough fits, climbs, and the verdict."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from relcore._base.design import Coding
from relcore._base.errors import NoEstimateError, Status
from relcore._base.types import Floats, Numbers
from relcore._lifetime.data import LifeData, take_rows
from relcore._lifetime.regression import Regression
from relcore._likelihood.maximum import Maximum, Ridge, search
from relcore._likelihood.model import Model
from relcore._native.life import Solver
from relcore.life._modes.parts import Composite, Part
from relcore.life._parametric.refusals import refusal

MAX_SEARCH_ROWS = 2000
"""Of more rows than this, a systematic sample finds the peaks, and all the rows the highest."""
SAME_HEIGHT = 1e-6
NEAR = 8.0
"""A peak lower than the highest by more than this plays no part in limits."""
HOPELESS = (Status.NO_FAILURES, Status.NO_SURVIVORS, Status.SINGULAR, Status.ZERO_SCALE)
"""Where one distribution has no estimate for these reasons, nor have several."""

End = Maximum | Ridge


class Sample(NamedTuple):
    """A failure by mode j has the label -1 - j, and every other row 0."""

    rows: LifeData
    cutoff: Floats | None = None
    labels: Floats | None = None

    def thinned(self) -> "Sample":
        """Evenly spaced units in the order of time, for survivors and each mode's failures."""
        rows = self.rows
        if len(rows.time) <= MAX_SEARCH_ROWS:
            return self
        lower, upper = rows.bounds()
        kinds = np.where(upper < math.inf, 0 if self.labels is None else self.labels, 1)
        time, weights = np.where(upper < math.inf, upper, lower), rows.weights
        strata = [np.flatnonzero((kinds == kind) & (weights > 0)) for kind in np.unique(kinds)]
        size, chosen, counts = MAX_SEARCH_ROWS // len(strata), [], []
        for members in strata:
            if len(members) <= size:
                chosen.append(members)
                counts.append(weights[members])
                continue
            members = members[np.argsort(time[members])]
            total = np.cumsum(weights[members])
            places = np.searchsorted(total, (np.arange(size) + 0.5) * total[-1] / size)
            chosen.append(members[places])
            counts.append(np.full(size, total[-1] / size))
        which = np.concatenate(chosen)
        rows = replace(take_rows(rows, which), counts=np.concatenate(counts))
        return Sample(rows, *(None if x is None else x[which] for x in self[1:]))


class Pilot(NamedTuple):
    """A rough location-scale fit of a part. ``mu`` is where its covariates are zero."""

    part: Part
    mu: float
    slopes: Floats
    sigma: float


def own_columns(part: Part, rows: LifeData) -> LifeData:
    if len(part.names) == rows.X.shape[1]:
        return rows
    return replace(rows, X=np.ascontiguousarray(rows.X[:, part.columns]))


def fit_pilot(part: Part, rows: LifeData, *, refuses: bool = False) -> Pilot:
    """Where there is no estimate, the failures' moments stand in, unless it ``refuses``."""
    distribution, rows = part.family.pilot, own_columns(part, rows)
    solved = Solver(distribution.model(), rows)
    if not solved.status:
        return Pilot(part, solved.coef[0], solved.coef[1:], solved.sigma)
    if refuses and solved.status in (*HOPELESS, Status.SEPARATED):
        raise refusal(solved.status, rows, Coding(part.names), solved.coef)
    y = typical_times(part, rows)
    y = y[np.isfinite(y)]
    spread = float(np.std(y)) or (1.0 if distribution.is_log else abs(float(y[0])) or 1.0)
    return Pilot(part, float(np.median(y)) + spread, np.zeros(len(part.names)), spread)


def in_units(parts: tuple[Part, ...], rows: LifeData) -> tuple[Part, ...]:
    """The parts, with coordinates that suit the times of the failures."""

    def suit(part: Part) -> Part:
        if (family := part.family).law.distribution or not family.in_units:
            return part
        sigma = fit_pilot(part, rows, refuses=True).sigma
        y = typical_times(part, rows)[rows.bounds()[1] < math.inf]
        return part._replace(near=(float(np.median(y)), sigma))

    return tuple(map(suit, parts))


def typical_times(part: Part, rows: LifeData) -> Floats:
    """A time within each row's interval, on the scale of the part's pilot distribution."""
    lower, upper = rows.bounds()
    inside = np.where(lower > -math.inf, lower / 2 + upper / 2, upper)
    return np.asarray(part.family.pilot.transform(np.where(upper < math.inf, inside, lower)))


class Coordinates:
    """From a location at the mean covariates and a sigma, to the coordinates of one part."""

    def __init__(self, pilot: Pilot, regression: Regression, place: int) -> None:
        self.start, self.slopes, self.shift = pilot.part.family.start, [], 0.0
        if pilot.part.names:
            first = sum(len(law.parameters) for law in regression.law.parts[:place])
            predictor = regression.predictors[first]
            self.slopes = np.linalg.solve(predictor.whitening, pilot.slopes).tolist()
            self.shift = float(predictor.centre @ pilot.slopes)
        self.of_pilot = self(pilot.mu + self.shift, pilot.sigma)

    def __call__(self, mu: Numbers, sigma: Numbers) -> list[float]:
        location, *others = self.start(float(mu), float(sigma))
        return [location, *self.slopes, *others]


def model_of(regression: Regression, sample: Sample) -> Model:
    """For many climbs in turn, which share one likelihood."""
    likelihood = regression.model(*sample).likelihood()
    return Model(regression.parameters, lambda: likelihood)


def climb(model: Model, starts: Iterable[Floats | list[float]]) -> list[End]:
    return distinct([end for x in starts if math.isfinite((end := search(model, x)).loglik)])


def distinct(ends: list[End]) -> list[End]:
    """The ends of different heights, highest first. Of two alike, a maximum is kept."""
    kept: list[End] = []
    for end in sorted(ends, key=lambda end: -end.loglik):
        if not kept or is_above(kept[-1].loglik, end.loglik):
            kept.append(end)
        elif isinstance(kept[-1], Ridge) and isinstance(end, Maximum):
            kept[-1] = end
    return kept


def is_above(loglik: float, other: float) -> bool:
    return loglik > other + SAME_HEIGHT + 1e-11 * abs(loglik)


def collapsed(composite: Composite, end: End) -> list[Part]:
    """The parts whose sigma has reached its bound."""
    lower, upper, _ = end.model.space
    is_near = (end.point < lower + 1e-3) & (lower < upper)
    pairs = zip(composite.parts, composite.blocks, strict=True)
    return [part for part, block in pairs if is_near[block].any()]


def is_unbounded(rows: LifeData) -> bool:
    """Whether a mode may be able to collapse on the last failure, for an infinite likelihood."""
    present = rows.weights > 0
    is_exact = rows.failed & present
    if rows.X.shape[1] or not is_exact.any():
        return bool(is_exact.any())
    return bool(rows.time[is_exact].max() >= rows.bounds()[0][present].max())


def highest(ends: list[End], explain: Callable[[Ridge], str]) -> Maximum:
    if not ends:
        reason = "the likelihood is zero at every point that was tried"
    elif isinstance(ends[0], Ridge):
        reason = explain(ends[0])
    else:
        return ends[0]
    raise no_estimate(reason)


def other_peaks(ends: list[End]) -> Floats | None:
    """The lower maxima that a profile likelihood could cross over to."""
    least = ends[0].loglik - NEAR
    points = [x.point for x in ends[1:] if isinstance(x, Maximum) and x.loglik > least]
    return np.array(points[:6]) if points else None


def no_estimate(reason: str) -> NoEstimateError:
    return NoEstimateError(f"no maximum likelihood estimate: {reason}")
