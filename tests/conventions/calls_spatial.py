"""The calls of the spatial Poisson regression."""

import numpy as np

from relcore import spatial
from tests.conventions.call import Call, whole

COORDS = np.column_stack(np.divmod(np.arange(24), 4)).astype(float)
X, OFFSET = whole((24, 2), 4, seed=2), whole(24, 2, seed=3)
FIELD = np.sin(1.1 * COORDS[:, 0]) * np.cos(0.9 * COORDS[:, 1]) + whole(24, 5, seed=4) / 8
SITES = {
    "counts": np.round(np.exp(1 + 0.7 * X[:, 0] + OFFSET + FIELD)),
    "X": X,
    "coords": COORDS,
    "offset": OFFSET,
}


def many_sites(n):
    arrays = {"counts": whole(n, 9), "X": whole((n, 2), 9, 1), "coords": whole((n, 2), 10**6, 2)}
    return {**arrays, "offset": None}


def spatial_predictions(**new):
    return spatial.fit_poisson(**SITES, variance=0.4, range=2).predict(**new)


CALLS = [
    Call(
        spatial.fit_poisson,
        SITES,
        {"range": 2},
        too_large=many_sites(10_001),
        long={"range": None},
        endless=lambda: {**many_sites(1500), "range": None},
    ),
    Call(
        spatial.select_poisson,
        SITES,
        {"range": 2, "l1_ratio": 1, "n_lambdas": 3, "min_z": 2, "adaptive": 1},
        too_large=many_sites(10_001),
        long={"l1_ratio": [1, 0.5]},
        endless=lambda: {"l1_ratio": [1, 0.5], "n_lambdas": 10**5},
    ),
    Call(
        spatial_predictions,
        {"X": X[:4], "coords": COORDS[:4] + 3, "offset": OFFSET[:4]},
        {"level": 0.9},
    ),
]
