"""The profile likelihood of a Gaussian Markov random field on a torus.

The precision matrix is written theta[0] I + sum of theta[k] L[k], where L[k] is the graph
Laplacian of the k-th class of neighbours. Given the trend, the log-likelihood is concave in theta,
and it falls without bound at the edge of the positive definite region. The FFT diagonalises every
L[k], so one transform of the data serves all iterations.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from relcore._base.types import Floats, Integers
from relcore.texture._gmrf.lattice import Lattice

# Beyond this condition number of the Fisher information, forming it loses too many digits.
WORST_GRAM_CONDITION = 1e8


class Profile(NamedTuple):
    """The likelihood near one point. A step s in local coordinates moves that by frame @ s."""

    value: float
    gradient: Floats
    information: Floats
    frame: Floats
    coef: Floats
    """The trend that is best at this theta, in the orthonormal basis."""
    coef_cov: Floats
    """Its covariance, were theta known."""
    coef_slope: Floats
    """Its derivative in the local coordinates."""


class Likelihood:
    """Holds the sufficient statistics of a field whose least-squares trend has been removed."""

    def __init__(self, lattice: Lattice, residual: Floats, bases: list[Floats], fold: bool) -> None:
        """``fold`` says that the model is the same with time reversed, which halves the work."""
        self.size = lattice.size
        n_times, _, n_columns = lattice.shape
        spectrum = np.fft.rfftn(residual)
        in_columns = _multiplicities(n_columns)
        power = (spectrum.real**2 + spectrum.imag**2) * (in_columns / self.size)
        in_time = np.ones(n_times)
        if fold:
            in_time = _multiplicities(n_times)
            power[1 : (n_times + 1) // 2] += power[: n_times // 2 : -1]
            power = power[: len(in_time)]
        self.weights = np.broadcast_to(in_time[:, None, None] * in_columns, power.shape).ravel()
        self.root_weights = np.sqrt(self.weights / self.size)
        roughness = lattice.roughness(len(in_time)).reshape(-1, power.size)
        self.spectra = np.concatenate([np.ones((1, power.size)), roughness])
        self.power = power.ravel()
        self.squares = self.spectra @ self.power
        self.to_theta = np.eye(len(self.spectra))
        self.cross, self.gram = _trend_products(lattice, residual, bases)

    def rebase(self, point: Floats, frame: Floats) -> Floats:
        """Take the local coordinates at a point for all points, and return that point in them.

        For a smooth field the terms of theta nearly cancel, and their rounding would hide the last
        gains from the line search. This rounds them once and for all.
        """
        self.spectra = frame.T @ self.spectra
        self.squares = self.spectra @ self.power
        self.cross, self.gram = frame.T @ self.cross, np.tensordot(frame.T, self.gram, 1)
        self.to_theta = self.to_theta @ frame
        return np.asarray(linalg.solve_triangular(frame, point))

    def profile(self, point: Floats) -> Profile | None:
        """At theta = to_theta @ point. None unless the precision matrix is positive definite."""
        return self._profile(point, self.squares, self.cross, self.gram)

    def _profile(
        self, point: Floats, squares: Floats, cross: Floats, gram: Floats
    ) -> Profile | None:
        """From e' L e, D' L e and D' L D for each L."""
        eigenvalues = point @ self.spectra
        if not eigenvalues.min() > 0:
            return None
        scaled = self.spectra * (self.root_weights / eigenvalues)
        try:
            frame = _whitening(scaled)
            root = np.linalg.inv(np.linalg.cholesky(np.tensordot(point, gram, 1)))
        except np.linalg.LinAlgError:
            return None
        coef_cov = np.asarray(root.T @ root, float)
        coef = coef_cov @ (point @ cross)
        cross_left = cross - gram @ coef
        squares = squares - (cross + cross_left) @ coef
        log_determinant = self.weights @ np.log(eigenvalues)
        value = (log_determinant - point @ squares - self.size * math.log(2 * math.pi)) / 2
        gradient = (self.size * (scaled @ self.root_weights) - squares) @ frame / 2
        mixed = cross_left.T @ frame
        slope = coef_cov @ mixed
        information = self.size / 2 * np.eye(len(point)) - mixed.T @ slope
        return Profile(float(value), gradient, information, frame, coef, coef_cov, slope)


def _whitening(rows: Floats) -> Floats:
    """T such that T' rows is orthonormal. A unit step then doubles a typical eigenvalue."""
    gram = rows @ rows.T
    lengths = np.sqrt(np.diag(gram))
    if np.linalg.cond(gram / lengths / lengths[:, None]) < WORST_GRAM_CONDITION:
        factor = linalg.cholesky(gram)
    else:
        factor = np.linalg.qr(rows.T, mode="r")
    return np.asarray(linalg.solve_triangular(factor, np.eye(len(rows))))


def _multiplicities(n: int) -> Floats:
    """How many of n frequencies each of the first n // 2 + 1 stands for."""
    return np.where(2 * np.arange(n // 2 + 1) % n == 0, 1.0, 2.0)


def _trend_products(
    lattice: Lattice, residual: Floats, bases: list[Floats]
) -> tuple[Floats, Floats]:
    """D' L e and D' L D, for L the identity and each Laplacian. The design D is never formed."""
    n_terms = len(lattice.powers)
    own = lattice.project(residual, bases)
    cross = np.zeros((1 + len(lattice.neighbours), n_terms))
    gram = np.zeros((len(cross), n_terms, n_terms))
    cross[0], gram[0] = own, np.eye(n_terms)
    for k, offsets in enumerate(lattice.neighbours.values(), 1):
        for offset in offsets:
            moved = [np.roll(b, step, axis=0) for b, step in zip(bases, offset, strict=True)]
            cross[k] += own - lattice.project(residual, moved)
            gram[k] += gram[0] - math.prod(map(_overlap, bases, offset, lattice.powers.T))
    return cross, gram


def _overlap(basis: Floats, step: int, powers: Integers) -> Floats:
    """Inner products along one axis between the terms and the terms moved by a step.

    Where the step changes nothing they are exact, or a large theta would magnify their rounding.
    """
    products = np.eye(basis.shape[1])
    if step:
        products[1:, 1:] = basis[:, 1:].T @ np.roll(basis[:, 1:], step, axis=0)
    return products[np.ix_(powers, powers)]
