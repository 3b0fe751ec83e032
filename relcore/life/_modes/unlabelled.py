"""The search for parts that no label tells apart, whose likelihood has many peaks.

Parts are added one at a time. Each is tried at many places and spreads beside the best fits of the
others, and as half of a part that is split in two.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from relcore._base.types import Floats, Integers
from relcore._lifetime.regression import Regression, make_regression
from relcore._likelihood.model import Model
from relcore._native.laws import Prediction
from relcore.life._modes.climb import (
    NEAR,
    Coordinates,
    End,
    Pilot,
    Sample,
    climb,
    collapsed,
    distinct,
    is_above,
    model_of,
    typical_times,
)
from relcore.life._modes.parts import Composite, Part

MAX_UNLABELLED = 6
N_BASES = 3
"""The number of peaks of the smaller model that a part is added to."""
N_POLISHED = 4
WIDE_WINDOWS = np.array([(0, 0.1), (0, 0.3), (0, 0.6), (0.2, 0.8), (0.4, 1), (0.7, 1), (0.9, 1)])
"""Ranges of the failures, as shares, that a new component is always tried on."""
MAX_WINDOWS = 64

Place = tuple[float, float, float]
"""A new part's location, its sigma, and in a mixture its weight."""


class Failures:
    """The failures on a pilot's scale, moved to the mean covariates and sorted."""

    def __init__(self, pilot: Pilot, sample: Sample, coordinates: Coordinates) -> None:
        rows, self.pilot, self.coordinates = sample.rows, pilot, coordinates
        y = typical_times(pilot.part, rows) - rows.X[:, pilot.part.columns] @ pilot.slopes
        y, weights = y + coordinates.shift, rows.weights
        has_failed = (rows.bounds()[1] < math.inf) & (weights > 0)
        self.y, which = np.unique(y[has_failed], return_inverse=True)
        self.total = np.append(0.0, np.cumsum(np.bincount(which, weights[has_failed])))
        self.n_units, self.last = weights.sum(), y[weights > 0].max()
        self.n_last = weights[y == self.last].sum()
        # A late cluster among survivors is a larger share of the units than its failures are.
        order = np.argsort(y)
        at_risk = np.cumsum(weights[order][::-1])[::-1][np.searchsorted(y[order], self.y)]
        self.survival = np.append(1.0, np.cumprod(1 - np.minimum(np.diff(self.total) / at_risk, 1)))
        self.standard = pilot.part.family.pilot.quantile

    def modes(self) -> Iterator[Place]:
        """Steep modes that end the last lives, and shallow ones that explain the first failures."""
        sigma = self.pilot.sigma
        early, common, late = self.standard(
            np.array(
                [0.7 / self.n_units, 0.3 * self.total[-1] / self.n_units, 0.5 / self.n_last]
            ).clip(1e-300, 0.5)
        )
        for spread in sigma / np.array([2, 5, 12, 40, 150]):
            yield self.last - spread * late, spread, 0.0
        for spread in sigma * np.array([2.5, 8]):
            yield self.y[0] - spread * early, spread, 0.0
        for spread in sigma * np.array([0.7, 1.5]):
            yield self.last - spread * common, spread, 0.0

    def components(self, least: float) -> Iterator[tuple[list[Place], int]]:
        """Lists of places, each with how many of its best are worth a climb."""
        ends = np.searchsorted(self.total[1:], WIDE_WINDOWS * self.total[-1] * (1 - 1e-9))
        places = self._covering(ends[:, 0], ends[:, 1], least)
        mu, sigma = self.pilot.mu + self.coordinates.shift, self.pilot.sigma
        places += [(mu, 3 * sigma, 0.2), (self.y[0], 3 * sigma, 1 / (1 + self.n_units))]
        if (survived := 1 - self.total[-1] / self.n_units) > 0:
            places += [(self.last + sigma, sigma, 0.7 * survived)]
            places += [(self.last + sigma / 5, max(least, sigma / 5), 0.7 * survived)]
        n = len(self.y)
        places += self._covering(np.array([0, n - 1]), np.array([0, n - 1]), least)
        yield places, len(places)
        size = 1
        while size <= max(1, n // 2):
            n_windows = min(MAX_WINDOWS, (n - size) // max(1, size // 3) + 1)
            first = np.linspace(0, n - size, n_windows).round().astype(int)
            yield self._covering(first, first + size - 1, least), 3 if size < 4 else 2
            size = 2 * size if size > 7 else (3 * size + 1) // 2

    def _covering(self, first: Integers, last: Integers, least: float) -> list[Place]:
        low, median, high = self._deviates
        sigma = np.maximum((self.y[last] - self.y[first]) / (high - low), least)
        mu = (self.y[first] + self.y[last]) / 2 - sigma * median
        weight = np.maximum(0.8 * (self.survival[first] - self.survival[last + 1]), 1e-30)
        return list(zip(mu.tolist(), sigma.tolist(), weight.tolist(), strict=True))

    @cached_property
    def _deviates(self) -> Floats:
        return self.standard(np.array([0.07, 0.5, 0.93]))


class Search:
    """With ``drops_collapsed``, a part at the bound of its sigma is on its way to an infinite
    likelihood, and such an end does not count."""

    def __init__(
        self, whole: Composite, pilots: list[Pilot], sample: Sample, drops_collapsed: bool = False
    ) -> None:
        self.whole, self.sample, self.drops_collapsed = whole, sample, drops_collapsed
        self.is_mixture, self.few = whole.kernel == "mixture", sample.thinned()
        self.regression: Regression = whole.regression(sample.rows)
        # Parts of one kind can change places.
        kinds = [part[1:] for part in whole.parts]
        self.kinds = tuple(kinds.index(kind) for kind in kinds)
        self.failures = {
            j: Failures(pilots[j], self.few, Coordinates(pilots[j], self.regression, j))
            for j in set(self.kinds)
        }
        self.found: dict[tuple[int, ...], list[End]] = {}

    def run(self) -> tuple[list[End], bool]:
        """The ends for all the parts, in their order, and whether the first beats fewer parts."""
        everything = tuple(range(len(self.kinds)))
        ends = self._ends(everything)
        if not ends:
            return [], False
        simpler = [
            (rest, x) for _, rest in self._removals(everything) for x in self._ends(rest)[:1]
        ]
        if self.few is self.sample:
            model, ends = ends[0].model, [x for x in ends if x.loglik > ends[0].loglik - NEAR]
            heights = [x.loglik for _, x in simpler]
        else:
            model, ends = model_of(self.regression, self.sample), ends[:N_POLISHED]
            heights = [
                end.loglik
                for rest, x in simpler
                for end in climb(self._model(rest, self.sample), [x.point])
            ]
        ends = self._climb(self.whole, model, self._in_order(ends))
        return ends, bool(ends) and all(is_above(ends[0].loglik, x) for x in heights)

    def _model(self, which: tuple[int, ...], sample: Sample) -> Model:
        return model_of(self.whole.of(which).regression(self.sample.rows), sample)

    def _removals(self, which: tuple[int, ...]) -> Iterator[tuple[int, tuple[int, ...]]]:
        """The place of the last part of each kind, and the other parts."""
        for place in {self.kinds[j]: place for place, j in enumerate(which)}.values():
            if rest := which[:place] + which[place + 1 :]:
                yield place, rest

    def _ends(self, which: tuple[int, ...]) -> list[End]:
        if which not in self.found:
            composite, model = self.whole.of(which), self._model(which, self.few)
            starts = [self.failures[self.kinds[which[0]]].coordinates.of_pilot] * (len(which) == 1)
            for place, rest in self._removals(which):
                for base in self._ends(rest)[:N_BASES]:
                    starts += self._additions(model, base.point, rest, which[place], place)
            ends = self._climb(composite, model, starts)
            if self.is_mixture and len(which) > 1:
                starts = [x for end in ends[:2] for x in _neighbours(composite, end.point)]
                ends = distinct(ends + self._climb(composite, model, starts))
            self.found[which] = ends
        return self.found[which]

    def _climb(self, composite: Composite, model: Model, starts: list[list[float]]) -> list[End]:
        ends = climb(model, starts)
        return [x for x in ends if not (self.drops_collapsed and collapsed(composite, x))]

    def _additions(
        self, model: Model, base: Floats, rest: tuple[int, ...], new: int, place: int
    ) -> Iterator[list[float]]:
        failures = self.failures[self.kinds[new]]
        blocks, weights = self._split(self.whole.of(rest), base)

        def beside(mu: float, sigma: float, weight: float) -> list[float]:
            parts = [*blocks[:place], failures.coordinates(mu, sigma), *blocks[place:]]
            shares = [(1 - weight) * x for x in weights]
            return self._join(parts, [*shares[:place], weight, *shares[place:]])

        if self.is_mixture:
            evaluate, space = model.likelihood().derivatives, model.space
            for places, n_best in failures.components(self.whole.least_sigma):
                starts = [beside(*each) for each in places]
                if n_best < len(starts):
                    heights = [evaluate(space, point)[0] for point in np.array(starts)]
                    starts = [starts[i] for i in _best_apart(places, heights, n_best)]
                yield from starts
        else:
            yield from (beside(*each) for each in failures.modes())

        for j, old in enumerate(rest):
            for ours, theirs in self._halves(old, new, blocks[j]):
                parts, shares = [*blocks], [*weights]
                parts[j], shares[j] = theirs, weights[j] / 2
                parts.insert(place, ours)
                yield self._join(parts, [*shares[:place], shares[j], *shares[place:]])

    def _halves(self, old: int, new: int, block: list[float]) -> Iterator[list[list[float]]]:
        """Two parts in the place of one: apart in location, or in spread."""
        part, failures = self.whole.parts[old], self.failures[self.kinds[new]]
        is_known = part.family.law.distribution is not None
        mu = block[0] if is_known else failures.pilot.mu + failures.coordinates.shift
        log_sigma = block[1 + len(part.names)] if is_known else math.log(failures.pilot.sigma)
        sigma = math.exp(min(max(log_sigma, -300), 300))
        moves = [(0.5, 0.6, 0.7, 1.6)]
        if self.is_mixture:
            moves = [(-0.8, 0.6, 0.6, 0.6), (0, 0.5, 0, 1.5)]
        make = failures.coordinates, self.failures[self.kinds[old]].coordinates
        for move in moves + [x[2:] + x[:2] for x in moves if self.kinds[old] != self.kinds[new]]:
            yield [make[i](mu + move[2 * i] * sigma, move[2 * i + 1] * sigma) for i in (0, 1)]

    def _split(self, composite: Composite, point: Floats) -> tuple[list[list[float]], list[float]]:
        """Each part's coordinates, and its weight."""
        blocks = [point[block].tolist() for block in composite.blocks]
        if not self.is_mixture:
            return blocks, [1.0] * len(blocks)
        logs = np.append(point[composite.blocks[-1].stop :], 0.0)
        return blocks, np.exp(np.maximum(logs - np.logaddexp.reduce(logs), -600)).tolist()

    def _join(self, blocks: list[list[float]], weights: list[float]) -> list[float]:
        odds = [math.log(x / weights[-1]) for x in weights[:-1]] if self.is_mixture else []
        return [x for block in blocks for x in block] + odds

    def _rank(self, part: Part, block: list[float]) -> float:
        """Components go by location, or without one by median, and modes by falling sigma."""
        law, point = part.family.law, np.array([block[0], *block[1 + len(part.names) :]])
        if not self.is_mixture:
            return float(-point[1] if law.parameters[1].name == "sigma" else point[1])
        if law.distribution:
            return block[0]
        regression, half = make_regression(law, self.sample.rows), np.array(0.5)
        median = Prediction(regression, "quantile", np.ones(len(point)), half, half, 0.0)
        return float(median.at(point)[0])

    def _in_order(self, ends: list[End]) -> list[list[float]]:
        """Among parts of one kind, the order is that of `_rank`."""
        starts = []
        for end in ends:
            blocks, weights = self._split(self.whole, end.point)
            pairs = zip(blocks, self.whole.parts, strict=True)
            keys = [self._rank(part, block) for block, part in pairs]
            ranked = sorted(range(len(keys)), key=keys.__getitem__)
            queues = {k: iter([j for j in ranked if self.kinds[j] == k]) for k in self.kinds}
            order = [next(queues[kind]) for kind in self.kinds]
            starts.append(self._join([blocks[j] for j in order], [weights[j] for j in order]))
        return starts


def _neighbours(composite: Composite, point: Floats) -> Iterator[list[float]]:
    """The tightest part made wider and tighter, to take in a failure more or one fewer."""
    pairs = zip(composite.blocks, composite.parts, strict=True)
    tightest = min((block.start + 1 + len(part.names) for block, part in pairs), key=point.item)
    for change in (-0.8, 0.5, 1.2):
        start = point.tolist()
        start[tightest] += change
        yield start


def _best_apart(places: list[Place], heights: list[float], n: int) -> list[int]:
    """The highest places that do not overlap, since those that do would climb to one peak."""
    chosen: list[int] = []
    for i in np.argsort(np.negative(heights)).tolist():
        mu, sigma, _ = places[i]
        if all(abs(mu - places[j][0]) > sigma + places[j][1] for j in chosen):
            chosen.append(i)
        if len(chosen) == n:
            break
    return chosen
