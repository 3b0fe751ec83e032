"""The calls of the comparison of graphs, and of the survey methods."""

import numpy as np

from relcore import inference, survey
from tests.conventions.call import Call, whole

RING = [(0, 1), (1, 2), (2, 3), (3, 0), (3, 4)]
# Sixteenths are exact in single precision.
POPULATION = np.array([2, 3, 4, 5, 6, 6, 8, 7, 7, 16]) / 16
SAMPLE = {"y": [12, 10, 13, 18], "inclusion": POPULATION[[1, 3, 6, 9]]}


def weighted_mean(y, weights):
    return weights @ y / weights.sum()


CALLS = [
    Call(
        inference.compare_graphs,
        {"a": whole((12, 5), 50), "b": whole((12, 5), 50, seed=1)},
        {"edges": RING, "n_perm": 19, "rng": 1},
        allowed={"a": "mismatched", "b": "mismatched"},
        too_large={"n_perm": 10**11},
        long={"n_perm": 600},
        endless=lambda: {"n_perm": 10**7},
    ),
    Call(
        survey.inclusion_probabilities,
        {"sizes": [1, 2, 3, 4, 40]},
        {"n": 3},
        {"sizes": "mismatched"},
    ),
    Call(
        survey.sampford_sample,
        {"inclusion": POPULATION[::-1]},
        {"size": 3, "rng": 1},
        too_large={"size": 10**11},
        long={"size": 40_000},
        endless=lambda: {"inclusion": np.full(10**5, 1e-4), "size": 5 * 10**6},
    ),
    Call(
        survey.sampford_sample,
        {"inclusion": np.tile(POPULATION, 2), "strata": np.repeat([2, 1], 10)},
        {"size": 3, "rng": 1},
        long={"size": 20_000},
        variant="-strata",
    ),
    Call(
        survey.pps_variance,
        {"y": whole(6, 20), "inclusion": POPULATION[:6], "strata": [1, 2, 2, 1, 2, 2]},
        {"statistic": weighted_mean, "n_boot": 20, "rng": 1},
        long={"n_boot": 600},
        variant="-strata",
    ),
    Call(
        survey.sampford_joint,
        {"inclusion": POPULATION[::-1], "units": [0, 3, 4]},
        allowed={"units": "mismatched"},
    ),
    Call(
        survey.pps_variance,
        SAMPLE,
        {"statistic": weighted_mean, "n_boot": 20, "level": 0.9, "rng": 1},
        too_large={"n_boot": 10**11},
        long={"n_boot": 600},
        endless=lambda: {"n_boot": 10**8},
    ),
    Call(
        survey.pps_variance,
        {**SAMPLE, "population": POPULATION},
        {"method": "sen-yates-grundy"},
        long={"method": "half", "n_boot": 40_000, "rng": 1},
        variant="-exact",
    ),
]
