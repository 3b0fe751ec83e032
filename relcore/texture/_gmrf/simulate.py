"""Exact draws of a Gaussian Markov random field on a torus."""

import math
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.streams import draw_key
from relcore._base.types import Floats, Seed
from relcore._native import base
from relcore.texture._gmrf.lattice import make_lattice

PIXELS_PER_CHUNK = 2**18


def simulate_gmrf(
    shape: tuple[int, ...],
    *,
    interaction: Any,
    variance: float = 1.0,
    coef: Any = None,
    order: tuple[int, int] = (2, 1),
    symmetry: str = "reversible",
    trend: tuple[int, int] | None = (1, 2),
    size: int | None = None,
    rng: Seed = None,
) -> Floats:
    """Draw from the model of `fit_gmrf`, by filtering white noise through the FFT.

    Parameters
    ----------
    shape : (time, row, column) or (row, column)
    interaction : array
        One value for each class of `gmrf_neighbours`, in its order. The potential matrix must be
        positive definite, as it is if the absolute values over all neighbours sum to less than 1.
    variance : float
        Of a pixel given all the others.
    coef : array, optional
        The trend's coefficients, in the order of a fit's ``names``. By default the mean is zero.
    order, symmetry, trend
        As in `fit_gmrf`.
    size : int, optional
        The number of fields, which then lie along a new first axis.
    rng : seed or numpy.random.Generator, optional

    Examples
    --------
    >>> simulate_gmrf((5, 8, 8), interaction=[0.1, 0.2, 0.1, 0, 0], order=(1, 1), rng=0).shape
    (5, 8, 8)
    """
    if np.ndim(shape) != 1:
        raise InputError(f"shape must be (time, row, column) or (row, column), not {shape!r}")
    shape = tuple(checks.as_integer("each length in shape", n) for n in shape)
    lattice = make_lattice("shape", shape, order, symmetry, None if coef is None else trend)
    interaction = _as_parameters("interaction", interaction, list(lattice.neighbours))
    coef = _as_parameters("coef", [] if coef is None else coef, lattice.term_names())
    spread = math.sqrt(checks.as_positive("variance", variance))
    n_fields = 1 if size is None else checks.as_integer("size", size, low=0)
    checks.check_size("the fields", 8 * n_fields * lattice.size)

    # A positive definite matrix with a unit diagonal has no larger entry.
    checks.check_range("interaction", interaction, -1, 1, "must lie between -1 and 1")
    at_zero = math.fsum([1, *(-lattice.class_sizes * interaction)])
    eigenvalues = at_zero + np.tensordot(interaction, lattice.roughness(lattice.shape[0]), 1)
    if eigenvalues.min() <= np.finfo(float).eps:
        raise InputError(
            "interaction must give a positive definite potential matrix, but its least "
            f"eigenvalue is {eigenvalues.min():.3g}; move the interactions toward 0"
        )
    gain, mean = spread / np.sqrt(eigenvalues), lattice.surface(coef, lattice.monomials())

    key, axes = draw_key(rng), (1, 2, 3)
    fields = np.empty((n_fields, *lattice.shape))
    batch = max(1, PIXELS_PER_CHUNK // lattice.size)
    for first in range(0, n_fields, batch):
        out = fields[first : first + batch]
        noise = base.apply("normal_quantile", base.uniforms(key, first, len(out), lattice.size))
        spectrum = np.fft.rfftn(noise.reshape(out.shape), axes=axes) * gain
        np.add(np.fft.irfftn(spectrum, lattice.shape, axes=axes), mean, out=out)
    return fields.reshape(shape if size is None else (n_fields, *shape))


def _as_parameters(name: str, value: Any, names: list[str]) -> Floats:
    array = np.atleast_1d(checks.check_finite(name, checks.as_floats(name, value)))
    if array.shape != (len(names),):
        raise InputError(
            f"{name} must have a value for each of {names}, but has shape {array.shape}"
        )
    return array
