import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from relcore import InputError
from relcore._base.workers import run_chunks, stack_chunks


def count(workers=1, progress=False):
    def make_task(rows):
        # Early chunks finish last.
        return lambda: time.sleep(0.01 * (rows.start == 0)) or [np.arange(rows.start, rows.stop)]

    return stack_chunks(make_task, 95, 10, workers=workers, progress=progress)[0]


@pytest.mark.parametrize("workers", [1, 2, 7, -1])
def test_chunks_are_combined_in_order_and_no_thread_is_left(workers):
    seen, n_threads = [], threading.active_count()
    assert_array_equal(count(workers, lambda *report: seen.append(report)), np.arange(95))
    assert seen == [(min(done, 95), 95) for done in range(10, 101, 10)]
    assert threading.active_count() == n_threads


def test_a_callers_executor_is_left_open():
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(count(pool), count(pool))


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_reaches_the_caller_and_stops_the_job(workers):
    started = []

    def make_task(rows):
        return lambda: started.append(rows) or 1 / (rows.start - 3)

    with pytest.raises(ZeroDivisionError):
        run_chunks(make_task, lambda *_: None, 1000, 1, workers=workers, progress=False)
    assert len(started) < 20


def test_the_progress_bar(capsys, monkeypatch):
    count(progress=True)
    assert "95/95" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match=r"relcore\[progress\]"):
        count(progress=True)


@pytest.mark.parametrize("workers", [0, -2, 1.5, True, "2", None, 10**6])
def test_bad_workers(workers):
    with pytest.raises(InputError, match="workers must be"):
        count(workers)


def test_bad_progress():
    with pytest.raises(InputError, match="progress must be"):
        count(progress="yes")


def test_a_chunk_that_an_executor_loses_is_run_again():
    class Forgetful(ThreadPoolExecutor):
        n_calls = 0

        def submit(self, *task):
            self.n_calls += 1
            return super().submit(*((divmod, 1, 0) if self.n_calls == 3 else task))

    with Forgetful(2) as pool:
        assert_array_equal(count(pool), np.arange(95))
