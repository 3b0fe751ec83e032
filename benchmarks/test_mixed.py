import numpy as np
import pytest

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


def derivatives(point, y, failed):
    """Each sample's log-likelihood and its first two derivatives, by adaptive quadrature.

    The point is (coef, 1, sigma_group) / sigma. A group enters by two sums.
    """
    columns = np.concatenate([np.broadcast_to(-DESIGN, (*y.shape, 3)), y[..., None]], axis=2)
    z, spread = (columns @ point[:, :4, None])[..., 0], point[:, 4, None]
    hazards, grouped = np.exp(z).reshape(-1, 8, 8), columns.reshape(-1, 8, 8, 4)
    total, r, n_failed = hazards.sum(axis=2), failed.reshape(-1, 8, 8).sum(axis=2), failed.sum(1)
    mode = np.zeros_like(total)
    for _ in range(5):
        hazard = total * np.exp(-spread * mode)
        bend = 1 + spread**2 * hazard
        mode += ((spread * (hazard - r) - mode) / bend).clip(-1.5, 1.5)
    v = mode[..., None] + np.sqrt(2 / bend)[..., None] * NODES
    shift = spread[..., None] * v
    hazard = total[..., None] * np.exp(-shift)
    terms = np.log(WEIGHTS) + NODES**2 - r[..., None] * shift - hazard - v * v / 2
    top = terms.max(axis=2)
    share = np.exp(terms - top[..., None])
    area = share.sum(axis=2)
    share /= area[..., None]
    value = (top + np.log(area / np.sqrt(np.pi * bend))).sum(axis=1) + ((z - y) * failed).sum(1)

    score, weighted = v * (hazard - r[..., None]), share * hazard
    mean_hazard, mean_score = weighted.sum(axis=2), np.vecdot(share, score)
    means = (hazards[:, :, None] @ grouped)[:, :, 0] / total[..., None]
    rows = (hazards * (mean_hazard / total)[..., None]).reshape(y.shape)
    gradient = np.column_stack([((failed - rows)[:, None] @ columns)[:, 0], mean_score.sum(1)])
    gradient[:, 3] += n_failed / point[:, 3]
    variance = np.vecdot(weighted, hazard) - mean_hazard**2
    cross = np.vecdot(weighted, v - score) + mean_hazard * mean_score
    hessian = np.empty((len(y), 5, 5))
    hessian[:, :4, :4] = means.mT * variance[:, None] @ means - columns.mT * rows[:, None] @ columns
    hessian[:, 3, 3] -= n_failed / point[:, 3] ** 2
    hessian[:, 4, :4] = hessian[:, :4, 4] = (cross[:, None] @ means)[:, 0]
    hessian[:, 4, 4] = (np.vecdot(share, score**2 - v * v * hazard) - mean_score**2).sum(axis=1)
    return value + n_failed * np.log(point[:, 3]), gradient, hessian


def baseline(time, failed):
    """Newton's method from least squares, on all the samples that are still moving at once."""
    y = np.log(time)
    coef = np.linalg.lstsq(DESIGN, y.T)[0].T
    scale = np.std(y - coef @ DESIGN.T, axis=1)
    point = np.column_stack([coef, np.ones(len(y)), 1.2 * scale]) / scale[:, None]
    loglik, moving, step = np.full(len(y), -np.inf), np.arange(len(y)), np.zeros_like(point)
    for _ in range(50):
        value, gradient, hessian = derivatives((point + step)[moving], y[moving], failed[moving])
        is_better = value > loglik[moving]
        better, gradient, hessian = moving[is_better], gradient[is_better], hessian[is_better]
        point[better] += step[better]
        loglik[better] = value[is_better]
        step /= 2
        # Where the likelihood is convex in sigma_group, the step is turned uphill.
        convex = np.linalg.det(hessian) > 0
        sizes, axes = np.linalg.eigh(hessian[convex])
        hessian[convex] = -axes * abs(sizes)[:, None] @ axes.mT
        full = np.linalg.solve(-hessian, gradient[..., None])[..., 0]
        # It must also leave the saddle at zero.
        full[convex, 4] = np.copysign(abs(full[convex, 4]).clip(0.1), full[convex, 4])
        step[better] = full / np.maximum(1, 3 * abs(full[:, 4:]))
        moving = moving[abs(step[moving]).max(axis=1) > 1e-4]
        if not len(moving):
            break
    return loglik


def test_batch_against_numpy(race):
    time, failed = life.simulate(64, **ZELEN, **TRUTH, size=4000, rng=1)

    def ours():
        return life.fit_batch(time, failed, **ZELEN).loglik

    def peer():
        """In blocks that stay in the cache."""
        return np.concatenate(list(map(baseline, np.split(time, 16), np.split(failed, 16))))

    # Twenty Hermite nodes fall short at a large sigma_group, and a few samples have two peaks.
    assert np.mean(abs(peer() - ours()) < 1e-4) > 0.99
    workload = "fit_batch(groups=), 8 groups of 8"
    race.against(
        workload, ours, "NumPy Newton on all samples", peer, floor=5, goal=20, per=len(time)
    )


@pytest.mark.parametrize("dist", ["weibull", "lognormal", "loglogistic"])
def test_batch_against_the_release(race, dist):
    samples = life.simulate(64, **ZELEN, **TRUTH, dist=dist, size=2000, rng=1)
    workload = f"fit_batch(groups=), 8 groups of 8, {dist}"
    ours, theirs = race.against_release(
        workload, "life.fit_batch", *samples, **ZELEN, dist=dist, floor=4, goal=10, per=2000
    )
    np.testing.assert_array_equal(ours.status, theirs.status)
    np.testing.assert_allclose(ours.loglik, theirs.loglik, rtol=0, atol=1e-8)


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

    def job(workers, n=10_000):
        return life.fit_batch(time[:n], failed[:n], **ZELEN, workers=workers).loglik

    np.testing.assert_array_equal(job(1), job(2))
    race.two_workers("fit_batch(groups=), 10,000 samples", job, lambda: job(1, 5000))


def test_study_on_two_workers(race):
    def job(workers, n=10_000):
        return planning.life_test(64, **ZELEN, **TRUTH, n_sim=n, rng=1, workers=workers).estimates

    np.testing.assert_array_equal(job(1), job(2))
    race.two_workers("life_test, 10,000 samples", job, lambda: job(1, 5000))


def test_bootstrap_on_two_workers(race):
    sample = life.simulate(64, **ZELEN, **TRUTH, rng=1)
    null, full = (life.fit_mixed(*sample, groups=STAND, X=ZELEN["X"][:, :p]) for p in (1, 2))

    def job(workers, n=5000):
        return life.lr_test(null, full, n_boot=n, rng=1, workers=workers).null_statistics

    np.testing.assert_array_equal(job(1), job(2))
    race.two_workers("lr_test, 5,000 samples", job, lambda: job(1, 2500))
