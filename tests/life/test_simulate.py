import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from relcore import InputError, life
from tests.life.oracles import DISTS, FAMILIES, STANDARD, is_log

MODEL = {"coef": [2.0], "sigma": 0.5}


@pytest.mark.kernel
@pytest.mark.parametrize("dist", DISTS)
def test_the_draws_follow_the_model(dist):
    x, sigma = np.arange(10.0), 1.0 if dist == "exponential" else 0.4
    time, failed = life.simulate(10, coef=[2, -0.3], sigma=sigma, X=x, dist=dist, size=5000, rng=1)
    z = ((np.log(time) if is_log(dist) else time) - 2 + 0.3 * x) / sigma
    assert failed.all()
    assert stats.kstest(z.ravel(), STANDARD[FAMILIES[dist]].cdf).pvalue > 1e-3


def test_each_stopping_rule_censors_the_same_lives():
    lives, _ = life.simulate(12, **MODEL, size=200, rng=2)
    fifth = np.sort(lives)[:, 4:5]
    for rule, end in [
        ({"stop_time": 6.0}, 6.0),
        ({"stop_time": np.arange(1, 13)}, np.arange(1, 13)),
        ({"stop_after": 5}, fifth),
        ({"stop_after": 5, "stop_time": 5.0}, np.minimum(fifth, 5)),
    ]:
        time, failed = life.simulate(12, **MODEL, **rule, size=200, rng=2)
        assert_array_equal(time, np.minimum(lives, end))
        assert_array_equal(failed, lives <= end)


def test_groups_stop_at_their_own_failure():
    groups = np.array(list("abcabcabcaa"))
    time, failed = life.simulate(11, **MODEL, groups=groups, stop_after=2, size=50, rng=3)
    lives, _ = life.simulate(11, **MODEL, size=50, rng=3)
    for members in (groups == label for label in "abc"):
        assert_array_equal(failed[:, members].sum(axis=1), 2)
        end = np.sort(lives[:, members])[:, 1:2]
        assert_array_equal(time[:, members], np.minimum(lives[:, members], end))


def test_units_of_a_group_share_an_effect():
    time, _ = life.simulate(
        3, **MODEL, dist="normal", groups=[7, 1, 7], sigma_group=0.8, size=100_000, rng=4
    )
    # Four standard errors of a variance of 0.89.
    assert_allclose(np.cov(time.T), [[0.89, 0, 0.64], [0, 0.89, 0], [0.64, 0, 0.89]], atol=0.016)


def test_seeds_and_sizes():
    one, many = life.simulate(4, **MODEL, rng=5)[0], life.simulate(4, **MODEL, size=3, rng=5)[0]
    assert_array_equal(one, many[0])
    generator = np.random.default_rng(5)
    assert_array_equal(life.simulate(4, **MODEL, rng=generator)[0], one)
    assert not np.isin(life.simulate(4, **MODEL, rng=generator)[0], many).any()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"sigma": None}, "sigma is needed"),
        ({"sigma": -1}, "sigma must be positive"),
        ({"dist": "exponential"}, "sigma is 1 for the exponential"),
        ({"coef": [1, 2]}, "coef must hold"),
        ({"coef": [800]}, "beyond the range of doubles"),
        ({"stop_after": 6}, "stop_after must be at most 5"),
        ({"stop_time": -1}, "stop_time must be a number above 0"),
        ({"stop_time": [1, 2]}, "stop_time has length 2"),
        ({"sigma_group": 1}, "sigma_group needs groups"),
        ({"size": 10**12}, "over the limit"),
        ({"rng": "one"}, "rng must be"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(InputError, match=message):
        life.simulate(**{"n": 5, **MODEL, **change})
