"""One call of every public function. A function joins all the tests here by being listed in the
`CALLS` of a file named calls_*.py."""

import dataclasses
import importlib
import inspect
from collections.abc import Mapping
from pathlib import Path

from numpy.testing import assert_array_equal

import relcore
from tests.conventions.call import Call

CALLS = [
    call
    for path in sorted(Path(__file__).parent.glob("calls_*.py"))
    for call in importlib.import_module(f"{__package__}.{path.stem}").CALLS
]
# The fields of a GeneralFit that hold the names of its columns.
HOLD_NAMES = {"_codings", "_options", "_quoted", "_coefficients", "_regression"}
# Listed through a wrapper, or without data to vary.
INDIRECT = {"demonstration_plans", "show_config", "get_include"}


def public_objects():
    """Each public name, with its subject."""
    subjects = [name for name in dir(relcore) if inspect.ismodule(getattr(relcore, name))]
    for module in [relcore, *(importlib.import_module(f"relcore.{name}") for name in subjects)]:
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def leaves(result, path="result"):
    """Every number and array in a result, with the way to it."""
    if dataclasses.is_dataclass(result):
        fields = [each.name for each in dataclasses.fields(result) if each.compare]
        result = {name: getattr(result, name) for name in fields}
    elif isinstance(result, tuple | list):
        result = dict(enumerate(result))
    if isinstance(result, Mapping):
        for key, value in result.items():
            yield from leaves(value, f"{path}.{key}")
    else:
        yield path, result.toarray() if hasattr(result, "toarray") else result


def assert_same(result, expected, *, ignore=()):
    """Bit for bit, but for the paths that hold a word of `ignore`."""
    ours, theirs = (
        {path: x for path, x in leaves(each) if not set(path.split(".")) & set(ignore)}
        for each in (result, expected)
    )
    assert ours.keys() == theirs.keys()
    for path, value in ours.items():
        assert_array_equal(value, theirs[path], err_msg=path)


def ids(value):
    return value.name if isinstance(value, Call) else None
