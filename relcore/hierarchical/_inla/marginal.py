"""The posterior of one number, and the mixtures of skew-normals that it is made from."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from relcore._base import checks
from relcore._base.errors import InputError, warn
from relcore._base.interval import Interval
from relcore._base.streams import as_generator
from relcore._base.types import Floats, Numbers, Seed

MOST_SKEWNESS = 0.95
"""A skew-normal distribution's is below 0.9953."""
TABLE_SIZE = 2001
FAR_TAIL, MOST_IN_FAR_TAIL = 1e-4, 0.1


@dataclass(frozen=True, eq=False)
class Marginal:
    """A posterior distribution, as a table of its distribution function.

    Attributes
    ----------
    name : str
    x, probabilities : array
        Rising values, and the probability of at most each. It is linear between them.
    """

    __module__ = "relcore.hierarchical"

    name: str
    x: Floats
    probabilities: Floats

    def __repr__(self) -> str:
        return f"Marginal({self.name!r}, median={self.quantile(0.5):.6g})"

    @property
    def mean(self) -> float:
        return self.expect(lambda x: x)

    @property
    def sd(self) -> float:
        mean, sd = self._moments()
        return sd * math.sqrt(self.expect(lambda x: ((x - mean) / sd) ** 2))

    def expect(self, function: Callable[[Floats], Any]) -> float:
        """The posterior mean of a function, which must take an array.

        It warns if the far tails decide the value, as when the expectation is infinite.
        """
        terms = self._masses() * self._apply(function)
        is_far = np.minimum(self.probabilities, 1 - self.probabilities) < FAR_TAIL
        if np.abs(terms[is_far]).sum() > MOST_IN_FAR_TAIL * np.abs(terms).sum():
            warn(
                f"this expectation rests on the far tails of {self.name}, so it is inaccurate and "
                "may be infinite; use quantiles"
            )
        return float(terms.sum())

    def pdf(self, x: Any) -> Numbers:
        middles, heights = self.x[1:] / 2 + self.x[:-1] / 2, np.diff(self.probabilities)
        return checks.unwrap(np.interp(_as_values(x), middles, heights / np.diff(self.x), 0, 0))

    def cdf(self, x: Any) -> Numbers:
        return checks.unwrap(np.interp(_as_values(x), self.x, self.probabilities))

    def quantile(self, p: Any) -> Numbers:
        p = checks.check_probabilities("p", checks.as_floats("p", p))
        return checks.unwrap(np.interp(p, self.probabilities, self.x))

    def interval(self, *, level: float = 0.95) -> Interval:
        """The median, with equal-tailed credible limits."""
        tail = (1 - checks.as_probability("level", level)) / 2
        return Interval(*self.quantile([0.5, tail, 1 - tail]))

    def sample(self, size: int, *, rng: Seed = None) -> Floats:
        """Independent draws."""
        size = checks.as_integer("size", size, 0)
        checks.check_size("the draws", 16 * size)
        return np.asarray(np.interp(as_generator(rng).random(size), self.probabilities, self.x))

    def map(self, function: Callable[[Floats], Any], name: str | None = None) -> "Marginal":
        """The posterior of a rising or falling function, such as ``np.exp``."""
        x, probabilities = self._apply(function), self.probabilities
        if x[0] > x[-1]:
            x, probabilities = x[::-1], 1 - probabilities[::-1]
        if np.any(np.diff(x) < 0) or x[0] == x[-1]:
            raise InputError(f"function must rise or fall over the whole range of {self.name}")
        return make_marginal(name or f"f({self.name})", x, probabilities)

    def _moments(self) -> tuple[float, float]:
        """The table's mean and standard deviation, whatever its tails."""
        mean, unit = float(self._masses() @ self.x), float(np.ptp(self.x))
        return mean, unit * math.sqrt(self._masses() @ ((self.x - mean) / unit) ** 2)

    def _masses(self) -> Floats:
        return np.convolve(np.diff(self.probabilities), [0.5, 0.5]).astype(float)

    def _apply(self, function: Callable[[Floats], Any]) -> Floats:
        if not callable(function):
            raise InputError(f"function must be callable, not {function!r}")
        values = checks.as_vector("the function's result", function(self.x.copy()), len(self.x))
        return checks.check_finite("the function's result", values)


def _as_values(x: Any) -> Floats:
    return checks.check_range("x", checks.as_floats("x", x), -math.inf, math.inf, "must be numbers")


def make_marginal(name: str, x: Floats, probabilities: Floats) -> Marginal:
    """Drops values that rounding has made equal."""
    x, first = np.unique(x, return_index=True)
    return Marginal(name, x, np.append(probabilities[first[:-1]], 1.0))


