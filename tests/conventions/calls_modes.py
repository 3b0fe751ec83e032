"""The calls of competing modes, mixtures, and the methods for few failures."""

import numpy as np

from relcore import life
from tests.conventions.call import Call

TIME = np.array([2, 5, 9, 14, 30, 75, 90, 100, 104, 110, 117, 125, 60, 127], float)
FAILED = np.arange(14) < 12
LIVES = {"time": TIME, "failed": FAILED}
COUNTED = {**LIVES, "counts": 1.0 + np.arange(14) % 2}
LABELLED = {**COUNTED, "modes": np.array([1, 1, 1, 1, 2, 1, 2, 2, 2, 1, 2, 2, 0, 0], float)}
# A blank is a masked failure, and a survivor may have any label.
MASKED = {"modes": "nan inf"}


def goodness_of_fit(time, failed, rng=None, workers=1, progress=False, **options):
    fit = life.fit(time, failed)
    return life.goodness_of_fit(fit, rng=rng, workers=workers, progress=progress, **options)


CALLS = [
    Call(life.fit_modes, LABELLED, allowed=MASKED),
    Call(life.fit_modes, COUNTED, {"n_modes": 2}, variant="_unlabelled"),
    Call(life.fit_mixture, COUNTED),
    Call(life.cumulative_incidence, LABELLED, allowed=MASKED),
    Call(life.weibayes, COUNTED, {"shape": 2.0}),
    Call(life.rank_regression, COUNTED),
    Call(
        goodness_of_fit,
        LIVES,
        {"n_boot": 49, "rng": 1},
        too_large={"n_boot": 10**11},
        long={"n_boot": 8000},
        endless=lambda: {"n_boot": 10**8},
    ),
]
