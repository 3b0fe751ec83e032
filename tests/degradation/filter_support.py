"""A linear Gaussian model, and its exact filter."""

import numpy as np
from scipy import stats


class Drift:
    """A level that rises at an uncertain, wandering rate, and is read with noise."""

    time_step = 1.0
    MOVE = np.array([[1.0, 1.0], [0.0, 1.0]])
    START, START_SD, NOISE_SD, GAUGE_SD = np.array([0, 1.0]), [1, 0.3], [0.5, 0.1], 1.0

    def __init__(self, unit=1.0):
        self.unit = unit

    def initial(self, n, rng):
        return self.unit * rng.normal(self.START, self.START_SD, (n, 2))

    def transition(self, state, time, dt, rng):
        state[:, 0] += state[:, 1]
        state += self.unit * rng.standard_normal(state.shape) * self.NOISE_SD
        return state

    def log_likelihood(self, state, measurement):
        miss = (measurement - state[:, 0]) / (self.unit * self.GAUGE_SD)
        return -(miss**2) / 2 - np.log(self.unit * self.GAUGE_SD * np.sqrt(2 * np.pi))


def drift_readings(times, seed=0):
    rng, model, readings = np.random.default_rng(seed), Drift(), {}
    state = model.initial(1, rng)
    for time in range(1, max(times) + 1):
        state = model.transition(state, time, 1, rng)
        readings[time] = rng.normal(state[0, 0], model.GAUGE_SD)
    return {time: readings[time] for time in times}


def kalman(readings):
    """(mean, covariance, log-likelihood so far) at each reading."""
    mean, cov, loglik, now = Drift.START, np.diag(Drift.START_SD) ** 2, 0.0, 0
    for time, reading in readings.items():
        for _ in range(time - now):
            mean = Drift.MOVE @ mean
            cov = Drift.MOVE @ cov @ Drift.MOVE.T + np.diag(Drift.NOISE_SD) ** 2
        now = time
        if reading is not None:
            variance = cov[0, 0] + Drift.GAUGE_SD**2
            loglik += stats.norm.logpdf(reading, mean[0], np.sqrt(variance))
            gain = cov[0] / variance
            mean, cov = mean + gain * (reading - mean[0]), cov - np.outer(gain, cov[0])
        yield mean, cov, loglik
