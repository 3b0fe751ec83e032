"""Data for the tests and the benchmark of the general path model."""

import warnings
from functools import cache

import numpy as np

from relcore import ConvergenceWarning, datasets, degradation, life
from tests.conventions.call import whole

# Close to Table 4.4 of Otunuga (2022).
TRUTH = {
    "b0": [2.86, 2.88],
    "logA": [3.6, 4.2],
    "effects": [[-0.613, 2.75], [-0.617, 2.62]],
    "gamma": [0.80, 0.82],
    "sigma": [0.245, 0.243],
    "sd_b0": [0.44, 0.44],
    "sd_logA": [0.19, 0.19],
}
CORRELATION = np.kron([[1, -0.5], [-0.5, 1]], [[1, 0.8], [0.8, 1]])
USE = life.eyring(25, np.log(50))
THRESHOLD = np.log(280)
PEERS_PRIORS = {"correlation": 2}


def iso_test(n_units=40, rng=1, **changes):
    """The four conditions of ISO 10995, with five readings of each unit."""
    celsius, humidity, hours = (
        np.resize(x, n_units) for x in ([85, 85, 65, 70], [85, 70, 85, 75], [250, 250, 500, 625])
    )
    X = life.eyring(celsius, np.log(humidity))
    model = TRUTH | {"correlation": CORRELATION} | changes
    times = np.outer(hours, np.arange(5))
    response, time, units = degradation.simulate_paths(n_units, times, X=X, rng=rng, **model)
    return {"response": response, "time": time, "units": units, "X": X[units]}


def patchy_test():
    """Rows are lost, readings are missing, and one unit lacks a whole characteristic."""
    test = iso_test(19)
    test["response"][whole((95, 2), 5) == 0] = np.nan
    test["response"][test["units"] == 3, 1] = np.nan
    return {key: x[whole(95, 7, seed=1) > 0] for key, x in test.items()}


def discs():
    data = datasets.optical_discs()
    response, X = np.log(data["errors"]), np.log(data["humidity"])
    return {"response": response, "time": data["time"], "units": data["disc"], "X": X}


def sample_briefly(test, **options):
    """For tests of anything but the sampler's precision."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        brief = {"chains": 2, "n_draws": 100, "n_warmup": 150, "rng": 1}
        return degradation.sample_paths(**test | brief | options)


@cache
def patchy_posterior():
    return degradation.sample_paths(**patchy_test(), priors=PEERS_PRIORS, n_draws=2000, rng=1)


def comparable(posterior):
    """The population's draws, as the peers give them."""
    draws = {key: x for key, x in posterior.draws.items() if not key.startswith("unit")}
    above = np.triu_indices(draws["correlation"].shape[-1], 1)
    return draws | {"correlation": draws["correlation"][..., *above]}
