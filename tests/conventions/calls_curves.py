"""Sparse curves, and designs for kriging."""

import numpy as np

from relcore import hierarchical, planning
from tests.conventions.call import Call, whole

UNITS, TIME = np.divmod(np.arange(48.0), 6)
READINGS = {"response": TIME**2 + 7 * (UNITS % 3) + whole(48, 4), "time": TIME, "units": UNITS}


def curves_updated(**new):
    return hierarchical.fit_curves(**READINGS).update(**new).unit_coef


def curve_of_a_unit(t):
    return hierarchical.fit_curves(**READINGS).predict(t, unit=3)


def many_units(n):
    return {
        "response": whole(2 * n, 9),
        "time": whole(2 * n, 999, 1),
        "units": np.arange(2 * n) // 2,
    }


CALLS = [
    Call(
        hierarchical.fit_curves,
        READINGS,
        allowed={"units": "categorical"},
        too_large={**many_units(10**5), "knots": 100},
        long={"knots": 2},
        endless=lambda: {**many_units(3000), "knots": 50},
    ),
    Call(
        curves_updated, {k: x[4:9] for k, x in READINGS.items()}, allowed={"units": "categorical"}
    ),
    Call(curve_of_a_unit, {"t": TIME[:4]}, allowed={"t": "empty mismatched"}),
    Call(
        planning.kriging_criteria,
        {"points": [0.0, 4, 1, 9]},
        {"theta": 0.5},
        allowed={"points": "mismatched"},
    ),
    Call(
        planning.kriging_design,
        options={"n": 4, "theta": 30},
        too_large={"n": 10**9},
        long={"n": 7, "criterion": "d"},
        endless=lambda: {"n": 10**4, "theta": 3e4, "criterion": "d"},
    ),
]
