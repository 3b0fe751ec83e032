"""Latent Gaussian models."""

import numpy as np

from relcore import hierarchical
from tests.conventions.call import Call, whole

GROUPS = np.arange(24) % 6

ARRAYS = {"y": whole(24, 4) + 2 * (GROUPS % 3), "X": whole(24, 3, 1)}


def small_fit():
    return hierarchical.fit_inla(**ARRAYS, effects=hierarchical.Effect(GROUPS), family="poisson")


def inla_predictions(X, index, offset, level):
    return small_fit().predict(X, index=index, offset=offset, kind="mean", level=level)


def inla_draws(size, rng):
    return small_fit().sample(size, rng=rng)


CALLS = [
    Call(
        inla_predictions,
        {"X": [0, 1, 2, 2], "index": [0, 5, 9, 9], "offset": [0, 0, 1, 1]},
        {"level": 0.9},
    ),
    Call(inla_draws, options={"size": 3, "rng": 1}, too_large={"size": 10**11}),
    Call(
        hierarchical.fit_inla,
        {
            **ARRAYS,
            "trials": np.full(24, 9.0),
            "offset": whole(24, 2, 2),
        },
        {"effects": hierarchical.Effect(GROUPS), "family": "binomial"},
        allowed={"X": "categorical", "y": "nan"},
        long={"effects": [hierarchical.Effect(GROUPS), hierarchical.Effect(GROUPS, "rw1")]},
    ),
]
