"""The general life models on public data, against maxima refined in 60-digit arithmetic."""

# ruff: noqa: E501

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from relcore import NoEstimateError, life
from tests.support import shared_data

GG, BS, IG = "generalized-gamma", "birnbaum-saunders", "inverse-gaussian"
FILES = {
    "alloy": ("alloy_t7987", "kilocycles"),
    "bearings": ("ball_bearings", "megacycles"),
    "cage": ("bearing_cage", "time_h"),
    "circuits": ("integrated_circuits", "time_h"),
    "device": ("device_a", "time_h"),
    "fan": ("generator_fan", "time_h"),
    "shock": ("shock_absorber", "distance_km"),
    "superalloy": ("superalloy", "kilocycles"),
}
AT = {"device": {"x": life.arrhenius(10)}, "superalloy": {"x": math.log(100)}}
AT["superalloy"]["square"] = math.log(100) ** 2
ON_X, ON_SQUARE = {"X": ["x"]}, {"X": ["x", "square"]}


def fit(name, keep=None, **options):
    file, time = FILES[name]
    table = shared_data(f"{file}.csv")
    if name == "device":
        table = table.assign(x=life.arrhenius(table.temp_c), oven=table.temp_c.astype(str) + "C")
    if name == "superalloy":
        table = table.assign(x=np.log(table.pseudo_stress_ksi), square=lambda t: t.x**2)
    table = table.query(keep) if keep else table
    counts = "count" if "count" in table else None
    return life.fit(time, "failed", counts=counts, data=table, **options)


# fmt: off
# The data, the options, the estimates, the log-likelihood, B10, a time, and the share failed by it.
CASES = [
    ("alloy", {"threshold": True}, [1.32015, 93.2642, 92.9928], -363.9429, 109.952, 150, 0.406740),
    ("alloy", {"threshold": True, "dist": "lognormal"}, [4.50223, 0.612774, 72.0290], -364.2119, 113.167, 150, 0.405909),
    ("circuits", {"limited": True}, [0.495976, 28.3672, 0.00674445], -293.0329, math.inf, 100, 0.00570295),
    ("circuits", {"limited": True, "dist": "lognormal"}, [2.36801, 2.48990, 0.00691429], -292.8225, math.inf, 100, 0.00563888),
    ("bearings", {"dist": "gamma"}, [4.02471, 17.9444], -113.0298, 31.6053, 50, 0.300307),
    ("bearings", {"dist": GG}, [4.23007, 0.509982, 0.307643], -112.9692, 32.0765, 50, 0.308544),
    ("bearings", {"dist": BS}, [0.539140, 63.0204], -113.1266, 31.9949, 50, 0.333516),
    ("bearings", {"dist": IG}, [72.2209, 231.630], -113.2046, 32.1293, 50, 0.336359),
    ("bearings", {"dist": "gompertz"}, [0.0163224, 0.00539920], -115.9818, 16.9404, 50, 0.341212),
    ("fan", {"dist": "gamma"}, [1.09485, 23399.8], -135.1326, 3167.01, 8000, 0.248577),
    ("fan", {"dist": GG}, [9.33164, 2.37532, -1.76393], -134.2057, 2662.48, 8000, 0.233165),
    ("fan", {"dist": "gompertz"}, [-3.80625e-5, 3.92856e-5], -135.1278, 2828.89, 8000, 0.237340),
    ("shock", {"dist": "gamma"}, [5.17623, 5159.96], -124.2815, 13195.8, 10000, 0.0387466),
    ("shock", {"dist": BS}, [0.555986, 25508.8], -124.7334, 12689.4, 10000, 0.0403618),
    ("shock", {"dist": IG}, [29869.8, 85927.0], -124.7913, 12681.9, 10000, 0.0399777),
    ("shock", {"dist": "gompertz"}, [0.000161068, 2.07504e-6], -124.2268, 13763.4, 10000, 0.0503028),
    ("device", {"dist": "gamma", **ON_X}, [1.80095, -13.4047, 0.616005], -322.6942, 59944.3, 30000, 0.0328795),
    ("device", {"dist": GG, **ON_X}, [0.947018, 0.116307, -13.4420, 0.628216], -321.6740, 61134.1, 30000, 0.0235711),
    ("device", {"dist": "lognormal", "X_sigma": ["x"], **ON_X}, [-15.6268, 0.691845, -2.19565, 0.0625371], -321.2919, 52948.8, 30000, 0.0469655),
    ("superalloy", {"X_sigma": ["x"], **ON_SQUARE}, [243.168, -96.5240, 9.66528, 4.46662, -1.17574], -92.5809, 15.8594, 20, 0.174444),
    ("cage", {"shape": 2}, [2, 12320.3], -76.4383, 3999.09, 1000, 0.00656637),
    ("circuits", {"keep": "failed == 1", "cutoff": 1370}, [0.495976, 28.3672], -125.1245, 0.303609, 50, 0.734092),
    ("circuits", {"keep": "failed == 1 and time_h <= 100", "cutoff": 100}, [0.472776, 56.6785], -95.1518, 0.485536, 50, 0.610328),
]
LIMITS = [
    ("alloy", {"threshold": True, "dist": "lognormal"}, "threshold", 21.7154, 88.3156),
    ("circuits", {"limited": True}, "fraction", 0.00454966, 0.00954692),
    ("bearings", {"dist": "gamma"}, 0.1, 19.6990, 42.3776),
    ("bearings", {"dist": GG}, 0.1, 18.4261, 42.2391),
    ("bearings", {"dist": GG}, "Q", -0.762909, 1.53295),
    ("bearings", {"dist": BS}, 0.1, 22.5337, 40.8209),
    ("bearings", {"dist": IG}, 0.1, 23.0305, 40.7999),
    ("device", {"dist": GG, **ON_X}, "Q", -0.942720, 0.994352),
    ("superalloy", {"X_sigma": ["x"], **ON_SQUARE}, 0.1, 9.55870, 22.4497),
    ("cage", {"shape": 2}, "scale", 8654.93, 19542.3),
    ("circuits", {"keep": "failed == 1", "cutoff": 1370}, 0.1, 0.0356768, 1.32677),
]
# fmt: on


