"""The hot loops, for people who build their own methods on them."""

from relcore.kernels._binomial import binomial_tail
from relcore.kernels._bspline import bspline_basis
from relcore.kernels._hermite import gauss_hermite
from relcore.kernels._life_loglik import Loglik, life_loglik
from relcore.kernels._monotone import MonotoneSolution, monotone_lstsq, monotone_qp

__all__ = [
    "Loglik",
    "MonotoneSolution",
    "binomial_tail",
    "bspline_basis",
    "gauss_hermite",
    "life_loglik",
    "monotone_lstsq",
    "monotone_qp",
]
