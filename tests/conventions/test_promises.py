"""What has been released keeps working: the public signatures, and stored results.

`python -m tests.conventions.test_promises` adds new names to public_api.txt, and stores the results
of new calls. A line or a stored file may change only if the old use of it still works.
"""

import dataclasses
import inspect
import pickle
from enum import Enum
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.conventions.catalogue import CALLS, leaves, public_objects

API = Path(__file__).with_name("public_api.txt")
STORED = Path(__file__).with_name("stored")


def signature(function):
    whole = inspect.signature(function)
    parameters = [each.replace(annotation=each.empty) for each in whole.parameters.values()]
    return str(whole.replace(parameters=parameters, return_annotation=whole.empty))


def describe():
    for name, value in public_objects():
        if not inspect.isclass(value):
            yield name + signature(value)
        elif issubclass(value, Enum):
            yield from (f"{name}.{member.name} = {member.value}" for member in value)
        else:
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            yield name + ("" if fields or "__init__" not in vars(value) else signature(value))
            members = {each.name: None for each in fields}
            for base in reversed(value.__mro__):
                members |= vars(base) if base.__module__.startswith("relcore") else {}
            for key, member in sorted(members.items()):
                if not key.startswith("_"):
                    yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"


def test_the_public_names_and_signatures():
    assert list(describe()) == API.read_text().splitlines()


@pytest.mark.parametrize("path", sorted(STORED.glob("*.pickle")), ids=lambda path: path.stem)
def test_a_stored_result_opens_whole(path):
    stored = pickle.loads(path.read_bytes())
    fresh = next(call for call in CALLS if call.name == path.stem)()
    assert type(stored) is type(fresh)
    old, new = dict(leaves(stored)), dict(leaves(fresh))
    assert old.keys() == new.keys()
    for key, value in old.items():
        if np.asarray(value).dtype.kind == "f":
            # Other processors round differently, and so stop an iteration elsewhere.
            assert_allclose(value, new[key], rtol=1e-3, atol=1e-3, err_msg=key)
    if hasattr(stored, "summary"):
        assert stored.summary().splitlines()[0] == fresh.summary().splitlines()[0]


def results_to_store():
    for call in CALLS:
        result = call()
        if type(result[0] if type(result) is tuple else result).__module__.startswith("relcore"):
            yield STORED / f"{call.name}.pickle", result


def test_every_kind_of_result_is_stored():
    assert not [path.name for path, _ in results_to_store() if not path.exists()]


if __name__ == "__main__":
    API.write_text("".join(f"{line}\n" for line in describe()))
    STORED.mkdir(exist_ok=True)
    for path, result in results_to_store():
        if not path.exists():
            path.write_bytes(pickle.dumps(result, protocol=4))
