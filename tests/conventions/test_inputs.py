"""Any array-like gives the same result, and a bad one an InputError."""

import inspect
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from relcore import InputError
from tests.conventions.catalogue import (
    CALLS,
    HOLD_NAMES,
    INDIRECT,
    assert_same,
    ids,
    leaves,
    public_objects,
)
from tests.support import run_python

WITH_ARRAYS = [call for call in CALLS if call.arrays]
ARGUMENTS = [(call, name) for call in CALLS for name in call.arrays]


def read_only(x):
    x.flags.writeable = False
    return x


def unaligned(x):
    moved = np.zeros(x.nbytes + 1, np.uint8)[1:].view(x.dtype).reshape(x.shape)
    moved[...] = x
    return moved


def in_pandas(x):
    # An index out of order shows whether rows are taken by label.
    return (pd.Series if x.ndim == 1 else pd.DataFrame)(x, index=np.arange(len(x))[::-1])


def is_whole(x):
    return np.array_equal(x, np.round(x))


CONTAINERS = {
    "list": lambda x: x.tolist(),
    "float32": lambda x: x.astype(np.float32) if x.dtype == float else x,
    "integers": lambda x: x.astype(np.int16) if is_whole(x) else x,
    "big-endian": lambda x: x.astype(x.dtype.newbyteorder(">")),
    "read-only": read_only,
    "unaligned": unaligned,
    "strided": lambda x: (
        np.repeat(x[::-1], 2, axis=-1)[::-1][..., ::2]
        if x.ndim > 1
        else np.repeat(x[::-1], 2)[::-2]
    ),
    "fortran": np.asfortranarray,
    "pandas": lambda x: in_pandas(x) if x.ndim < 3 else x,
    "nullable": lambda x: in_pandas(x).convert_dtypes() if x.ndim < 3 else x,
    "categorical": lambda x: in_pandas(x).astype("category") if x.ndim == 1 else x,
    "polars": lambda x: {1: pl.Series, 2: lambda x: pl.DataFrame(x, orient="row")}.get(
        x.ndim, np.array
    )(x),
}


def test_every_public_function_is_listed():
    listed = {call.function.__name__ for call in CALLS} | INDIRECT
    functions = [
        name for name, x in public_objects() if inspect.isfunction(x) and ".plot." not in name
    ]
    assert not [name for name in functions if name.rpartition(".")[2] not in listed]


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("call", WITH_ARRAYS, ids=ids)
def test_any_container_gives_the_same_result(call, container):
    arrays = {name: CONTAINERS[container](x) for name, x in call.copy_arrays().items()}
    arrays = {name: x for name, x in arrays.items() if container not in call.allowed.get(name, "")}
    # A table's columns bring their names with them.
    assert_same(call(**arrays), call(), ignore={"coding", "_coding", "names", *HOLD_NAMES})


@pytest.mark.parametrize("call", WITH_ARRAYS, ids=ids)
def test_inputs_are_neither_changed_nor_kept(call):
    arrays = call.copy_arrays()
    result = call(**arrays)
    for name, array in arrays.items():
        assert_array_equal(array, call.arrays[name])
        for path, leaf in leaves(result):
            assert not (isinstance(leaf, np.ndarray) and np.shares_memory(leaf, array)), path


def spoil(x, fault):
    if fault in ("empty", "mismatched"):
        return x[: 0 if fault == "empty" else -1]
    x = x.astype(float)
    x.flat[-1] = float(fault)
    return x


@pytest.mark.parametrize("fault", ["empty", "mismatched", "nan", "inf"])
@pytest.mark.parametrize(("call", "name"), ARGUMENTS, ids=ids)
def test_a_bad_array_is_refused(call, name, fault):
    bad = spoil(call.copy_arrays()[name], fault)
    if fault in call.allowed.get(name, ""):
        assert call(**{name: bad}) is not None
    else:
        with pytest.raises(InputError):
            call(**{name: bad})


@pytest.mark.parametrize("call", [call for call in CALLS if call.options], ids=ids)
def test_a_number_that_is_nan_is_refused_by_name(call):
    for name in [name for name, value in call.options.items() if type(value) in (int, float)]:
        with pytest.raises(InputError, match=name):
            call(**{name: np.nan})


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap reads /proc")
def test_sizes_past_the_limits_are_refused_under_a_memory_cap():
    code = """
import resource, pytest, relcore
from tests.conventions.call import vast
from tests.conventions.catalogue import HOLD_NAMES, CALLS
for call in CALLS:
    call()
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)
for call in CALLS:
    arrays = call.copy_arrays()
    rows = max(map(len, arrays.values()), default=0)
    longest = [(name, x) for name, x in arrays.items() if len(x) == rows]
    longer = {name: vast(10**11, *x.shape[1:], dtype=x.dtype) for name, x in longest}
    for changes in filter(None, [longer, call.too_large]):
        print(call.name, list(changes), flush=True)
        with pytest.raises(relcore.InputError):
            call(**changes)
"""
    run = run_python("-c", code, timeout=300)
    assert run.returncode == 0, run.stdout[-200:] + run.stderr
