"""Texture measures of co-occurrence matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.summary import Summary, make_summary
from relcore._base.types import Floats, Numbers
from relcore._native import texture as native

FIVE_MEASURES = ("contrast", "homogeneity", "energy", "correlation", "mutual_information")
CELLS_PER_CALL = 2**18


@dataclass(frozen=True, eq=False, repr=False)
class Features:
    """Texture measures, each a float for one matrix or an array for a stack of them.

    f(i, j) is a matrix divided by its total, levels count from 0, and entropies are in bits.
    """

    contrast: Numbers
    """The mean of (i - j)²."""
    homogeneity: Numbers
    """The mean of 1 / (1 + |i - j|)."""
    energy: Numbers
    """The sum of f², also called the angular second moment."""
    correlation: Numbers
    """Pearson's correlation of i and j; 1 if either takes a single value."""
    mutual_information: Numbers
    """Between i and j."""
    dissimilarity: Numbers
    """The mean of |i - j|."""
    inverse_difference_moment: Numbers
    """The mean of 1 / (1 + (i - j)²)."""
    entropy: Numbers
    """Of the pair (i, j)."""
    mean: Numbers
    """Of i."""
    variance: Numbers
    """Of i."""
    sum_average: Numbers
    """The mean of i + j."""
    sum_variance: Numbers
    """The variance of i + j."""
    sum_entropy: Numbers
    """The entropy of i + j."""
    difference_variance: Numbers
    """The variance of |i - j|."""
    difference_entropy: Numbers
    """The entropy of |i - j|."""
    information_correlation_1: Numbers
    """Minus the mutual information over the larger of the entropies of i and of j."""
    information_correlation_2: Numbers
    """sqrt(1 - exp(-2 I)), for the mutual information I in nats."""
    cluster_shade: Numbers
    """The third central moment of i + j."""
    cluster_prominence: Numbers
    """The fourth central moment of i + j."""
    max_probability: Numbers
    """The largest f."""
    n_pairs: Numbers
    """The matrix's total. Where it is 0, the other measures are a convention."""

    def __repr__(self) -> str:
        return f"Features(shape={np.shape(self.contrast)})"

    def stack(self, names: Sequence[str] = FIVE_MEASURES) -> Floats:
        """The named measures along a new last axis; by default the five of Aretusi et al."""
        known = [field.name for field in fields(self)]
        names = [names] if isinstance(names, str) else list(names)
        if not names:
            raise InputError("names is empty")
        columns = [getattr(self, checks.as_choice("names", name, known)) for name in names]
        return np.stack(columns, axis=-1)

    def summary(self) -> Summary:
        """The five measures of Aretusi et al., with a row for each matrix."""
        table: dict[str, Any] = {"matrix": range(np.size(self.contrast))}
        table |= {name: np.ravel(getattr(self, name)) for name in (*FIVE_MEASURES, "n_pairs")}
        return make_summary("Texture measures", {}, table)


def features(counts: Any) -> Features:
    """The five texture measures of Aretusi et al. (2010), and those of Haralick et al. (1973).

    `Features` defines each. ``homogeneity`` and ``energy`` differ from scikit-image's measures of
    those names, which are ``inverse_difference_moment`` and ``sqrt(energy)`` here.

    The correlation of a constant image is 1. An empty matrix also has correlation 1, as in
    scikit-image, and every other measure 0; ``n_pairs`` tells the two apart.

    Parameters
    ----------
    counts : array of shape (..., levels, levels)
        Counts from `cooccurrence`, or relative frequencies. Add counts first to pool images.

    Returns
    -------
    Features
        Each field has shape ``counts.shape[:-2]``.

    Examples
    --------
    >>> measures = features([[3, 1], [1, 3]])
    >>> measures.contrast, measures.correlation, round(measures.mutual_information, 4)
    (0.25, 0.5, 0.1887)
    """
    array = checks.as_array("counts", counts)
    if array.ndim < 2 or array.shape[-1] != array.shape[-2] or array.shape[-1] == 0:
        raise InputError(
            f"counts must have shape (..., levels, levels), but has shape {array.shape}"
        )
    checks.check_size("counts", 8 * array.size)
    if array.dtype.kind not in "iub":
        array = checks.check_non_negative("counts", checks.as_floats("counts", array))
    elif array.min(initial=0) < 0:
        checks.check_all("counts", array, array >= 0, "must not be negative")
    levels, n_fields = array.shape[-1], len(fields(Features))
    matrices = array.reshape(-1, levels, levels)
    checks.check_size("the measures", 8 * n_fields * len(matrices))
    values = np.empty((n_fields, len(matrices)))
    batch = max(1, CELLS_PER_CALL // max(levels**2, 64))
    for first in range(0, len(matrices), batch):
        rows = slice(first, first + batch)
        values[:, rows] = native.features(checks.as_floats("counts", matrices[rows]), levels).T
    return Features(*map(checks.unwrap, values.reshape(n_fields, *array.shape[:-2])))
