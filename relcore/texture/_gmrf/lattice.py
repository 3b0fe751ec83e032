"""The neighbours and the trend of a random field on a (time, row, column) torus."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Floats, Integers

Triple = tuple[int, int, int]

SYMMETRIES = ("reversible", "isotropic", "none")
AXES = ("time", "row", "column")
MAX_ORDER = (9, 5)
MAX_DEGREE = (6, 6)


def gmrf_neighbours(
    order: tuple[int, int] = (2, 1), *, symmetry: str = "reversible"
) -> dict[str, Integers]:
    """The neighbours that share each interaction of `fit_gmrf`, in the order of its results.

    Returns
    -------
    dict
        From an interaction's name to the (time, row, column) offsets of its neighbours.

    Examples
    --------
    >>> list(gmrf_neighbours((1, 1)))
    ['c(0,0,1)', 'c(0,1,0)', 'c(1,0,0)', 'c(1,0,1)', 'c(1,1,0)']
    >>> gmrf_neighbours((1, 1))["c(1,0,1)"].tolist()
    [[1, 0, 1], [1, 0, -1], [-1, 0, 1], [-1, 0, -1]]
    """
    in_space, in_time = as_pair("order", order, MAX_ORDER)
    symmetry = checks.as_choice("symmetry", symmetry, SYMMETRIES)
    steps = list(itertools.product(range(in_space, -in_space - 1, -1), repeat=2))
    farthest = sorted({y * y + x * x for y, x in steps})[in_space]
    steps = [(y, x) for y, x in steps if y * y + x * x <= farthest]

    classes: dict[Triple, list[Triple]] = {}
    for t, (y, x) in itertools.product(range(in_time, -in_time - 1, -1), steps):
        if symmetry == "isotropic":
            first = (abs(t), min(abs(y), abs(x)), max(abs(y), abs(x)))
        elif symmetry == "reversible":
            first = (abs(t), *max((y, x), (-y, -x)))
        else:
            first = max((t, y, x), (-t, -y, -x))
        classes.setdefault(first, []).append((t, y, x))
    ranked = sorted(classes, key=lambda r: (r[0], r[1] ** 2 + r[2] ** 2, r[1], -r[2]))
    return {"c({},{},{})".format(*r): np.array(classes[r], np.int64) for r in ranked[1:]}


def as_pair(name: str, value: Any, highest: tuple[int, int]) -> tuple[int, int]:
    if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (2,):
        raise InputError(f"{name} must be a pair of whole numbers, (space, time), not {value!r}")
    return (
        checks.as_integer(f"{name} in space", value[0], 0, highest[0]),
        checks.as_integer(f"{name} in time", value[1], 0, highest[1]),
    )


@dataclass(frozen=True)
class Lattice:
    """A checked model. A single image is one frame, with no neighbours or trend in time."""

    shape: Triple
    order: tuple[int, int]
    trend: tuple[int, int] | None
    neighbours: dict[str, Integers]
    powers: Integers
    """Each term of the trend, as its powers of the three coordinates."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def class_sizes(self) -> Integers:
        return np.array([len(offsets) for offsets in self.neighbours.values()], np.int64)

    def term_names(self) -> list[str]:
        factors = (
            [axis if p == 1 else f"{axis}^{p}" for axis, p in zip(AXES, term, strict=True) if p]
            for term in self.powers
        )
        return [":".join(term) or "intercept" for term in factors]

    def monomials(self) -> list[Floats]:
        """For each axis, the powers of its coordinate, which runs from -1 to 1."""
        degrees = self.powers.max(axis=0, initial=0)
        return [
            np.vander(np.linspace(-1, 1, n), degree + 1, increasing=True)
            for n, degree in zip(self.shape, degrees, strict=True)
        ]

    def surface(self, coef: Floats, bases: list[Floats]) -> Floats:
        """The sum of the terms, each a product of one column of each axis's basis."""
        time, row, column = (basis[:, p] for basis, p in zip(bases, self.powers.T, strict=True))
        return np.asarray((time[:, None] * row * coef) @ column.T)

    def design(self, pixels: Integers, bases: list[Floats]) -> Floats:
        """A row of the terms' values for each of these pixels, which count along the flat field."""
        places = np.unravel_index(pixels, self.shape)
        factors = zip(bases, places, self.powers.T, strict=True)
        return np.asarray(math.prod(basis[np.ix_(at, powers)] for basis, at, powers in factors))

    def project(self, field: Floats, bases: list[Floats]) -> Floats:
        """The inner product of a field with each term."""
        time, row, column = bases
        table = np.tensordot(time, row.T @ (field @ column), axes=(0, 0))
        return np.asarray(table[tuple(self.powers.T)])

    def roughness(self, n_time_frequencies: int) -> Floats:
        """For each class, the sum of 1 - cos(w . r) over its offsets r, on the real FFT's grid.

        These are the eigenvalues of the class's graph Laplacian. Sines keep the small ones exact.
        """
        counts = (n_time_frequencies, self.shape[1], self.shape[2] // 2 + 1)
        halves = [np.pi * np.fft.fftfreq(n)[:m] for n, m in zip(self.shape, counts, strict=True)]
        result = np.zeros((len(self.neighbours), *counts))
        for total, offsets in zip(result, self.neighbours.values(), strict=True):
            # The second half of a class mirrors the first.
            for t, y, x in offsets[: len(offsets) // 2]:
                in_time = t * halves[0][:, None, None]
                in_space = np.add.outer(y * halves[1], x * halves[2])
                sine = np.sin(in_time) * np.cos(in_space) + np.cos(in_time) * np.sin(in_space)
                total += 4 * sine**2
        return result


def make_lattice(
    name: str, shape: tuple[int, ...], order: Any, symmetry: str, trend: Any
) -> Lattice:
    if len(shape) not in (2, 3):
        raise InputError(
            f"{name} must have the axes (time, row, column) or (row, column), not {shape}"
        )
    has_time = len(shape) == 3
    sizes = (shape[0] if has_time else 1, shape[-2], shape[-1])
    in_space, in_time = as_pair("order", order, MAX_ORDER)
    order = (in_space, in_time * has_time)
    neighbours = gmrf_neighbours(order, symmetry=symmetry)
    if trend is not None:
        in_space, in_time = as_pair("trend", trend, MAX_DEGREE)
        trend = (in_space, in_time * has_time)
    powers = _trend_powers(trend)

    # Shorter axes would make a pixel its own neighbour, or the same neighbour twice.
    reach = np.concatenate([np.zeros((1, 3), np.int64), *neighbours.values()]).max(axis=0)
    least = np.maximum(2 * reach, powers.max(axis=0, initial=0)) + 1
    for axis, size, needed in zip(AXES, sizes, least, strict=True):
        if size < needed:
            raise InputError(
                f"{name} has length {size} on its {axis} axis, but order={order} and "
                f"trend={trend} need at least {needed}"
            )
    lattice = Lattice(sizes, order, trend, neighbours, powers)
    checks.check_size(f"a field of shape {shape}", 8 * lattice.size * (len(neighbours) + 8))
    return lattice


def _trend_powers(trend: tuple[int, int] | None) -> Integers:
    if trend is None:
        return np.empty((0, 3), np.int64)
    in_space, in_time = trend
    terms = [
        (t, y, degree - y)
        for t in range(in_time + 1)
        for degree in range(min(in_space, max(trend) - t) + 1)
        for y in range(degree, -1, -1)
    ]
    return np.array(sorted(terms, key=sum), np.int64)
