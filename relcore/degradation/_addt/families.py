"""The parametric paths of Xie, King, Hong and Yang (2018), as functions of age."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore._base.types import Floats


class Family(NamedTuple):
    """A path ``initial + size * shape(age, ...)``, where the shape rises from 0.

    The coefficients are ``initial``, then ``size`` unless that is ``-initial``, then the shape's
    own, which are positive and begin with a time scale.
    """

    names: tuple[str, ...]
    shape: Callable[..., Floats]
    inverse: Callable[..., Floats]
    shape_limit: float
    falls_to_zero: bool = False

    @property
    def n_linear(self) -> int:
        return 1 if self.falls_to_zero else 2

    def split(self, coef: Floats) -> tuple[Floats, Floats, list[Floats]]:
        """Rows of coefficients as columns: initial, size, and the shape's own."""
        columns = list(coef.T[:, :, None])
        size = -columns[0] if self.falls_to_zero else columns[1]
        return columns[0], size, columns[self.n_linear :]


FAMILIES = {
    "linear": Family(("initial", "slope"), np.positive, np.positive, np.inf),
    "sqrt": Family(("initial", "slope"), np.sqrt, np.square, np.inf),
    "exponential": Family(
        ("initial", "change", "scale"),
        lambda age, scale: -np.expm1(-age / scale),
        lambda share, scale: -scale * np.log1p(-share),
        1.0,
    ),
    "sqrt-exponential": Family(
        ("initial", "change", "scale"),
        lambda age, scale: -np.expm1(-np.sqrt(age / scale)),
        lambda share, scale: scale * np.log1p(-share) ** 2,
        1.0,
    ),
    "kinetic": Family(
        ("initial", "scale", "shape"),
        lambda age, scale, shape: 1 / (1 + (scale / age) ** shape),
        lambda share, scale, shape: scale * (share / (1 - share)) ** (1 / shape),
        1.0,
        falls_to_zero=True,
    ),
}
