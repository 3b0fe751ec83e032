"""The one way to run a long job: in chunks, on any workers, combined in order.

A chunk's size must depend on the problem alone, never on ``workers``. Then a result has the same
bits wherever it ran. Aim for 1 to 100 ms a chunk, since Ctrl-C acts between chunks.
"""

import copy
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import islice
from typing import Any, Generic, TypeVar

import numpy as np

from relcore._base import checks
from relcore._base.config import import_extra
from relcore._base.errors import InputError
from relcore._base.types import Progress, Workers

T = TypeVar("T")
Array = np.ndarray[Any, Any]

# An executor does not say how many workers it has. This feeds a cluster, in bounded memory.
EXECUTOR_BACKLOG = 256

_this_thread = threading.local()


def check_abandoned() -> None:
    """For a task that may run for over a second: raises once its job has ended on an error.

    Ctrl-C reaches only the main thread, which would otherwise wait for the task.
    """
    if hasattr(_this_thread, "job_has_ended") and _this_thread.job_has_ended.is_set():
        raise CancelledError


class _Parcel(Generic[T]):
    """Copies its contents on arrival in another process.

    Dask hands over arrays as views of a message, which may be unaligned and read-only.
    """

    def __init__(self, contents: T) -> None:
        self.contents = contents

    def __setstate__(self, state: dict[str, T]) -> None:
        self.contents = copy.deepcopy(state["contents"])


def _run_parcel(task: _Parcel[Callable[[], T]]) -> _Parcel[T]:
    return _Parcel(task.contents())


def run_chunks(
    make_task: Callable[[slice], Callable[[], T]],
    collect: Callable[[slice, T], object],
    total: int,
    chunk_size: int,
    *,
    workers: Workers,
    progress: Progress,
) -> None:
    """Cut ``range(total)`` into slices, run ``make_task(rows)()`` and ``collect(rows, result)``.

    ``make_task`` and ``collect`` run here, in order. The task may run in another process, so make
    it a ``functools.partial`` of a module-level function, holding only the data it needs.
    """
    chunks = (slice(i, min(i + chunk_size, total)) for i in range(0, total, chunk_size))
    if not isinstance(workers, Executor):
        workers = min(_count_threads(workers), -(-total // chunk_size))
    pending: deque[tuple[slice, Future[_Parcel[T]]]] = deque()

    with ExitStack() as stack:
        report = stack.enter_context(reporter(progress, total))

        def finish(rows: slice, result: T) -> None:
            collect(rows, result)
            report(rows.stop, total)

        if isinstance(workers, Executor):
            executor, backlog = workers, EXECUTOR_BACKLOG
        elif workers > 1:
            executor, backlog = stack.enter_context(_threads(workers)), 4 * workers
        else:
            for rows in chunks:
                finish(rows, make_task(rows)())
            return

        # On an error or Ctrl-C, drop what has not started before waiting for the threads.
        stack.callback(lambda: [future.cancel() for _, future in pending])

        def submit(rows: slice) -> Future[_Parcel[T]]:
            return executor.submit(_run_parcel, _Parcel(make_task(rows)))

        while True:
            pending.extend((rows, submit(rows)) for rows in islice(chunks, backlog - len(pending)))
            if not pending:
                return
            rows, future = pending.popleft()
            if executor is workers and future.exception():
                # Dask can fail a finished task whose worker then dies. A real error comes again.
                future = submit(rows)
            finish(rows, future.result().contents)


def stack_chunks(
    make_task: Callable[[slice], Callable[[], Sequence[Array]]],
    total: int,
    chunk_size: int,
    *,
    workers: Workers,
    progress: Progress,
) -> list[Array]:
    """``run_chunks`` for tasks that return arrays with a row per item; joins them by rows."""
    outputs: list[Array] = []

    def collect(rows: slice, parts: Sequence[Array]) -> None:
        if rows.stop - rows.start == total:
            outputs.extend(parts)
            return
        if not outputs:
            outputs.extend(np.empty((total, *part.shape[1:]), part.dtype) for part in parts)
        for output, part in zip(outputs, parts, strict=True):
            output[rows] = part

    run_chunks(make_task, collect, total, chunk_size, workers=workers, progress=progress)
    return outputs


@contextmanager
def _threads(n: int) -> Iterator[Executor]:
    has_ended = threading.Event()
    with ThreadPoolExecutor(
        n, "relcore", setattr, (_this_thread, "job_has_ended", has_ended)
    ) as pool:
        try:
            yield pool
        finally:
            has_ended.set()


def _count_threads(workers: Any) -> int:
    try:
        if checks.as_integer("workers", workers, low=-1) != -1:
            return checks.as_integer("workers", workers, high=1024)
    except InputError:
        raise InputError(
            "workers must be a number of threads from 1 to 1024, -1 for all cores, "
            f"or a concurrent.futures.Executor, not {workers!r}"
        ) from None
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def reporter(progress: Progress, total: int) -> Iterator[Callable[[int, int], object]]:
    """``progress`` as a function of the work done and the total."""
    if callable(progress):
        yield progress
    elif progress is True:
        with import_extra("tqdm.auto", "progress").tqdm(total=total) as bar:
            yield lambda done, _: bar.update(done - bar.n)
    elif progress is False or progress is None:
        yield lambda done, total: None
    else:
        raise InputError(f"progress must be True, False or a function, not {progress!r}")
