"""The calls of the subjects that are built on the six hot loops."""

import numpy as np

from relcore import cox, datasets, degradation, kernels, life, planning, predict, texture
from tests.conventions.call import Call, whole

N = 24
TIME, FAILED, X = 2 + whole(N, 50), np.arange(N) % 4 != 0, whole((N, 2), 5, seed=1)
SAMPLE = {"time": TIME, "failed": FAILED, "counts": 1 + whole(N, 3, seed=2), "entry": whole(N, 2)}
INTERVALS = {"time": TIME, "upper": TIME + whole(N, 4, seed=3)}
OPEN_ENDED = {"upper": "nan inf"}
MODEL = {"sigma": 0.5, "stop_after": 8, "rng": 1}
IMAGE = whole((9, 8), 4)
GROUP = np.arange(N) // 4
GROUPED = {"time": (8 + whole(N, 9)) * (1 + GROUP % 3), "failed": FAILED, "groups": GROUP}
AGES, STRESSES = np.tile(np.repeat([0, 10, 20, 40, 80], 3), 3), np.repeat([50, 60, 70], 15)
AGED = {
    "response": np.round(1000 * np.exp(-AGES * 2.0 ** (STRESSES / 10) / 5000)) + whole(45, 30),
    "time": AGES,
    "stress": STRESSES,
}
COX = {"time": TIME, "failed": FAILED, "X": X + (TIME < 20)[:, None] * [2, 0]}
PREDICTION = {"level": 0.9, "n_sim": 2000, "rng": 1}
SIMULATION = {"too_large": {"n_sim": 10**11}, "long": {"n_sim": 40_000}}
SIMULATION["endless"] = lambda: {"n_sim": 3 * 10**7}
AIRCRAFT = life.fit(**datasets.aircraft())


def wide_cox():
    X = np.random.default_rng(1).normal(size=(3000, 2500))
    return {"time": np.exp(X[:, :900].sum(axis=1) / 9), "failed": None, "X": X}


def lr_test(time, failed, groups, rng=None, workers=1, progress=False, **options):
    fits = life.fit(time, failed), life.fit_mixed(time, failed, groups=groups)
    return life.lr_test(*fits, rng=rng, workers=workers, progress=progress, **options)


def bootstrap(n_boot, rng, workers=1, progress=False):
    fit = degradation.fit_addt(**AGED)
    return fit.bootstrap(n_boot, reselect=True, rng=rng, workers=workers, progress=progress)


def cox_model(time, failed, X):
    model = cox.fit_path(time, failed, X=X).select("aic")
    return model, model.refit(), model.survival([10, 20], X)


def falling(age):
    return 100 - age


def plans_from_draws(rate, shape, **options):
    return planning.demonstration_plans(planning.WeibullPrior(rate, shape), **options)