@pytest.mark.parametrize(("name", "options", "params", "loglik", "b10", "t", "share"), CASES)
def test_estimates(name, options, params, loglik, b10, t, share):
    found, X = fit(name, **options), AT.get(name)
    assert_allclose(found.loglik, loglik, atol=6e-5)
    ours = [*found.params.values(), found.quantile(0.1, X).estimate, found.cdf(t, X).estimate]
    # Six printed digits.
    assert_allclose(ours, [*params, b10, share], rtol=6e-6)


@pytest.mark.parametrize(("name", "options", "what", "low", "high"), LIMITS)
def test_likelihood_ratio_limits(name, options, what, low, high):
    found = fit(name, **options)
    if isinstance(what, str):
        limits = found.interval(what, method="lr")
    else:
        limits = found.quantile(what, AT.get(name), method="lr")
    assert_allclose([limits.low, limits.high], [low, high], rtol=6e-6)


@pytest.mark.parametrize(
    ("name", "options", "reason"),
    [
        ("fan", {"threshold": True}, "rises all the way .* first failure, at 450"),
        ("fan", {"dist": BS}, "shape goes to infinity .*-134.487"),
        ("fan", {"dist": IG}, "mean goes to infinity .*-137.837"),
        ("shock", {"dist": GG}, "Q grows without bound .*-123.719"),
    ],
)
def test_samples_without_an_estimate(name, options, reason):
    with pytest.raises(NoEstimateError, match=reason):
        fit(name, **options)


@pytest.mark.parametrize(
    ("name", "options", "X_sigma", "expected"),
    [
        ("device", {"dist": "lognormal", **ON_X}, "x", [0.821778, 1, 0.364661]),
        ("superalloy", ON_SQUARE, "x", [1.60197, 1, 0.205624]),
        ("device", {"dist": "lognormal", "X": "oven"}, "oven", [1.50316, 2, 0.471621]),
        ("device", {"X": "oven"}, "oven", [2.15054, 2, 0.341205]),
    ],
)
def test_a_common_sigma(name, options, X_sigma, expected):
    options = {**options, "keep": "temp_c > 10" if X_sigma == "oven" else None}
    test = life.lr_test(fit(name, **options), fit(name, X_sigma=X_sigma, **options))
    assert_allclose([test.statistic, test.df, test.pvalue], expected, rtol=6e-6)
