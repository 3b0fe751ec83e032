"""relcore is a good guest in other programs."""

import dataclasses
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.conventions.catalogue import CALLS, assert_same, ids
from tests.support import run_python

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def assert_runs(code):
    run = run_python("-c", code, timeout=600)
    assert run.returncode == 0, run.stdout[-500:] + run.stderr


@pytest.mark.parametrize("call", CALLS, ids=ids)
def test_a_result_is_frozen_and_pickles(call):
    result = call()
    copy = pickle.loads(pickle.dumps(result))
    assert_same(copy, result)
    if dataclasses.is_dataclass(result):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, dataclasses.fields(result)[0].name, None)
    if hasattr(result, "summary"):
        assert copy.summary() == result.summary()
        assert "<p>" in copy.summary()._repr_html_()
        assert len(repr(copy)) < 300


def test_many_threads_at_once():
    expected = [call() for call in CALLS]
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda call: call(), [call for call in CALLS for _ in range(8)]))
    for index, result in enumerate(results):
        assert_same(result, expected[index // 8])


@posix_only
def test_fork_after_use():
    assert_runs("""
import os, signal
from tests.conventions.catalogue import CALLS, assert_same
def use():
    return [call(**call.long, workers=2) if call.long else call() for call in CALLS]
expected = use()
if os.fork() == 0:
    signal.alarm(300)
    assert_same(use(), expected)
    os._exit(0)
assert os.wait()[1] == 0
""")


def test_no_global_state_changes():
    assert_runs("""
import ctypes, pickle, random, signal, threading, warnings
import numpy as np, scipy.stats, scipy.fft, scipy.sparse.linalg
def state():
    return (
        random.getstate(), pickle.dumps(np.random.get_state()), np.geterr(), np.get_printoptions(),
        list(warnings.filters), signal.getsignal(signal.SIGINT), threading.active_count(),
        ctypes.CDLL(None).fegetround() if hasattr(ctypes.CDLL(None), "fegetround") else None,
        float(np.float64(5e-324) * np.float64(2)) > 0,
    )
before = state()
from tests.conventions.catalogue import CALLS
for call in CALLS:
    call(**{name: x for name, x in (("rng", None), ("workers", 2)) if name in call.parameters})
    assert state() == before, call.name
""")


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("call", [call for call in CALLS if call.long], ids=ids)
def test_an_error_in_a_callback_reaches_the_caller(call, workers):
    with pytest.raises(ZeroDivisionError):
        call(**call.long, workers=workers, progress=lambda done, total: 1 / 0)


@posix_only
@pytest.mark.slow
def test_ctrl_c_ends_a_long_job_within_a_second():
    """The second is processor time, which a busy machine does not stretch."""
    assert_runs("""
import os, signal, threading, time, pytest
from tests.conventions.catalogue import CALLS
signal.signal(signal.SIGINT, signal.default_int_handler)
def interrupt():
    sent.append(time.process_time())
    os.kill(os.getpid(), signal.SIGINT)
for call in [call for call in CALLS if call.endless]:
    call()
    changes = call.endless()
    for workers in [{"workers": 1}, {"workers": 2}] if "workers" in call.parameters else [{}]:
        print(call.name, workers, flush=True)
        sent = []
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.2, interrupt).start()
            call(**changes, **workers)
        assert time.process_time() - sent[0] < workers.get("workers", 1)
""")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_memory_is_flat_over_a_million_calls():
    assert_runs("""
import resource, numpy as np
from relcore import kernels, life
from tests.conventions.calls_core import FAILED, TIME
from tests.conventions.catalogue import CALLS
chances = TIME / 100
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * resource.getpagesize()
def use(n):
    for _ in range(n // 2):
        life.fit(TIME, FAILED)
        kernels.binomial_tail(4, 5, chances)
    for call in CALLS * (n // 50_000):
        call()
use(100_000)
before = resident()
use(1_000_000)
# A leak of the smallest object in either call would be 8 MB.
assert resident() - before < 4e6, resident() - before
""")