CALLS = [
    Call(kernels.life_loglik, {"coef": [3, 0, 0], "X": X, **SAMPLE}, {"sigma": 0.5}),
    Call(
        kernels.binomial_tail,
        {"k": [1, 2, 3], "m": [5, 6, 70], "p": [0.25, 0.5, 0.125]},
        too_large={"k": np.ones((10**5, 1)), "m": 5, "p": np.zeros(10**5)},
    ),
    Call(kernels.gauss_hermite, options={"n": 5}, too_large={"n": 10**9}),
    Call(
        kernels.bspline_basis,
        {"x": [0, 1, 3], "knots": [0, 0, 0, 2, 4, 4, 4, 4]},
        {"degree": 2},
        allowed={"x": "empty mismatched", "knots": "mismatched"},
        too_large={"x": np.zeros(10**5), "knots": np.arange(-2, 10**5)},
    ),
    Call(kernels.monotone_qp, {"G": X.T @ X, "c": [3, 1]}),
    Call(kernels.monotone_lstsq, {"A": X, "y": TIME, "weights": SAMPLE["counts"]}),
    Call(life.fit, {"X": X, **SAMPLE}),
    Call(life.fit, INTERVALS, allowed=OPEN_ENDED, variant="-intervals"),
    Call(life.compare, {"X": X, **SAMPLE}),
    Call(life.kaplan_meier, SAMPLE),
    Call(life.turnbull, INTERVALS, allowed=OPEN_ENDED),
    Call(
        life.fit_batch,
        {"time": 1 + whole((3, N), 50), "failed": FAILED, "X": X},
        allowed={"time": "nan inf mismatched"},
        long={"time": 1 + whole((9000, N), 500)},
        endless=lambda: {"time": np.tile(TIME, (10**6, 1)), "dist": "frechet"},
    ),
    Call(
        life.simulate,
        {"coef": [3, 1, 0], "X": X},
        {"n": N, **MODEL},
        too_large={"size": 10**10},
        long={"size": 10_000},
    ),
    Call(life.fit_mixed, {**GROUPED, "X": GROUP % 2}, allowed={"X": "categorical"}),
    Call(life.fit_two_stage, {**GROUPED, "X": GROUP % 2}, allowed={"X": "categorical"}),
    Call(
        life.fit_batch,
        {**GROUPED, "time": GROUPED["time"] + whole((3, N), 3)},
        allowed={"time": "nan inf mismatched"},
        long={"time": GROUPED["time"] + whole((3000, N), 3)},
        variant="-groups",
    ),
    Call(
        lr_test,
        {**GROUPED, "failed": np.ones(N, bool)},
        {"n_boot": 19, "rng": 1},
        too_large={"n_boot": 10**11},
        long={"n_boot": 3000},
        endless=lambda: {"n_boot": 10**7},
    ),
    Call(
        planning.life_test,
        {"coef": [3, 1, 0], "X": X},
        {"n": N, "n_sim": 50, **MODEL},
        too_large={"n": 10**11, "X": None, "coef": 1},
        long={"n_sim": 30_000},
        endless=lambda: {"n_sim": 10**7},
    ),
    Call(predict.k_of_m, {}, {"fit": AIRCRAFT, "k": 4, "m": 5, **PREDICTION}, **SIMULATION),
    Call(predict.k_of_m_factors, {}, {"n": 20, "r": 8, "k": 4, "m": 5, **PREDICTION}, **SIMULATION),
    Call(predict.tolerance, {}, {"fit": AIRCRAFT, "content": 0.9, **PREDICTION}, **SIMULATION),
    Call(predict.simulate_pivots, {}, {"fit": AIRCRAFT, "n_sim": 1000, "rng": 1}, **SIMULATION),
    Call(predict.type2_pivots, {}, {"n": 20, "r": 8, "n_sim": 1000, "rng": 1}, **SIMULATION),
    Call(degradation.fit_addt, AGED),
    Call(degradation.fit_addt, AGED, {"model": "exponential"}, variant="-parametric"),
    Call(degradation.fit_addt_two_step, AGED, {"threshold": 700}),
    Call(
        degradation.simulate_addt,
        {"times": [1, 2, 3], "stresses": [50, 60]},
        {"path": falling, "beta": 0.5, "sigma": 1, "rng": 1},
        allowed=dict.fromkeys(["times", "stresses"], "mismatched"),
        too_large={"size": 10**11},
    ),
    Call(
        bootstrap,
        options={"n_boot": 5, "rng": 1},
        too_large={"n_boot": 10**11},
        long={"n_boot": 100},
        endless=lambda: {"n_boot": 10**6},
    ),
    Call(cox.fit_path, COX, {"n_lambdas": 10}, too_large={"n_lambdas": 10**10}, endless=wide_cox),
    Call(cox_model, COX),
    Call(cox.select, COX, {"n_lambdas": 10}, long={"gamma": [3, 9]}),
    Call(
        cox.cross_validate,
        COX,
        {"n_lambdas": 10, "folds": 3, "rng": 1},
        long={"folds": 4},
        endless=lambda: {**wide_cox(), "n_lambdas": 100},
    ),
    Call(life.arrhenius, {"celsius": [20, 80]}, allowed={"celsius": "empty mismatched"}),
    Call(life.inverse_power, {"stress": [20, 80]}, allowed={"stress": "empty mismatched"}),
    Call(life.eyring, {"celsius": [20, 80, 90], "stress": [1, 2, 3]}),
    Call(
        predict.normal_limit,
        {"sample": TIME},
        {"m": 5, "level": 0.9},
        allowed={"sample": "mismatched"},
    ),
    Call(
        plans_from_draws,
        {"rate": (1 + whole(N, 8)) / 64, "shape": (1 + whole(N, 4, seed=1)) / 4},
        {"test_time": 2, "mission_time": 3, "good": 0.8, "bad": 0.8, "max_units": 12},
        too_large={"max_units": 10**6, "max_failures": 10**5},
    ),
    Call(planning.demonstration_size, options={"reliability": 0.9}),
    Call(
        planning.demonstration_time,
        options={"reliability": 0.9, "n": 6, "mission_time": 10, "shape": 2},
    ),
    Call(
        texture.cooccurrence,
        {
            "image": IMAGE.astype(int),
            "offsets": [[0, 1], [1, -1]],
            "mask": whole((9, 8), 9) != IMAGE,
        },
        {"levels": 4},
        allowed={"offsets": "empty mismatched"},
        too_large={"levels": 4096, "offsets": np.ones((17, 2), int)},
        long={"image": whole((2100, 2100), 4).astype(np.uint8), "mask": None},
        endless=lambda: {
            "image": np.zeros((4000, 4000), np.uint8),
            "offsets": whole((9999, 2), 99),
            "mask": None,
        },
    ),
    Call(texture.features, {"counts": whole((4, 4), 9)}),
    Call(
        texture.quantize,
        {"image": whole((9, 8), 99)},
        {"levels": 4},
        allowed={"image": "nan mismatched"},
    ),
    Call(texture.lag_offsets),
    Call(
        texture.polar_offsets,
        {"distances": [1, 3], "angles": [0, 1]},
        allowed=dict.fromkeys(["distances", "angles"], "mismatched"),
    ),
    Call(texture.gmrf_neighbours, options={"order": (1, 1)}),
    Call(texture.fit_gmrf, {"field": whole((9, 8), 99)}, allowed={"field": "mismatched"}),
    Call(
        texture.simulate_gmrf,
        {"interaction": [0.25, 0.125]},
        {"shape": (8, 8), "order": (1, 0), "rng": 1},
        too_large={"shape": (10**6, 10**6)},
    ),
    Call(
        texture.stepwise_lda,
        {"X": X + 3 * FAILED[:, None], "labels": 1 * FAILED},
        long={"X": whole((N, 9000), 99)},
    ),
    Call(datasets.zelen),
    Call(datasets.aircraft),
]
