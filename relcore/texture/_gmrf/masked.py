"""The exact likelihood of the pixels that a mask leaves, with the others integrated out.

With Q the precision matrix and M its block on the masked pixels, this is the likelihood of the
field with those pixels at their conditional means, less half of log det M.
"""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import linalg, sparse

from relcore._base.errors import InputError, NoEstimateError
from relcore._base.types import Flags, Floats, Integers
from relcore.texture._gmrf.lattice import Lattice
from relcore.texture._gmrf.likelihood import Likelihood, Profile

SMALLEST_BLOCK = 48
# The sum of the cubes of the blocks' sizes. A fit at this limit takes about a minute.
MOST_WORK = 1e9
# For differences of the exact gradient, in coordinates where a unit step doubles an eigenvalue.
STEP = 1e-6


class MaskedLikelihood(Likelihood):
    """``residual`` may hold any finite values at the ``hidden`` pixels."""

    def __init__(
        self, lattice: Lattice, residual: Floats, bases: list[Floats], fold: bool, hidden: Flags
    ) -> None:
        super().__init__(lattice, residual, bases, fold)
        pixels, edges = _order_in_blocks(lattice, np.flatnonzero(hidden))
        self.blocks = [slice(*pair) for pair in pairwise(edges)]

        def columns(at: Integers) -> Floats:
            return np.column_stack([residual.ravel()[at], lattice.design(at, bases)])

        # For L the identity and each Laplacian: its masked block, and its masked rows times [e, D].
        own, identity = columns(pixels), sparse.eye_array(len(pixels), format="csr")
        self.operators, couplings = [identity], [own]
        for name, offsets in lattice.neighbours.items():
            links = _links(lattice, pixels, offsets)
            if len(offsets) * (lattice.size - 2 * len(pixels)) + links.sum() == 0:
                raise NoEstimateError(
                    f"mask leaves no two pixels that are neighbours by {name}; lower order"
                )
            self.operators.append(len(offsets) * identity - links)
            differences = (own - columns(_moved(lattice, pixels, x)) for x in offsets)
            couplings.append(sum(differences, np.zeros(own.shape)))
        self.couplings = np.array(couplings)
        self.bands = _Bands(self.operators, self.blocks)

    def profile(self, point: Floats) -> Profile | None:
        if not (point @ self.spectra).min() > 0:
            return None
        try:
            return self._masked_profile(point)
        except np.linalg.LinAlgError:
            return None

    def _masked_profile(self, point: Floats) -> Profile | None:
        theta, to_theta = self.to_theta @ point, self.to_theta
        factor = _Factor(self.bands, theta)
        shifts = factor.solve(np.tensordot(theta, self.couplings, 1))
        # The masked rows of each L times [e, D], once those are at their conditional means.
        left = self.couplings - np.array([operator @ shifts for operator in self.operators])
        lost = np.tensordot(to_theta.T, self.couplings.mT @ shifts + shifts.T @ left, 1)
        squares, cross = self.squares - lost[:, 0, 0], self.cross - lost[:, 0, 1:]
        found = self._profile(point, squares, cross, self.gram - lost[:, 1:, 1:])
        if found is None:
            return None
        frame = to_theta @ found.frame
        pulls = (left @ np.append(1, -found.coef)).T @ frame
        slopes = factor.log_determinant_slopes()
        nearby = [_Factor(self.bands, theta + STEP * x).log_determinant_slopes() for x in frame.T]
        curvature = (np.array(nearby) - slopes) @ frame / STEP
        information = found.information + curvature / 2 - pulls.T @ factor.solve(pulls)
        return found._replace(
            value=found.value + (len(shifts) * math.log(2 * math.pi) - factor.log_determinant) / 2,
            gradient=found.gradient - slopes @ frame / 2,
            information=(information + information.T) / 2,
        )


class _Bands:
    """Block tridiagonal matrices with one pattern, as the entries of each strip of block rows."""

    def __init__(self, operators: list[Any], blocks: list[slice]) -> None:
        self.blocks = blocks
        entries = [operator.tocoo() for operator in operators]
        which = np.repeat(np.arange(len(entries)), [each.nnz for each in entries])
        rows, columns, values = (
            np.concatenate([getattr(each, key) for each in entries])
            for key in ("row", "col", "data")
        )
        order = np.argsort(rows, kind="stable")
        ends = np.searchsorted(rows[order], [block.stop for block in blocks])
        # A strip has the columns of the block before and of its own. Those to the right mirror it.
        self.strips, first = [], 0
        for block, chosen in zip(blocks, np.split(order, ends[:-1]), strict=True):
            chosen = chosen[columns[chosen] < block.stop]
            shape = block.stop - block.start, block.stop - first
            places = (rows[chosen] - block.start) * shape[1] + columns[chosen] - first
            self.strips.append((shape, places, which[chosen], values[chosen]))
            first = block.start


