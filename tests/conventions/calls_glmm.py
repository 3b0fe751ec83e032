"""The calls of the mixed model for counts, and of recurrent events."""

import numpy as np

from relcore import hierarchical
from tests.conventions.call import Call, whole

GROUPS = np.repeat(np.arange(8), 5)
LEVELS = whole(8, 6, seed=3)[GROUPS]
DESIGN = {"groups": GROUPS, "X": whole((40, 2), 4, seed=1)}
COUNTS = {**DESIGN, "y": 2 * LEVELS + whole(40, 4, seed=2), "offset": whole(40, 2, seed=5)}


def many(n_groups, size, n_columns):
    rng = np.random.default_rng(0)
    groups = np.repeat(np.arange(n_groups), size)
    return rng, groups, rng.normal(size=(len(groups), n_columns))


def many_trials():
    rng, groups, X = many(100_000, 2, 1)
    y = rng.logistic(size=len(X)) < 8 * rng.normal(size=100_000)[groups]
    return {"y": y, "groups": groups, "X": X, "trials": None, "offset": None}


def many_spells():
    rng, groups, X = many(20_000, 5, 2)
    time = rng.exponential(size=len(X)) / rng.gamma(1, size=20_000)[groups]
    return {"time": time, "failed": None, "groups": groups, "X": X, "order": None}


CALLS = [
    Call(
        hierarchical.fit_glmm,
        {**COUNTS, "trials": np.full(40, 14)},
        {"n_nodes": 20},
        endless=many_trials,
    ),
    Call(hierarchical.fit_glmm, COUNTS, {"family": "poisson"}, variant="_poisson"),
    Call(
        hierarchical.fit_glmm,
        {**COUNTS, "slopes": whole((40, 1), 4, seed=7)},
        {"family": "poisson"},
        variant="_slopes",
    ),
    Call(
        hierarchical.fit_recurrent,
        {
            **DESIGN,
            "time": (1 + LEVELS) ** 2 * (1 + whole(40, 9, seed=6)),
            "failed": np.arange(40) % 5 < 4,
            "order": np.arange(40),
        },
        {"max_events": 3},
        endless=many_spells,
    ),
]
