"""Rao-Sampford samples and joint probabilities, beside R's sampling package."""

import numpy as np
from numpy.testing import assert_allclose

from relcore import survey

SIZES = np.arange(1, 285) * 37 % 53 + 1
SETUP = "chance <- inclusionprobabilities((1:284 * 37) %% 53 + 1, {})\nwork <- function() {}"


def test_joint_probabilities(race):
    peer, theirs = race.in_r(SETUP.format(40, "UPsampfordpi2(chance)[1, 2:9]"), "sampling")
    chance = survey.inclusion_probabilities(SIZES, 40)
    if theirs:
        assert_allclose(survey.sampford_joint(chance)[0, 1:9], theirs, rtol=1e-8)
    race.against(
        "survey.sampford_joint, 40 of 284",
        lambda: survey.sampford_joint(chance),
        "R UPsampfordpi2",
        peer,
        floor=10,
        goal=50,
    )


def test_samples(race):
    work = "sum(replicate(20, UPsampford(chance, max_iter = 1e6)))"
    peer, _ = race.in_r(SETUP.format(30, work), "sampling")
    chance = survey.inclusion_probabilities(SIZES, 30)
    race.against(
        "survey.sampford_sample, 30 of 284, per sample",
        lambda: survey.sampford_sample(chance, size=10_000, rng=1),
        "R UPsampford",
        peer,
        floor=10,
        goal=50,
        per=10_000,
        peer_per=20,
    )