def accumulate(x: Floats, density: Floats) -> Floats:
    total = np.append(0, np.cumsum(np.diff(x) * (density[1:] + density[:-1])))
    return np.asarray(total / total[-1])


@dataclass(frozen=True, eq=False)
class Mixture:
    """Skew-normal components by their moments: a row for each, and a column for each quantity."""

    weights: Floats
    means: Floats
    sds: Floats
    skewness: Floats

    def __getitem__(self, part: slice) -> "Mixture":
        return Mixture(self.weights, self.means[:, part], self.sds[:, part], self.skewness[:, part])

    def moments(self) -> tuple[Floats, Floats, Floats]:
        """The mean, standard deviation and skewness."""
        mean = self.weights @ self.means
        sd = np.sqrt(self.weights @ (self.sds**2 + (self.means - mean) ** 2))
        gaps, sds = (self.means - mean) / sd, self.sds / sd
        return mean, sd, self.weights @ (self.skewness * sds**3 + 3 * gaps * sds**2 + gaps**3)

    def merged(self) -> "Mixture":
        """With one component of the same moments, for each column whose components lie further
        apart than they are wide. Their sum would have spurious peaks."""
        mean, sd, skewness = self.moments()
        is_apart = sd**2 > 3 * self.weights @ self.sds**2
        pairs = (mean, self.means), (sd, self.sds), (skewness, self.skewness)
        return Mixture(self.weights, *(np.where(is_apart, *pair) for pair in pairs))

    def draw(self, component: int, size: int, rng: "np.random.Generator") -> Floats:
        """Independent draws of every column from one component."""
        location, scale, slant = (x[component] for x in self._parameters())
        folded, free = rng.standard_normal((2, size, len(scale)))
        return np.asarray(location + scale * (slant * np.abs(folded) + free) / np.hypot(1, slant))

    def _parameters(self) -> tuple[Floats, Floats, Floats]:
        """The locations, scales and slants."""
        lean = np.cbrt(np.clip(self.skewness, -MOST_SKEWNESS, MOST_SKEWNESS) / (2 - math.pi / 2))
        stretch = np.hypot(1, lean)
        delta = math.sqrt(math.pi / 2) * lean / stretch
        return self.means - lean * self.sds, self.sds * stretch, delta / np.sqrt(1 - delta**2)

    def _density(self, z: Floats, scale: Floats, slant: Floats) -> Floats:
        heights = np.exp(-(z**2) / 2) * special.ndtr(slant * z) / scale
        return np.asarray(self.weights @ heights * math.sqrt(2 / math.pi))

    def marginal(self, name: str) -> Marginal:
        """Of a single column, on a grid that is finest at the narrowest component."""
        location, scale, slant = self._parameters()
        centre, unit = self.means.flat[np.argmin(self.sds)], self.sds.min()
        ends = np.array([np.min(location - 7 * scale), np.max(location + 7 * scale)])
        low, high = np.arcsinh((ends - centre) / unit)
        x = centre + unit * np.sinh(np.linspace(low, high, TABLE_SIZE))
        density = self._density((x - location) / scale, scale, slant)
        return make_marginal(name, x, accumulate(x, density))

    def interval(self, level: float) -> Interval:
        """The means, with equal-tailed limits."""
        tail = (1 - checks.as_probability("level", level)) / 2
        return Interval(self.moments()[0], self.quantile(tail), self.quantile(1 - tail))

    def quantile(self, p: float) -> Floats:
        """Of every column, by Newton's method within a bracket."""
        location, scale, slant = self._parameters()
        mean, sd, _ = self.moments()
        low, high = (location - 10 * scale).min(axis=0), (location + 10 * scale).max(axis=0)
        x = mean + sd * special.ndtri(p)
        left = np.arange(len(x))
        for _ in range(100):
            at, scales, slants = x[left], scale[:, left], slant[:, left]
            z = (at - location[:, left]) / scales
            miss = self.weights @ (special.ndtr(z) - 2 * special.owens_t(z, slants)) - p
            low[left[miss < 0]], high[left[miss > 0]] = at[miss < 0], at[miss > 0]
            moved = at - miss / np.maximum(self._density(z, scales, slants), 1e-12 / sd[left])
            is_inside = (low[left] <= moved) & (moved <= high[left])
            x[left] = np.where(is_inside, moved, (low[left] + high[left]) / 2)
            left = left[np.abs(miss) > 1e-5 * min(p, 1 - p)]
            if not len(left):
                break
        return np.asarray(x)
