"""The general path model."""

import numpy as np

from relcore import datasets, degradation
from tests.conventions.call import Call, whole

UNITS, TIME = np.repeat(np.arange(8.0), 4), np.tile(np.arange(4.0), 8)
RESPONSE = (8 + UNITS % 2 * 4 + UNITS % 3) * TIME + whole(32, 4) + 2 * whole(8, 4).repeat(4)

CALLS = [
    Call(
        degradation.sample_paths,
        {"response": RESPONSE, "time": TIME, "units": UNITS, "X": UNITS % 2},
        # So short that another processor's rounding has no time to grow.
        {"chains": 2, "n_draws": 8, "n_warmup": 2, "target_accept": 0.9, "max_depth": 3, "rng": 1},
        allowed={"response": "nan", "X": "categorical"},
        too_large={"n_draws": 10**9},
        long={"chains": 3, "n_draws": 50, "n_warmup": 50},
        endless=lambda: {"n_warmup": 10**8},
    ),
    Call(
        degradation.simulate_paths,
        {"times": [0, 1, 4], "X": [0, 1, 2], "effects": [0.5], "correlation": np.eye(2)},
        {"n_units": 3, "b0": 1, "logA": 0, "sigma": 1, "gamma": 0.5, "sd_b0": 1, "rng": 1},
        allowed={"times": "mismatched", "X": "categorical"},
        too_large={"n_units": 10**10},
    ),
    Call(datasets.optical_discs),
]
