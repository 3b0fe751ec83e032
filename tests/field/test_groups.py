"""Comparing groups, against R's survival 3.5-3 and sums over the risk sets one at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from relcore import InputError, NoEstimateError, cox, datasets, life

ZELEN = datasets.zelen()


@pytest.mark.parametrize(
    ("strata", "expected", "test"),
    [
        (None, [14.6707, 8.37225, 4.42803, 4.52905], [11.5949, 3, 0.00890789]),
        ("celsius", [15.0549, 7.98373, 4.31852, 4.64284], [13.0617, 3, 0.00450514]),
    ],
)
def test_log_rank_of_the_capacitors(strata, expected, test):
    found = life.log_rank("time", "failed", groups="volts", strata=strata, data=ZELEN)
    assert_allclose(found.expected, expected, rtol=1e-5)
    assert_allclose([found.statistic, found.df, found.pvalue], test, rtol=1e-5)
    assert "14.6707" in found.summary() or strata


@pytest.mark.parametrize("seed", range(5))
def test_log_rank_with_counts_entry_and_strata(seed):
    entry, span, failed, counts, group, stratum = np.random.default_rng(seed).integers(
        0, 3, (6, 60)
    )
    time, failed = entry + span + 1, failed > 0
    score, cov = np.zeros(3), np.zeros((3, 3))
    for s, t in set(zip(stratum, time, strict=True)):
        n = np.bincount(group, counts * (stratum == s) * (entry < t) * (t <= time))
        d = np.bincount(group, counts * (stratum == s) * failed * (t == time))
        if n.sum() > 1:
            p = n / n.sum()
            score += d - d.sum() * p
            cov += d.sum() * (n - d).sum() / (n.sum() - 1) * (np.diag(p) - np.outer(p, p))
    found = life.log_rank(time, failed, groups=group, strata=stratum, counts=counts, entry=entry)
    assert_allclose(found.statistic, score[1:] @ np.linalg.solve(cov[1:, 1:], score[1:]))


def test_log_rank_without_a_comparison():
    assert life.log_rank([1, 2, 3, 4, 5], [0, 1, 1, 1, 1], groups=list("cabab")).df == 1
    with pytest.raises(InputError, match="at least two"):
        life.log_rank([1, 2], groups=["a", "a"])
    for failed in [0, 0], [0, 1]:
        with pytest.raises(NoEstimateError, match="cannot be compared"):
            life.log_rank([1, 2], failed, groups=["a", "b"])


def test_kaplan_meier_by_group():
    curves = life.kaplan_meier("time", "failed", by="volts", data=ZELEN)
    assert list(curves) == [200, 250, 300, 350]
    for volts, curve in curves.items():
        alone = life.kaplan_meier(*(ZELEN[x][ZELEN["volts"] == volts] for x in ("time", "failed")))
        assert_array_equal([curve.survival, curve.se], [alone.survival, alone.se])


@pytest.mark.parametrize(
    ("ties", "values"),
    [
        ("efron", [0.0768507, 0.0133145, 0.0396548, 0.00403438, -104.968]),
        ("breslow", [0.0759952, 0.0132561, 0.0396444, 0.00404207, -105.389]),
    ],
)
@pytest.mark.parametrize("terms", [{"X": ["celsius", "volts"]}, {"formula": "celsius + volts"}])
def test_cox_of_the_capacitors(ties, values, terms):
    fit = cox.fit("time", "failed", **terms, ties=ties, data=ZELEN)
    assert_allclose([*fit.coef, *fit.se, fit.loglik], values, rtol=1e-5)
    assert "selection" not in fit.summary()
    assert 0 < fit.survival(500, {"celsius": 170, "volts": 200}) < 1


def test_cox_without_an_estimate():
    time, x = np.arange(1, 9), np.arange(8) % 2
    for failed, X, message in [
        (x, x, "without bound"),
        (None, 0 * x, "constant"),
        (None, np.c_[x, 2 * x], "collinear"),
    ]:
        with pytest.raises(NoEstimateError, match=message):
            cox.fit(time, failed, X=X)
