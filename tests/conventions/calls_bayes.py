"""The Bayesian life models."""

from relcore import life
from tests.conventions.call import Call
from tests.conventions.calls_core import FAILED, GROUP, GROUPED, SAMPLE, TIME

# So short that another processor's rounding has no time to grow.
CHAINS = {"chains": 2, "n_draws": 8, "n_warmup": 2, "rng": 1}
SIZES = {
    "too_large": {"n_draws": 10**9},
    "long": {"chains": 3, "n_draws": 50, "n_warmup": 50},
    "endless": lambda: {"n_warmup": 10**8},
}

CALLS = [
    Call(
        life.sample_mixed,
        {**SAMPLE, **GROUPED, "X": GROUP % 2},
        {**CHAINS, "target_accept": 0.9, "max_depth": 3},
        allowed={"X": "categorical"},
        **SIZES,
    ),
    Call(
        life.sample_mixture,
        {"time": TIME, "failed": FAILED, "counts": SAMPLE["counts"], "X": GROUP % 3},
        {**CHAINS, "thin": 1, "discount": 0.1, "concentration": 1.0},
        allowed={"X": "categorical"},
        **SIZES,
    ),
]
