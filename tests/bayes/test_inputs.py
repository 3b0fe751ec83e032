"""Units, counts, priors and refusals, for both models."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from relcore import ConvergenceWarning, InputError, NoEstimateError, datasets, life
from relcore._bayes import sampler
from relcore.life._bayesian import mixture as _mixture
from tests.bayes.oracles import SHORT, briefly
from tests.conventions.catalogue import assert_same

ZELEN = datasets.zelen()
X = np.column_stack([ZELEN["volts"], ZELEN["celsius"]])
TEST = {"time": ZELEN["time"], "failed": ZELEN["failed"], "X": X}
mixed = partial(briefly, life.sample_mixed, groups=ZELEN["stand"], max_depth=3)
mixture = partial(briefly, life.sample_mixture, thin=1)
BOTH = pytest.mark.parametrize("sample", [mixed, mixture], ids=["mixed", "mixture"])


@BOTH
@settings(max_examples=15)
@given(time_power=st.integers(-200, 200), x_power=st.integers(-100, 100), shift=st.floats(0, 1e6))
def test_default_priors_ignore_the_units(sample, time_power, x_power, shift):
    factor, moved = 10.0**time_power, (X + shift) * 10.0**x_power
    ours, theirs = sample(**TEST), sample(**TEST | {"time": TEST["time"] * factor, "X": moved})
    expected = ours.quantile(0.1, X[::8]).high
    assert_allclose(theirs.quantile(0.1, moved[::8]).high / factor, expected, rtol=1e-4)


@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_a_distribution_of_time_itself_ignores_the_units(factor):
    ours, theirs = (mixed(**TEST | {"time": TEST["time"] * k}, dist="normal") for k in (1, factor))
    for key, draws in ours.draws.items():
        assert_allclose(theirs.draws[key] / factor, draws, rtol=1e-5)


@BOTH
def test_counts_are_repeated_rows(sample):
    counts, groups = np.arange(64) % 3, {"groups": ZELEN["stand"]} if sample is mixed else {}
    repeated = {key: np.repeat(x, counts, axis=0) for key, x in (TEST | groups).items()}
    ours, theirs = sample(**TEST, counts=counts), sample(**repeated)
    assert_allclose(ours.draws["coef"], theirs.draws["coef"], rtol=1e-5)
    assert len(ours.predictive_pvalues()) == 64


@BOTH
def test_names_and_factors(sample):
    table = {**ZELEN, "oven": np.where(ZELEN["celsius"] > 175, "hot", "warm")}
    priors = {"oven[warm]": 0.25, "volts": stats.uniform(-0.002, 0.001)}
    posterior = sample("time", "failed", X=["volts", "oven"], data=table, priors=priors)
    assert posterior.names == ("intercept", "volts", "oven[warm]")
    assert "coef[volts]" in posterior.summary()
    assert "coef[oven[warm]]" not in posterior.parameters
    assert np.all(np.abs(posterior.draws["coef"][..., 1] + 0.0015) < 0.0005)
    hot, warm = posterior.quantile(0.1, {"volts": 200, "oven": ["hot", "warm"]}).estimate
    assert warm / hot == pytest.approx(np.exp(0.25))
    assert (
        sample("time", "failed", formula="np.log(volts)", data=table).cdf(9, {"volts": 9}).low > 0
    )


@BOTH
def test_where_legs_end_changes_nothing(sample, monkeypatch):
    options = {"thin": 3} if sample is mixture else {}
    expected = sample(**TEST, **options)
    monkeypatch.setattr(sampler, "LEG_SECONDS", 1e-8)
    monkeypatch.setattr(_mixture, "LEG_SECONDS", 1e-8)
    assert_same(sample(**TEST, **options), expected)


def test_fixed_parameters():
    for options in ({"sigma": 0.5}, {"priors": {"shape": 2}}):
        assert_allclose(mixed(**TEST, **options).draws["sigma"], 0.5)
    assert_allclose(mixed(**TEST, priors={"intercept": 14}).draws["coef"][..., 0], 14)
    assert not mixed(**TEST, priors={"sigma_group": 0}).draws["group_effects"].any()
    known = mixed(**TEST, priors={"coef": [7, 0, 0], "sigma": 1, "sigma_group": 1})
    assert "group_effects[1]" in known.summary()
    one = mixture(TEST["time"], priors={"shape": 2, "scale": 700})
    assert_allclose(tuple(one.reliability(350)), np.exp(-0.25))


def test_short_chains_warn():
    with pytest.warns(ConvergenceWarning, match="effective draws"):
        assert not life.sample_mixture(**TEST, **SHORT).converged


SHAPE, NORMAL = {"shape": stats.gamma(4)}, stats.norm(0, 1)


@BOTH
@pytest.mark.parametrize(
    ("changes", "message", "priors"),
    [
        ({"failed": np.zeros(64), "X": None}, "no failures", {**SHAPE, "where": 7}),
        ({"time": np.full(64, 5), "X": None}, "tied at 5", SHAPE),
        ({"X": np.column_stack([X, ~ZELEN["failed"]])}, "for 'x2'.*separated", {"x2": NORMAL}),
        ({"X": np.column_stack([X, X @ [1, 2]])}, "'x2' is collinear", {"x2": NORMAL}),
        ({"X": np.ones(64)}, "'x0' is constant", {"x0": NORMAL}),
    ],
)
def test_what_the_data_leave_open_needs_a_prior(sample, changes, message, priors):
    with pytest.raises(NoEstimateError, match=message):
        sample(**TEST | changes)
    priors = dict(priors)
    if priors.pop("where", None):
        priors |= (
            {"intercept": stats.norm(7)} if sample is mixed else {"scale": stats.expon(0, 999)}
        )
    assert np.isfinite(sample(**TEST | changes, priors=priors).draws["coef"]).all()


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"groups": np.zeros(64)}, "sigma_group"),
        ({"groups": ZELEN["celsius"]}, "sigma_group"),
        ({"time": ZELEN["stand"], "failed": None, "X": None}, "sigma"),
    ],
)
def test_what_the_groups_leave_open_needs_a_prior(changes, key):
    with pytest.raises(NoEstimateError, match=f"give priors for '{key}'"):
        mixed(**TEST | changes)
    assert mixed(**TEST | changes, priors={key: stats.lognorm(0.5)}).interval(key).low > 0


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        (mixed, {"priors": {"slope": NORMAL}}, "a key of priors"),
        (mixed, {"priors": [NORMAL]}, "mapping"),
        (mixed, {"priors": {"coef": [NORMAL] * 2}}, "shape"),
        (mixed, {"priors": {"sigma": 0}}, "positive"),
        (mixed, {"priors": {"sigma": 1, "shape": 1}}, "not both"),
        (mixed, {"priors": SHAPE, "dist": "exponential"}, "fixed at 1"),
        (mixture, {"priors": {"shape": stats.halfnorm()}}, "gamma, expon"),
        (mixture, {"priors": {"scale": stats.gamma(2, 3)}}, "no loc"),
        (mixture, {"priors": {"intercept": NORMAL}}, "a key of priors"),
        (mixture, {"discount": 1}, "discount must be from 0"),
        (mixture, {"concentration": 0}, "concentration"),
        (mixture, {"thin": 0}, "thin"),
        (mixture, {"counts": np.full(64, 10**12)}, "1,000,000,000 units"),
    ],
)
def test_bad_options(sample, options, message):
    with pytest.raises(InputError, match=message):
        sample(**TEST, **options)


@BOTH
def test_data_that_say_nothing(sample):
    with pytest.raises(NoEstimateError, match="say nothing"):
        sample(np.zeros(64), np.zeros(64))
