from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcore import NoEstimateError, life

SMALL = {"coef": [5.0], "sigma": 0.5, "stop_after": 20}
SURVREG = "work <- function() {{ fit <- survreg({}); c(coef(fit), fit$scale) }}"


def as_r(name, array, folder):
    """R code that reads an array back exactly."""
    np.asarray(array, float).T.tofile(folder / name)
    values = f'readBin("{folder / name}", "double", {np.size(array)})'
    return f"{name} <- {f'matrix({values}, {len(array)})' if np.ndim(array) == 2 else values}\n"


def large(n):
    X = np.random.default_rng(1).normal(size=(n, 10))
    coef = np.r_[5, np.linspace(-0.3, 0.3, 10)]
    return *life.simulate(n, coef=coef, sigma=0.5, X=X, stop_time=170, rng=2), X


@pytest.fixture(scope="module")
def samples():
    return life.simulate(30, **SMALL, size=100_000, rng=1)


def test_one_small_fit(race, tmp_path):
    time, failed = life.simulate(30, **SMALL, rng=1)
    script = as_r("time", time, tmp_path) + as_r("failed", failed, tmp_path)
    peer, theirs = race.in_r(script + SURVREG.format("Surv(time, failed) ~ 1"), "survival")
    fit = life.fit(time, failed)
    if theirs:
        assert_allclose([*fit.coef, fit.sigma], theirs, rtol=1e-6)
    workload = "life.fit, 20 failures of 30"
    race.against(workload, lambda: life.fit(time, failed), "R survreg", peer, floor=50, goal=200)


RANDOM = {"coef": [5.0], "sigma": 0.5, "censor": stats.expon(scale=400)}
SLOPED = {**SMALL, "coef": [5.0, 0.5], "X": np.linspace(-1, 1, 30)}
INSPECTED = {"coef": [5.0], "sigma": 0.5, "inspections": np.arange(25, 201, 25)}
IN_R = {"weibull": "extreme", "lognormal": "gaussian", "loglogistic": "logistic"}


@pytest.mark.parametrize(
    ("workload", "dist", "test", "floor", "goal"),
    [
        ("100,000 such samples", "weibull", SMALL, 300, 1500),
        ("lognormal, randomly censored", "lognormal", RANDOM, 100, 300),
        ("log-logistic, randomly censored", "loglogistic", RANDOM, 100, 300),
        ("Weibull with a covariate", "weibull", SLOPED, 300, 700),
        ("lognormal with a covariate", "lognormal", SLOPED, 250, 700),
        ("Weibull, inspected at 8 times", "weibull", INSPECTED, 60, 200),
    ],
)
def test_a_batch(race, tmp_path, workload, dist, test, floor, goal):
    """R's time is the mean over the first 500 samples, with the logs and the set-up left out."""
    time, outcome = life.simulate(30, **test, dist=dist, size=100_000, rng=1)
    seen, columns = {"failed": outcome}, [np.log(time[:500] + (time[:500] == 0)), outcome[:500]]
    if "inspections" in test:
        # R codes survivors as 0, left-censored units as 2 and intervals as 3.
        seen, upper = {"upper": outcome}, np.log(outcome[:500])
        code = np.select([np.isinf(upper), time[:500] == 0], [0, 2], 3)
        columns = [np.where(code == 2, upper, columns[0]), np.where(code == 3, upper, 1), code]
    design = np.column_stack([np.ones(30), test.get("X", np.empty((30, 0)))])
    script = "".join(as_r(f"y{j}", column, tmp_path) for j, column in enumerate(columns))
    cells = ", ".join(f"y{j}[i, ]" for j in range(len(columns)))
    script += f"""{as_r("x", design, tmp_path)}
        y <- lapply(1:500, function(i) cbind({cells}))
        control <- survreg.control(); family <- survreg.distributions${IN_R[dist]}
        work <- function() vapply(y, function(sample) survreg.fit(
            x, sample, NULL, rep(0, 30), NULL, control, family, 0, 1, 0
        )$coefficients[ncol(x) + 1], 0)
    """
    peer, theirs = race.in_r(script, "survival")
    ours = partial(life.fit_batch, time, **seen, X=test.get("X"), dist=dist)
    if theirs:
        assert_allclose(np.log(ours().sigma[:500]), theirs, atol=1e-6)
    targets = {"floor": floor, "goal": goal, "per": len(time), "peer_per": 500}
    race.against(f"life.fit_batch, {workload}, per fit", ours, "R survreg.fit", peer, **targets)


def test_likelihood_ratio_limits_of_a_batch(race, samples):
    batch = life.fit_batch(*samples, keep_data=True)
    ours = partial(batch.quantile, 0.1, method="lr")
    assert_allclose([x[7] for x in ours()], list(batch[7].quantile(0.1, method="lr")), rtol=1e-8)
    workload, fit = 'BatchFit.quantile(0.1, method="lr")', partial(life.fit_batch, *samples)
    race.against(workload, ours, "that batch's fit", fit, floor=0.1, goal=0.25, per=len(batch))


def test_each_part_of_a_table(race):
    pd, rng = pytest.importorskip("pandas"), np.random.default_rng(1)
    part = rng.permutation(np.repeat(np.arange(10_000), rng.integers(5, 101, 10_000)))
    time, failed = life.simulate(len(part), **RANDOM, rng=rng)
    table = pd.DataFrame({"part": part, "hours": time, "failed": failed})

    def shape_of(rows):
        try:
            return life.fit(rows["hours"].to_numpy(), rows["failed"].to_numpy()).shape
        except NoEstimateError:
            return np.nan

    def loop():
        return [shape_of(rows) for _, rows in table.groupby("part")]

    ours = partial(life.fit_each, "hours", "failed", by="part", data=table)
    assert_allclose(ours().shape, loop(), rtol=1e-8)
    workload = "life.fit_each, 10,000 samples of 5 to 100 units"
    race.against(workload, ours, "life.fit over a groupby", loop, floor=10, goal=30)


def test_a_large_regression(race, tmp_path):
    time, failed, X = large(200_000)
    script = "".join(
        as_r(*pair, tmp_path) for pair in (("time", time), ("failed", failed), ("X", X))
    )
    peer, theirs = race.in_r(script + SURVREG.format("Surv(time, failed) ~ X"), "survival")
    fit = life.fit(time, failed, X=X)
    if theirs:
        assert_allclose([*fit.coef, fit.sigma], theirs, rtol=1e-6)
    workload = "life.fit, 200,000 rows, 10 covariates"
    race.against(
        workload, lambda: life.fit(time, failed, X=X), "R survreg", peer, floor=25, goal=60
    )


@pytest.mark.parametrize("size", [100_000, 1_000_000])
def test_a_batch_on_two_workers(race, size):
    samples = life.simulate(30, **SMALL, size=size, rng=1)
    workload = f"life.fit_batch, {size:,} samples"
    race.two_workers(
        workload,
        lambda workers: life.fit_batch(*samples, workers=workers),
        lambda: life.fit_batch(*(x[: size // 2] for x in samples)),
    )


def test_growth(race):
    fits = [
        partial(life.fit, time, failed, X=X) for time, failed, X in map(large, (200_000, 2_000_000))
    ]
    race.growth("life.fit, 2,000,000 rows", *fits)
