"""A user's own functions. Stored results name them, so they must stay in this module."""

import numpy as np


def decay(time, stress, initial, rate, slope):
    return initial * np.exp(-time * rate * np.exp(slope * (stress - 60)))


def root_stress(stress):
    return np.sqrt(stress)


def initial(n, rng):
    return rng.random(n)


def transition(state, time, dt, rng):
    return state + dt * rng.random(len(state))


def log_likelihood(state, measurement):
    return -0.5 * (state - measurement) ** 2
