import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import kstest

from relcore import InputError
from tests.degradation.addt_support import UNEVEN, ages, correlation, simulated, true_path


def test_the_mean_and_covariance_are_the_models():
    n = 20_000
    tests, time, celsius = simulated(rho=0.4, n_units=UNEVEN, size=n)
    errors = (tests - true_path(ages(time, celsius, 0.8))) / 2
    # Five standard errors, since there are some 1,500 entries.
    assert_allclose(errors.mean(axis=0), 0, atol=5 / np.sqrt(n))
    assert_allclose(np.cov(errors.T), correlation(time, celsius, 0.4), atol=5 * np.sqrt(2 / n))
    assert kstest(errors[:, 9], "norm").pvalue > 1e-3
    assert_array_equal(simulated(rho=0.4, n_units=UNEVEN)[0], tests[0])


def test_each_stress_may_have_its_own_times_and_batches():
    _, time, celsius = simulated(
        times=[[4, 8], [1, 2]], stresses=[50, 80], n_units=[[1, 2], [0, 1]], n_initial=1
    )
    assert (list(time), list(celsius)) == ([0, 4, 8, 8, 2], [50, 50, 50, 50, 80])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"path": 3}, "path must be a function"),
        ({"path": lambda age: age * np.nan}, r"path\(age\) must be finite"),
        ({"sigma": -1}, "sigma must be"),
        ({"rho": 1.5}, "rho must be from 0 to 1"),
        ({"times": [-1]}, "times must be"),
        ({"times": []}, "must make a table"),
        ({"stresses": [-300]}, "absolute zero"),
        ({"n_units": 2.5}, "whole numbers"),
        ({"n_units": [1, 2]}, "do not broadcast"),
        ({"size": 10**12}, "GiB"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(InputError, match=message):
        simulated(**changes)
