"""The calls of repairable units and their maintenance."""

from relcore import life, repairable
from tests.conventions.call import Call

FIT = life.fit([37, 42, 55, 61, 70, 90], [1, 1, 1, 1, 1, 0])
EVENTS = {
    "time": [11.0, 19, 24, 30, 14, 22, 29, 33, 35, 17, 26, 28, 9, 21, 27],
    "failed": [1, 1, 1, 0, 1, 1, 1, 1, 0, 1, 1, 0, 1, 1, 1],
    "units": [0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 3, 3, 3],
}
GROUPS = [0] * 9 + [1] * 6
ENTRY = [0.0] * 4 + [5.0] * 5 + [0.0] * 6
COSTS = {"cost_planned": 1.0, "cost_failure": 5.0}

CALLS = [
    Call(repairable.mcf, EVENTS | {"entry": ENTRY, "cost": [*range(1, 16)]}),
    Call(repairable.compare_mcf, EVENTS | {"groups": GROUPS}),
    Call(repairable.trend_test, EVENTS | {"entry": ENTRY}),
    Call(repairable.fit, EVENTS | {"X": [[x] for x in GROUPS]}, variant="_power_law"),
    Call(repairable.fit, EVENTS, {"model": "kijima-1"}, variant="_kijima"),
    Call(
        repairable.renewal_function,
        {"t": [10.0, 50, 200]},
        {"life": FIT, "level": 0.9},
        allowed={"t": "empty mismatched"},
    ),
    Call(repairable.replacement, options={"life": FIT, **COSTS}),
    Call(
        repairable.spares,
        options={"life": FIT, "horizon": 100.0, "n_units": 5, "service_level": 0.9},
        too_large={"n_units": 10**11},
    ),
]
