"""Field records, forecasts, and comparisons of groups."""

import numpy as np

from relcore import cox, field, life
from tests.conventions.call import Call
from tests.conventions.calls_core import FAILED, GROUP, SAMPLE, TIME

ROWS = {"time": TIME, "failed": FAILED, "counts": SAMPLE["counts"]}


def forecast(horizon, ages, counts, *, n_boot=80, rng=None, workers=1, progress=False, level=0.9):
    given = {"n_boot": n_boot, "rng": rng, "workers": workers, "progress": progress, "level": level}
    return field.forecast(life.fit(TIME, FAILED), horizon, ages=ages, counts=counts, **given)


def lives(failed):
    start = np.datetime64("2024-01-05") + np.arange(len(TIME))
    return field.lives(start, start + TIME.astype(int), failed=failed)


CALLS = [
    Call(lives, {"failed": FAILED}),
    Call(
        field.nevada,
        {"shipped": np.array([90.0, 40, 50]), "returns": np.triu(np.full((3, 3), 2.0))},
        {"first_period": [0, 1, 2]},
        allowed={"returns": "nan"},
    ),
    Call(
        forecast,
        {"horizon": np.array([1.0, 3]), "ages": TIME[:4], "counts": np.array([9.0, 4, 7, 8])},
        {"n_boot": 80, "rng": 1, "level": 0.9},
        allowed={"horizon": "inf mismatched"},
        too_large={"n_boot": 10**10},
        long={"n_boot": 8000},
        endless=lambda: {"n_boot": 10**7},
    ),
    Call(life.log_rank, {**ROWS, "groups": GROUP % 2}, allowed={"groups": "categorical"}),
    Call(cox.fit, {**ROWS, "X": GROUP % 3}, allowed={"X": "categorical"}, variant="_cox"),
]
