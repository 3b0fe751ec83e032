"""Every job gives the same bits on threads, on processes and on a Dask cluster."""

import logging
import os
import signal
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import pytest
from distributed import Client, LocalCluster
from distributed.cfexecutor import ClientExecutor
from threadpoolctl import threadpool_limits

from relcore import InputError, life
from relcore._base.workers import run_chunks
from tests.conventions.catalogue import CALLS, assert_same, ids

# Dask warns of its own sockets and large graphs.
pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::ResourceWarning"),
    pytest.mark.filterwarnings("ignore:::distributed"),
]
JOBS = [call for call in CALLS if "workers" in call.parameters]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": None}
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, silence_logs=logging.CRITICAL, **options
        ) as cluster,
        Client(cluster, timeout=120) as client,
    ):
        yield client


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def workers(request):
    if request.param == "processes":
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            yield pool
    else:
        yield 2 if request.param == "threads" else request.getfixturevalue("client").get_executor()


@pytest.mark.parametrize("call", JOBS, ids=ids)
def test_the_same_bits_as_one_thread(call, workers):
    reports = []
    # BLAS rounds by its number of threads, and Dask gives each worker one.
    is_uneven = call.name == "select_poisson" and isinstance(workers, ClientExecutor)
    with threadpool_limits(1 if is_uneven else None):
        result = call(**call.long, workers=workers, progress=lambda *report: reports.append(report))
        assert_same(result, call(**call.long))
    assert len(reports) > 1, "the catalogue's long call must have several chunks"
    assert reports[-1][0] == reports[-1][1]


def test_an_error_in_a_worker_reaches_the_caller(workers):
    with pytest.raises(InputError, match="beyond the range"):
        life.simulate(10, coef=[800], sigma=1, size=20_000, workers=workers)
    with pytest.raises(ZeroDivisionError):
        run_chunks(
            lambda rows: partial(divmod, 1, rows.start),
            print,
            3,
            1,
            workers=workers,
            progress=False,
        )


def test_a_job_outlives_one_of_the_clusters_workers(client):
    time, failed = life.simulate(30, coef=[1], sigma=1, stop_after=20, size=150_000, rng=1)
    pids = set(client.run(os.getpid).values())
    victims = [min(pids)]

    def end_a_worker(done, total):
        if victims:
            assert done < total / 4
            os.kill(victims.pop(), signal.SIGKILL)

    job = partial(life.fit_batch, time, failed, dist="lognormal")
    assert_same(job(workers=client.get_executor(), progress=end_a_worker), job())
    assert not victims
    client.wait_for_workers(2, timeout=120)
