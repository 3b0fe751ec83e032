import numpy as np
import pytest
from scipy import optimize

from relcore import life, planning

STAND = np.repeat(np.arange(8), 8)
# Zelen's design, coded, with the planning values of Freeman's chapter 4.
ZELEN = {
    "X": np.column_stack([np.linspace(-1, 1, 4)[STAND % 4], np.where(STAND < 4, -1.0, 1.0)]),
    "groups": STAND,
}
TRUTH = {"coef": [6.7, -0.44, -0.44], "sigma": 1 / 2.78, "sigma_group": 0.1**0.5, "stop_after": 4}
NODES, WEIGHTS = np.polynomial.hermite.hermgauss(20)
DESIGN = np.column_stack([np.ones(64), ZELEN["X"]])


def baseline(time, failed):
    """BFGS from least squares, on plain quadrature with each group's two sufficient sums."""
    y = np.log(time)
    n_failed, jacobian = failed.reshape(8, 8).sum(axis=1)[:, None], y @ failed
    nodes, log_weights = np.sqrt(2) * NODES, np.log(WEIGHTS / np.sqrt(np.pi))

    def loss(point):
        precision = np.exp(-point[3])
        z, shift = (y - DESIGN @ point[:3]) * precision, nodes * (point[4] * precision)
        hazard = np.exp(z).reshape(8, 8).sum(axis=1)[:, None]
        terms = log_weights - n_failed * shift - hazard * np.exp(-shift)
        top = terms.max(axis=1)
        integrals = top + np.log(np.exp(terms - top[:, None]).sum(axis=1))
        return n_failed.sum() * point[3] + jacobian - z @ failed - integrals.sum()

    coef = np.linalg.lstsq(DESIGN, y)[0]
    spread = np.std(y - DESIGN @ coef)
    with np.errstate(all="ignore"):
        return -optimize.minimize(loss, [*coef, np.log(spread), spread / 2], method="BFGS").fun


def test_batch_of_eight_groups_of_eight(race):
    time, failed = life.simulate(64, **ZELEN, **TRUTH, size=4000, rng=1)
    few = list(zip(time[:40], failed[:40], strict=True))
    ours = life.fit_batch(time[:40], failed[:40], **ZELEN).loglik
    # Plain quadrature is off in the samples where sigma_group is largest.
    assert np.median(np.abs([baseline(*sample) for sample in few] - ours)) < 1e-4
    race.against(
        "fit_batch(groups=), 8 groups of 8",
        lambda: life.fit_batch(time, failed, **ZELEN),
        "BFGS on 20 NumPy nodes",
        lambda: [baseline(*sample) for sample in few],
        floor=100,
        goal=300,
        per=len(time),
        peer_per=len(few),
    )


@pytest.mark.parametrize("dist", ["weibull", "lognormal"])
def test_time_is_linear_in_the_groups(race, dist):
    def make_job(n_groups):
        design = {"X": np.tile(ZELEN["X"], (n_groups // 8, 1)), "dist": dist}
        design["groups"] = np.arange(8 * n_groups) // 8
        sample = life.simulate(8 * n_groups, **design, **TRUTH, rng=2)
        fit = life.fit_mixed(*sample, **design)
        assert abs(fit.sigma_group - TRUTH["sigma_group"]) < 4 * fit.se_sigma_group
        return lambda: life.fit_mixed(*sample, **design)

    race.growth(f"fit_mixed, {dist}, 2,000 to 20,000 groups", make_job(2000), make_job(20_000))


def test_batch_on_two_workers(race):
    time, failed = life.simulate(64, **ZELEN, **TRUTH, size=10_000, rng=1)

    def job(workers):
        return life.fit_batch(time, failed, **ZELEN, workers=workers).loglik

    np.testing.assert_array_equal(job(1), job(2))
    race.two_workers("fit_batch(groups=), 10,000 samples", job)


def test_study_on_two_workers(race):
    def job(workers):
        return planning.life_test(64, **ZELEN, **TRUTH, rng=1, workers=workers).estimates

    np.testing.assert_array_equal(job(1), job(2))
    race.two_workers("life_test, 10,000 samples", job)


def test_bootstrap_on_two_workers(race):
    sample = life.simulate(64, **ZELEN, **TRUTH, rng=1)
    null, full = (life.fit_mixed(*sample, groups=STAND, X=ZELEN["X"][:, :p]) for p in (1, 2))

    def job(workers):
        return life.lr_test(null, full, n_boot=5000, rng=1, workers=workers).null_statistics

    np.testing.assert_array_equal(job(1), job(2))
    race.two_workers("lr_test, 5,000 samples", job)
