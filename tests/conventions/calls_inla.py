"""Latent Gaussian models."""

import numpy as np

from relcore import hierarchical
from tests.conventions.call import Call, whole

GROUPS = np.arange(24) % 6

CALLS = [
    Call(
        hierarchical.fit_inla,
        {
            "y": whole(24, 4) + 2 * (GROUPS % 3),
            "X": whole(24, 3, 1),
            "trials": np.full(24, 9.0),
            "offset": whole(24, 2, 2),
        },
        {"effects": hierarchical.Effect(GROUPS), "family": "binomial"},
        allowed={"X": "categorical", "y": "nan"},
        long={"effects": [hierarchical.Effect(GROUPS), hierarchical.Effect(GROUPS, "rw1")]},
    ),
]
