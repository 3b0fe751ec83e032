"""The calls that fit or simulate many samples of any censoring."""

import numpy as np

from relcore import life, planning
from tests.conventions.call import Call, whole
from tests.conventions.calls_core import FAILED, TIME, N, X

TIMES, INSPECTED = 1 + whole((3, N), 50), {"sigma": 0.5, "rng": 1}
MANY = 300_000
CALLS = [
    Call(
        life.fit_each,
        {"time": TIME, "failed": FAILED, "by": np.arange(N) % 3, "X": X[:, 0]},
        {"keep_data": False},
        allowed={"X": "categorical"},
        long={"time": 1 + whole(MANY, 500), "failed": None, "by": whole(MANY, 9000, 1), "X": None},
    ),
    Call(
        life.fit_batch,
        {"time": TIMES, "upper": TIMES + whole((3, N), 4), "counts": whole(N, 3), "X": X},
        {"dist": "lognormal", "keep_data": True},
        allowed={"time": "nan inf", "upper": "nan inf"},
        long={"time": 1 + whole((9000, N), 500), "upper": 3 + whole((9000, N), 500)},
        variant="-intervals",
    ),
    Call(
        life.simulate,
        {"coef": [3], "inspections": [10, 20, 30]},
        {"n": N, **INSPECTED},
        allowed={"inspections": "mismatched"},
        long={"size": 10_000},
        variant="-inspections",
    ),
    Call(
        planning.life_test,
        {"coef": [3], "inspections": [10, 20, 30]},
        {"n": N, "n_sim": 50, "quantile": 0.1, "method": "lr", **INSPECTED},
        allowed={"inspections": "mismatched"},
        long={"n_sim": 10_000},
        variant="-lr",
    ),
]
