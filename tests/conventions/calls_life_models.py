"""The models of `life.fit` beyond the location-scale ones."""

from relcore import life
from tests.conventions.call import Call, whole
from tests.conventions.calls_core import FAILED, SAMPLE, TIME, N, X

SKEWED = {"time": 40 + TIME + TIME**2 // 8 + whole(N, 30, seed=5), "failed": FAILED}

CALLS = [
    Call(life.fit, {"X": X, **SAMPLE}, {"dist": "gamma"}, variant="-gamma"),
    Call(life.fit, SAMPLE, {"dist": "gompertz"}, variant="-gompertz"),
    Call(life.fit, {"X": X, "X_sigma": X[:, :1], **SAMPLE}, variant="-spread"),
    Call(life.fit, SKEWED, {"dist": "lognormal", "threshold": True}, variant="-threshold"),
    Call(life.fit, SAMPLE, {"limited": True, "shape": 2}, variant="-limited"),
    Call(
        life.fit,
        {"time": TIME, "cutoff": 90 + whole(N, 9)},
        allowed={"cutoff": "inf"},
        variant="-cutoff",
    ),
]
