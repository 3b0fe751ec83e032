"""Effective draws a second, of the population's worst parameter, with warm-up counted.

Each peer runs the parametrisation that is the faster for it here, and its compilation is not timed.
"""

import importlib.util

import numpy as np
import pytest

from relcore import degradation
from relcore._bayes.posterior import diagnose
from tests.degradation.paths_support import PEERS_PRIORS, comparable, discs, iso_test
from tests.reference.paths import with_jags, with_numpyro

WORKLOADS = {"20 discs": discs, "40 units, 2 characteristics": iso_test}


def least_ess(draws):
    return min(np.min(diagnose(x)[1]) for x in draws.values())


@pytest.mark.parametrize("peer", ["JAGS", "NumPyro"])
@pytest.mark.parametrize("workload", WORKLOADS)
def test_effective_draws(race, workload, peer):
    test = WORKLOADS[workload]()
    ours = comparable(degradation.sample_paths(**test, priors=PEERS_PRIORS, rng=1))
    theirs = seconds = None
    if peer == "NumPyro" and importlib.util.find_spec("numpyro"):
        theirs, seconds = with_numpyro(test, centred=workload != "20 discs")
    elif peer == "JAGS" and race.in_r("work <- function() 0", "rjags")[0] is not None:
        theirs, seconds = with_jags(test, centred=False, n_draws=2000)
    if theirs:
        gap = np.abs(ours["gamma"].mean(axis=(0, 1)) - theirs["gamma"].mean(axis=(0, 1)))
        assert np.all(gap < 5 * np.hypot(diagnose(ours["gamma"])[3], diagnose(theirs["gamma"])[3]))
    race.against(
        f"sample_paths, {workload}, per effective draw",
        lambda: degradation.sample_paths(**test, priors=PEERS_PRIORS, rng=1),
        peer,
        seconds,
        floor=5,
        goal=20,
        per=least_ess(ours),
        peer_per=theirs and least_ess(theirs),
    )


def test_two_workers(race):
    test = iso_test()

    def job(workers, chains=4):
        return degradation.sample_paths(**test, chains=chains, rng=1, workers=workers)

    race.two_workers("sample_paths, 40 units", job, lambda: job(1, 2))
