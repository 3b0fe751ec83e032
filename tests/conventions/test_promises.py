"""What has been released keeps working: the public signatures, and stored results.

public_api.txt lists the release's names and signatures, and does not change when names are added.
tests/released checks the answers of the release's stored results.

`python -m tests.conventions.test_promises` stores the results of new calls.
"""

import ast
import dataclasses
import inspect
import pickle
from inspect import Parameter
from pathlib import Path

import pytest

from tests.conventions.catalogue import CALLS
from tests.released.answers import assert_whole, find

API = Path(__file__).with_name("public_api.txt")
STORED = Path(__file__).with_name("stored")
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def parse_signature(text):
    """The signature that `text` prints, with each default as its source text."""
    arguments = ast.parse(f"def f{text.replace('<factory>', '...')}: pass").body[0].args
    for defaults in (arguments.defaults, arguments.kw_defaults):
        defaults[:] = [each and ast.Constant(ast.unparse(each)) for each in defaults]
    return inspect.signature(eval(f"lambda {ast.unparse(arguments)}: None"))


def breaks(released, present):
    """The ways in which a call that bound to `released` binds otherwise to `present`."""
    then, now = released.parameters, present.parameters
    places = [name for name, each in now.items() if each.kind in POSITIONAL]
    for place, (name, old) in enumerate(then.items()):
        new = now.get(name)
        if old.kind in VARIADIC:
            if old.kind not in [each.kind for each in now.values()]:
                yield f"{old} is gone"
            elif old.kind is old.VAR_POSITIONAL and len(places) != place:
                yield f"{old} has moved"
        elif new is None or new.kind not in (old.kind, old.POSITIONAL_OR_KEYWORD):
            yield f"{name} cannot be passed as it was"
        elif old.kind in POSITIONAL and places.index(name) != place:
            yield f"{name} has moved"
        elif old.default is not old.empty and old.default != default_text(new):
            yield f"{name} had the default {old.default}"
    for name, new in now.items():
        if name not in then and new.default is new.empty and new.kind not in VARIADIC:
            yield f"{name} is new and required"


def default_text(parameter):
    return repr(parameter.default).replace("<factory>", "...")


def broken_promises(line):
    name, is_member, value = line.partition(" = ")
    name, is_callable, parameters = name.partition("(")
    owner, _, member = name.rpartition(".")
    try:
        if not is_callable and member in getattr(find(owner), "__dataclass_fields__", ()):
            return []
        present = find(name)
    except AttributeError:
        return ["it is gone"]
    if is_member:
        return [] if present.value == int(value) else ["its value has changed"]
    if is_callable:
        return list(breaks(parse_signature(f"({parameters}"), inspect.signature(present)))
    return ["it has become a method"] if inspect.isfunction(present) else []


def test_every_released_name_exists_and_binds_as_it_did():
    lines = API.read_text().splitlines()
    found = {line.partition("(")[0]: faults for line in lines if (faults := broken_promises(line))}
    # A default that gave a wrong result: see tests/released/corrected.py.
    assert found == {"relcore.plot.probability": ["method had the default 'wald'"]}


def test_every_released_name_is_still_exported():
    names = {line.partition("(")[0].partition(" = ")[0] for line in API.read_text().splitlines()}
    for owner, _, name in (each.rpartition(".") for each in names):
        assert not inspect.ismodule(find(owner)) or name in find(owner).__all__, (owner, name)


@pytest.mark.parametrize(
    ("present", "is_kept"),
    [
        (lambda a, b=1, *, c="x": 0, True),
        (lambda a=0, b=1, *, new=2, c="x", **more: 0, True),
        (lambda a, b=1, c="x": 0, True),
        (lambda a, b=2, *, c="x": 0, False),
        (lambda a, b=1, *, c: 0, False),
        (lambda a, new=0, b=1, *, c="x": 0, False),
        (lambda a, *, b=1, c="x": 0, False),
        (lambda a, /, b=1, *, c="x": 0, False),
        (lambda a, b=1, *, d="x": 0, False),
        (lambda a, b=1, *, c="x", new: 0, False),
    ],
)
def test_a_changed_signature_is_judged_by_the_calls_that_it_takes(present, is_kept):
    faults = list(breaks(parse_signature("(a, b=1, *, c='x')"), inspect.signature(present)))
    assert (not faults) == is_kept


@pytest.mark.parametrize("path", sorted(STORED.glob("*.pickle")), ids=lambda path: path.stem)
def test_a_stored_result_opens_whole(path):
    stored = pickle.loads(path.read_bytes())
    assert_whole(stored)
    fresh = next(call for call in CALLS if call.name == path.stem)()
    assert isinstance(fresh, type(stored))
    for result in stored if type(stored) is tuple else [stored]:
        assert repr(result)
        if dataclasses.is_dataclass(result) and hasattr(result, "summary"):
            assert result.summary()


def results_to_store():
    for call in CALLS:
        path = STORED / f"{call.name}.pickle"
        if not path.exists():
            result = call()
            first = result[0] if type(result) is tuple else result
            if type(first).__module__.startswith("relcore"):
                yield path, result


def test_every_kind_of_result_is_stored():
    assert not [path.name for path, _ in results_to_store()]


if __name__ == "__main__":
    for path, result in results_to_store():
        path.write_bytes(pickle.dumps(result, protocol=4))