class _Factor:
    """The block LDL' factors of the sum of theta[k] times the kth of those matrices."""

    def __init__(self, bands: _Bands, theta: Floats) -> None:
        self.bands, self.n_terms, self.log_determinant = bands, len(theta), 0.0
        self.inverses: list[Floats] = []
        self.multipliers: list[Floats] = []
        inverse = np.empty((0, 0))
        for shape, places, which, values in bands.strips:
            strip = np.bincount(places, theta[which] * values, math.prod(shape)).reshape(shape)
            below, diagonal = strip[:, : len(inverse)], strip[:, len(inverse) :]
            multiplier = below @ inverse
            root = np.linalg.cholesky(diagonal - multiplier @ below.T)
            self.log_determinant += 2 * float(np.log(root.diagonal()).sum())
            half = linalg.lapack.dtrtri(root, lower=True)[0]
            self.inverses.append(inverse := half.T @ half)
            self.multipliers.append(multiplier)

    def solve(self, columns: Floats) -> Floats:
        x, blocks = columns.copy(), self.bands.blocks
        steps = list(zip(pairwise(blocks), self.multipliers[1:], strict=True))
        for (before, block), multiplier in steps:
            x[block] -= multiplier @ x[before]
        for block, inverse in zip(blocks, self.inverses, strict=True):
            x[block] = inverse @ x[block]
        for (before, block), multiplier in reversed(steps):
            x[before] -= multiplier.T @ x[block]
        return x

    def log_determinant_slopes(self) -> Floats:
        """In each theta[k], from the inverse's blocks on the pattern, by Takahashi's recursion."""
        slopes, diagonal = np.zeros(self.n_terms), self.inverses[-1]
        for k in reversed(range(len(self.inverses))):
            _, places, which, values = self.bands.strips[k]
            below = -diagonal @ self.multipliers[k]
            strip = np.hstack([2 * below, diagonal]).ravel()
            slopes += np.bincount(which, values * strip[places], self.n_terms)
            if k:
                diagonal = self.inverses[k - 1] - self.multipliers[k].T @ below
        return slopes


def _moved(lattice: Lattice, pixels: Integers, offset: Integers) -> Integers:
    places = np.array(np.unravel_index(pixels, lattice.shape)) + offset[:, None]
    return np.asarray(np.ravel_multi_index(tuple(places), lattice.shape, mode="wrap"))


def _links(lattice: Lattice, pixels: Integers, offsets: Any) -> Any:
    """The adjacency matrix among these pixels, of those that differ by one of the offsets."""
    index = np.full(lattice.size, -1)
    index[pixels] = np.arange(len(pixels))
    others = np.array([index[_moved(lattice, pixels, x)] for x in offsets], int)
    others = others.reshape(-1, len(pixels))
    rows, columns = np.nonzero(others >= 0)[1], others[others >= 0]
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), (len(pixels),) * 2)


def _order_in_blocks(lattice: Lattice, pixels: Integers) -> tuple[Integers, list[int]]:
    """An order of the masked pixels in which M is block tridiagonal, and the blocks' edges."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    links = _links(lattice, pixels, [x for group in lattice.neighbours.values() for x in group])
    order = reverse_cuthill_mckee(links, symmetric_mode=True)[::-1]
    rows, columns = links[order][:, order].nonzero()
    reach = np.zeros(len(pixels), int)
    np.maximum.at(reach, rows, columns + 1)
    reach = np.maximum.accumulate(reach)
    edges = [0]
    while (start := edges[-1]) < len(pixels):
        edges.append(min(max(start + SMALLEST_BLOCK, reach[start - 1] * (start > 0)), len(pixels)))
    sizes = np.diff(edges).astype(float)
    if np.sum(sizes**3) > MOST_WORK:
        raise InputError(
            f"mask hides {len(pixels):,} pixels, in patches up to {sizes.max():,.0f} pixels in "
            "cross-section, which is too many to integrate out; crop the field, or lower order"
        )
    return pixels[order], edges
