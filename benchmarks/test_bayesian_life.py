"""Effective draws a second, of the worst parameter, with warm-up counted."""

from functools import partial
from operator import attrgetter
from time import process_time

import numpy as np

from benchmarks.test_paths import least_ess
from relcore import life
from tests.bayes.oracles import gaps_from_peer
from tests.bayes.test_mixture_sampler import atoms_cdf, vessels_as_in_jags
from tests.reference import bayesian_life as jags
from tests.reference.paths import describe
from tests.support import reference

# The largest gap between two samplers, in Monte Carlo standard errors.
MOST_ERRORS = 4


def against_jags(race, workload, sample, in_jags, stored, comparable):
    """The posteriors must agree: with this run of JAGS, or else with its stored long one."""
    theirs = seconds = None
    if race.in_r("work <- function() 0", "rjags")[0] is not None:
        theirs, seconds = in_jags()
    table = describe(theirs) if theirs else reference("bayesian_life")[stored]
    posterior = sample()
    assert gaps_from_peer(comparable(posterior), table).max() < MOST_ERRORS
    race.against(
        f"{workload}, per effective draw",
        sample,
        "JAGS",
        seconds,
        floor=5,
        goal=20,
        per=least_ess(posterior.draws),
        peer_per=theirs and least_ess(theirs),
    )


def test_random_effects(race):
    test = jags.capacitors()
    sample = partial(life.sample_mixed, **test, priors=jags.MIXED_PRIORS, rng=1)
    against_jags(
        race,
        "sample_mixed, 64 units",
        sample,
        lambda: jags.mixed_in_jags(test, 5000),
        "capacitors",
        attrgetter("draws"),
    )


def test_mixture(race):
    test = jags.vessels()
    sample = partial(life.sample_mixture, **test, discount=0, priors=jags.PAPERS_PRIORS, rng=1)
    against_jags(
        race,
        "sample_mixture, 108 units",
        sample,
        lambda: jags.mixture_in_jags(test, 1000),
        "vessels",
        vessels_as_in_jags,
    )


def test_mixture_with_counts(race):
    """Twenty rows of 85 survivors, and six failures."""
    time = np.append(np.linspace(50, 2000, 20), [230, 330, 420, 990, 1010, 1510])
    failed, counts = np.arange(26) >= 20, np.where(np.arange(26) < 20, 85, 1)
    start = process_time()
    repeated = life.sample_mixture(np.repeat(time, counts), np.repeat(failed, counts), rng=1)
    seconds = process_time() - start
    sample = partial(life.sample_mixture, time, failed, counts=counts, rng=1)
    theirs, ours = (
        {"n_clusters": x.draws["n_clusters"], "cdf": atoms_cdf(x, np.array([300, 1000, 2000]))}
        for x in (repeated, sample())
    )
    assert gaps_from_peer(ours, describe(theirs)).max() < MOST_ERRORS
    race.against(
        "sample_mixture, 1,706 units in 26 rows, per effective draw",
        sample,
        "a row for each unit",
        seconds,
        floor=3,
        goal=10,
        per=least_ess(sample().draws),
        peer_per=least_ess(repeated.draws),
    )
