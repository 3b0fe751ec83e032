"""Large fits are refused at once, or can be interrupted."""

import os

import numpy as np
import pytest

from relcore import InputError, NoEstimateError, hierarchical, life
from relcore._lifetime.data import as_life_data
from relcore._native.life import Solver
from tests.support import run_python

WIDE = np.random.default_rng(0).normal(size=(10, 30_000))
TIME = np.arange(1.0, 11)


@pytest.mark.parametrize("fit", [life.fit, life.compare])
def test_more_columns_than_rows(fit):
    with pytest.raises(NoEstimateError, match="30000 columns for 10 rows"):
        fit(TIME, X=WIDE)


def test_a_workspace_past_the_memory_limit():
    rows, _ = as_life_data(TIME, None, lowest=0, X=WIDE)
    with pytest.raises(InputError, match=r"workspace would need 60\.\d GiB"):
        Solver((0, True, 0.0), rows)


@pytest.mark.parametrize(("n_rows", "n_labels"), [(100, 100), (2000, 2000), (2000, 1900)])
@pytest.mark.parametrize("is_coded", [False, True])
def test_a_column_of_identifiers(n_rows, n_labels, is_coded):
    time, unit = np.arange(1.0, n_rows + 1), np.arange(n_rows) % n_labels
    X = np.eye(n_labels)[unit, 1:] if is_coded else {"serial": [f"u{i}" for i in unit]}
    groups = np.arange(n_rows) // 10
    for call in (
        lambda: life.fit(time, X=X),
        lambda: life.compare(time, X=X, dists=["weibull", "exponential"][: 1 + (n_rows > 100)]),
        lambda: life.fit_mixed(time, X=X, groups=groups),
        lambda: life.fit_batch([time], X=X),
        lambda: hierarchical.fit_glmm(time % 2, X=X, groups=groups),
        lambda: hierarchical.fit_recurrent(time, X=X, groups=groups),
    ):
        with pytest.raises((InputError, NoEstimateError), match="identifies units"):
            call()


def test_identifiers_that_repeat_and_have_no_failure():
    X = {"serial": [f"u{i // 2:03}" for i in range(800)]}
    with pytest.raises(NoEstimateError, match=r"row 20 have no failures.*'serial\[u010\]'"):
        life.fit(np.arange(1.0, 801), np.arange(800) // 2 != 10, X=X)


def test_a_location_for_each_row_is_fine_with_a_fixed_sigma():
    time = np.arange(1.0, 61)
    fit = life.fit(time, X=np.eye(60)[:, 1:], dist="exponential")
    np.testing.assert_allclose(np.exp(fit.coef[0] + np.append(0, fit.coef[1:])), time)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.slow
def test_ctrl_c_ends_a_large_fit_within_a_second():
    """The second is processor time, and so is the timer."""
    code = """
import signal, time, numpy as np, pytest
from relcore import life
rng = np.random.default_rng(0)
X, life_, group = rng.normal(size=(12_000, 900)), rng.weibull(2, 10**6), np.arange(10**6) // 2
signal.signal(signal.SIGPROF, signal.default_int_handler)
null = life.fit(life_, X=group * 1.0, dist="frechet")
for call in (
    lambda: life.fit(life_[:12_000], X=X),
    lambda: life.fit_mixed(life_[:12_000], X=X, groups=group[:12_000]),
    lambda: life.fit_two_stage(life_, groups=group, dist="frechet", entry=life_ / 9),
    lambda: life.lr_test(null),
):
    start = time.process_time()
    with pytest.raises(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_PROF, 0.5)
        call()
    print(time.process_time() - start, flush=True)
    assert time.process_time() - start < 1.5
"""
    run = run_python("-c", code, timeout=300)
    assert run.returncode == 0, run.stdout + run.stderr
