"""Sums of lives on a grid.

A function is held as its means over equal cells, for which convolution with a life is discrete, and
so a product of Fourier transforms. This keeps the life's mean exactly, even where its density is
infinite. The error goes as the square of the cell, and two grids extrapolate it away.
"""

from collections.abc import Callable

import numpy as np

from relcore._base.errors import warn
from relcore._base.legendre import gauss_legendre
from relcore._base.types import Floats
from relcore._lifetime.life import Life
from relcore.repairable._lives import log_survival

FEWEST_CELLS, MANY_CELLS, MOST_CELLS = 2**7, 2**13, 2**18
TOLERANCE, LOOSE_TOLERANCE = 2e-7, 1e-5
MARGIN = 4
"""Cells beyond the last time, so that it can be interpolated."""
ALIASING = 1e-13
"""Terms are damped so that those which wrap round the transform shrink by this much."""

# The first two cells are cut finer towards 0, where the density may be infinite.
_EDGES = np.concatenate([[0.0], 2.0 ** np.arange(-36, -12), 2.0 ** np.arange(-12, 1.1, 0.25)])


def cell_means(life: Life, width: float, n: int) -> Floats:
    """Two rows: the mean cdf and the mean survival in each of n cells."""
    edges = np.concatenate([_EDGES, np.arange(3.0, n + 1)])
    nodes, weights = gauss_legendre(3, edges[:-1], edges[1:])
    logs = log_survival(life, width * nodes)
    areas = np.einsum("kij,ij->ki", [-np.expm1(logs), np.exp(logs)], weights)
    return np.add.reduceat(areas, np.searchsorted(edges, np.arange(n)), axis=1)


class Lattice:
    """The transforms of a life's cdf, its survival function, and its chance at each node."""

    def __init__(self, means: Floats) -> None:
        from scipy import fft

        self.n = means.shape[1]
        self.size = fft.next_fast_len(4 * self.n, real=True)
        self.damping = ALIASING ** (np.arange(self.n) / self.size)
        rows = np.vstack([means, np.diff(means[0], prepend=0.0)])
        self.cdf, self.survival, self.chances = fft.rfft(rows * self.damping, self.size)
        self.angles = 2 * np.pi / self.size * np.arange(len(self.cdf))

    def invert(self, transform: Floats) -> Floats:
        from scipy import fft

        return np.asarray(fft.irfft(transform, self.size)[: self.n] / self.damping)

    def later_renewals(self) -> Floats:
        """The renewal function less the cdf, in each cell."""
        # 1 - chances, written so that it does not cancel.
        rest = -np.expm1(np.log(ALIASING) / self.size - 1j * self.angles) * self.survival
        return self.invert(self.cdf * self.chances / rest)


def two_lattices(life: Life, top: float, n: int) -> tuple[Lattice, Lattice]:
    """With n cells up to ``top``, and with twice as many."""
    fine = cell_means(life, top / (2 * n), 2 * (n + MARGIN))
    return Lattice((fine[:, ::2] + fine[:, 1::2]) / 2), Lattice(fine)


def refine(
    solve: Callable[[int], Floats], floor: float, n: int = FEWEST_CELLS
) -> tuple[int, Floats]:
    """Double the cells until the answer settles, relative to its size plus ``floor``."""
    last = solve(n)
    while True:
        found = solve(n := 2 * n)
        change = np.zeros(max(len(found), len(last)))
        change[: len(last)] = last
        change[: len(found)] = (change[: len(found)] - found) / (np.abs(found) + floor)
        error, last = np.abs(change).max(), found
        if error <= (TOLERANCE if n < MANY_CELLS else LOOSE_TOLERANCE):
            return n, found
        if n >= MOST_CELLS:
            if not error <= 10 * LOOSE_TOLERANCE:
                warn(
                    f"the life is too short or sharp for so long a time: errors may be {error:.0e}"
                )
            return n, found
