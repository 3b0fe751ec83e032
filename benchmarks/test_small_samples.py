"""The bootstrap of Young and DiCiccio's Table 2, beside the same in NumPy."""

import numpy as np

from relcore import inference, life

N, N_BOOT = 10, 500_000
WORKLOAD = f"test_parameter, bootstrap, {N} units"
FIT = life.fit(life.simulate(N, coef=[0], sigma=1, rng=1)[0])


def ours(workers=1, n_boot=N_BOOT):
    options = {"method": "bootstrap", "n_boot": n_boot, "rng": 1, "workers": workers}
    return inference.test_parameter(FIT, "sigma", 1, alternative="greater", **options)


def baseline(observed):
    """Newton's method on the profile of the shape k, for blocks of samples at once."""
    rng, count = np.random.default_rng(1), 0
    for _ in range(N_BOOT // 5000):
        y = np.log(rng.exponential(size=(N, 5000)))
        y -= y.mean(axis=0)
        k = 1.28 / y.std(axis=0)
        for _ in range(4):
            power = np.exp(k * y)
            total, first = power.sum(axis=0), power * y
            mean = first.sum(axis=0) / total
            k += (1 / k - mean) / (1 / k**2 + (first * y).sum(axis=0) / total - mean**2)
        w = 2 * N * np.log(k * np.exp(y).sum(axis=0) / np.exp(k * y).sum(axis=0))
        count += np.sum(np.sign(1 - k) * np.sqrt(np.maximum(w, 0)) >= observed)
    return count / N_BOOT


def test_the_bootstrap_of_a_weibull_shape(race):
    result = ours()
    assert abs(baseline(result.statistic) - result.pvalue) < 6 * result.mc_error
    race.against(
        WORKLOAD, ours, "NumPy", lambda: baseline(result.statistic), floor=1.5, goal=4, per=N_BOOT
    )


def test_two_workers(race):
    race.two_workers(WORKLOAD, ours, lambda: ours(1, N_BOOT // 2))


def test_the_bootstrap_of_a_quantile(race):
    """Each of its samples is drawn, and fitted with and without the hypothesis."""
    design = {"coef": [0], "sigma": 1, "stop_after": 15, "rng": 1}
    fit = life.fit(*life.simulate(30, **design))
    race.limit(
        "quantile, bootstrap, 30 units",
        lambda: fit.quantile(0.1, method="bootstrap", rng=1),
        "1,999 samples drawn and fitted once",
        lambda: life.fit_batch(*life.simulate(30, **design, size=1999)),
    )
