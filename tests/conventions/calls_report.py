"""The calls of JSON."""

from relcore import from_json, life, to_json
from tests.conventions.call import Call

FIT = life.fit([17, 42, 55, 71, 90, 90], [1, 1, 1, 1, 0, 0])

CALLS = [
    Call(to_json, options={"result": FIT}),
    Call(from_json, options={"text": to_json(FIT)}, too_large={"max_size": 100}),
]
