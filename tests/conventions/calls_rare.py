"""The calls of the rare-event methods."""

from scipy import stats

from relcore import rare
from tests.conventions.call import Call


def margin(x):
    return x[:, 0] - x[:, 1] * x[:, 2]


INPUTS = [stats.norm(14, 1), stats.lognorm(0.1, scale=2), stats.gamma(50, scale=0.08)]
PROBLEM = {"limit_state": margin, "inputs": INPUTS, "rng": 1}
LIMITS = {"precision": 0.3, "max_calls": 10**6, "batch_size": 200}


def endless():
    return {"precision": 1e-9, "max_calls": 10**11}


CALLS = [
    Call(
        rare.monte_carlo,
        options={**PROBLEM, **LIMITS, "n_samples": 1000},
        too_large={"n_samples": 10**13},
        long={"n_samples": 3000},
        endless=endless,
    ),
    Call(
        rare.line_sampling,
        {"correlation": [[1, 0.25, 0], [0.25, 1, 0.5], [0, 0.5, 1]]},
        {**PROBLEM, **LIMITS, "n_samples": 50},
        long={"n_samples": 500},
        variant="-copula",
    ),
    Call(
        rare.subset_simulation,
        options={**PROBLEM, **LIMITS, "n_samples": 500, "level_probability": 0.2, "explore": False},
        too_large={"n_samples": 10**11, "max_calls": 10**12},
        long={"n_samples": 1500},
        endless=endless,
    ),
    Call(
        rare.line_sampling,
        {"direction": [-2, 2, 3]},
        {**PROBLEM, **LIMITS, "n_samples": 50},
        too_large={"n_samples": 10**11},
        long={"n_samples": 500},
        endless=endless,
    ),
]
