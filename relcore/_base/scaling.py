"""Standard units for data and covariates, in which a default prior suits any others."""

from typing import Any

import numpy as np

from relcore._base.types import Floats


def centre_and_scale(values: Floats, weights: Floats | None = None) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, without overflow. Unweighted, NaN is left out."""
    if weights is None:
        # Sorted, so that rounding does not depend on the order of the rows.
        values = np.sort(values, axis=0)
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    middle, reach = low / 2 + high / 2, high / 2 - low / 2
    reduced = (values - middle) / np.where(reach > 0, reach, 1)
    if weights is None:
        return middle + reach * np.nanmean(reduced, axis=0), reach * np.nanstd(reduced, axis=0)
    shares = weights / weights.sum()
    mean = shares @ reduced
    return middle + reach * mean, reach * np.sqrt(shares @ (reduced - mean) ** 2)


def standardise(X: Floats, weights: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """(X - centre) / unit, the centre and the unit. A constant column's unit is its size."""
    centre, unit = centre_and_scale(X, weights)
    unit = np.where(unit > 0, unit, np.where(centre == 0, 1, np.abs(centre)))
    return (X - centre) / unit, centre, unit


def whiten(
    standard: Floats, unit: Floats, free: list[int], weights: Floats | None = None
) -> Floats:
    """The matrix that scales centred columns, and also makes the ``free`` ones uncorrelated."""
    whitening = np.diag(1 / unit)
    if free:
        shares = 1 / len(standard) if weights is None else weights[:, None] / weights.sum()
        triangle: Any = np.linalg.qr(standard[:, free] * np.sqrt(shares), mode="r")
        triangle *= np.sign(np.diag(triangle))[:, None]
        whitening[np.ix_(free, free)] = np.linalg.inv(triangle) / unit[free, None]
    return whitening
