"""The calls of the wear chain and the particle filter."""

import numpy as np

from relcore import datasets, degradation
from tests.conventions.call import Call, whole

WEAR = {
    "wear": (whole((8, 3), 5, seed=4) ** 2).cumsum(axis=1).ravel(),
    "time": np.tile([2, 4, 7], 8),
    "units": np.repeat(np.arange(8), 3),
}
STEPS = {"time_step": 1, "wear_step": 1}


def wear_predictions(t, threshold):
    chain = degradation.WearChain(2, 1.2, 0.05, 3, **STEPS)
    life = chain.first_passage(threshold)
    return chain, life, life.cdf(t), chain.std(t), chain.wear_quantile(0.9, t)


def wear_life(threshold):
    life = degradation.fit_wear_chain(**WEAR, **STEPS).life(threshold)
    return life, life.quantile(0.1)


def particle_filter(
    initial_crack, n_particles, measurement, rng, workers=1, progress=False, **options
):
    model = degradation.ParisErdogan(initial_crack=initial_crack, time_step=20, **options)
    tracker = degradation.ParticleFilter(model, n_particles=n_particles, rng=rng)
    state = tracker.update(40, measurement)
    return state, tracker.history().mean, tracker.remaining_life(workers=workers, progress=progress)


CALLS = [
    Call(datasets.cylinder_liners),
    Call(
        degradation.fit_wear_chain,
        WEAR,
        STEPS,
        too_large={"time_step": 1e-9},
        endless=lambda: {"wear_step": 0.005, "time_step": 0.5},
    ),
    Call(
        wear_predictions,
        {"t": [1, 5, 9]},
        {"threshold": 12},
        allowed={"t": "mismatched"},
        too_large={"threshold": 1e8},
        endless=lambda: {"threshold": 3000},
    ),
    Call(wear_life, {}, {"threshold": 12}, too_large={"threshold": 1e8}),
    Call(
        particle_filter,
        {"initial_crack": [20, 25, 30]},
        {"n_particles": 200, "measurement": 30, "rng": 1},
        allowed={"initial_crack": "mismatched"},
        too_large={"n_particles": 10**11},
        long={"n_particles": 40_000},
        endless=lambda: {"n_particles": 200_000, "C": 1e-9},
    ),
]
