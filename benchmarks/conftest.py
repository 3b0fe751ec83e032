"""Times each workload beside its peer, in one run on one thread, and prints one table."""

import os

# These must be set before NumPy loads its BLAS. R inherits them.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

import pkgutil
import shutil
import statistics
import subprocess
import timeit
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from benchmarks import release, report
from relcore._native import base

MOST_ROUNDS, SECONDS_PER_RACE = 30, float(os.environ.get("RELCORE_RACE_SECONDS", 6))
ROUND_SECONDS = 0.1
ROWS = []

# The mean time of a call, in the median of several rounds.
R_TIMER = f"""
first <- system.time(work())[["elapsed"]]
loops <- max(1, ceiling({ROUND_SECONDS} / max(system.time(work())[["elapsed"]], 1e-4)))
rounds <- replicate(5, system.time(for (i in seq_len(loops)) work())[["elapsed"]])
cat(format(c(median(rounds) / loops, work()), digits = 17))
"""


class Timer:
    """Each call times a round of about ROUND_SECONDS or more, and notes the mean time a call."""

    def __init__(self, time_calls):
        time_calls(1)
        once = time_calls(1)
        self.time_calls, self.loops = time_calls, max(1, int(ROUND_SECONDS / once))
        self.round_seconds, self.times = once * self.loops, []

    def __call__(self):
        self.times.append(self.time_calls(self.loops) / self.loops)


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def show_seconds(seconds):
    size, unit = next(
        (s, u) for s, u in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (1e-9, "ns")) if seconds >= s
    )
    return f"{seconds / size:.3g} {unit}"


class Race:
    """Adds rows to the table. A missed floor is printed, never asserted: timings are not tests."""

    def __init__(self, benchmark):
        self.benchmark = benchmark

    def against(self, workload, ours, peer_name, peer, *, floor, goal, per=1, peer_per=None):
        """`peer` is a function to time, a Timer, seconds a call, or None if it is not installed.

        A call does `per` items, or for the peer `peer_per` if that differs.
        """
        seconds, theirs = self._time(ours, peer) if callable(peer) else (*self._time(ours), peer)
        seconds /= per
        if theirs is None:
            cells = None, show_seconds(seconds), None, floor, goal, "peer not installed"
        else:
            theirs /= peer_per or per
            ratio = theirs / seconds
            verdict = "goal" if ratio >= goal else "floor" if ratio >= floor else "BELOW FLOOR"
            times = show_seconds(theirs), show_seconds(seconds)
            cells = *times, f"{ratio:.3g}", floor, goal, verdict
        ROWS.append((workload, peer_name, *cells))

    def against_release(self, workload, name, /, *args, floor, goal, per=1, **options):
        """Races a public function, such as "life.fit", with the release's. Returns both results."""
        if not release.built_folder():
            pytest.skip(f"the history of this checkout lacks {release.COMMIT}")
        ours = partial(pkgutil.resolve_name(f"relcore.{name}"), *args, **options)
        with release.running(name, args, options) as (theirs, time_calls):
            peer = Timer(time_calls)
            self.against(workload, ours, release.COMMIT, peer, floor=floor, goal=goal, per=per)
        return ours(), theirs

    def two_workers(self, workload, job, half):
        """`job(workers)` with two, against two calls at once of `half()`, which does half its work.

        Those share nothing and never wait, so they show what the machine can give.
        """

        def separately():
            with ThreadPoolExecutor(2) as pool:
                return [call.result() for call in [pool.submit(half), pool.submit(half)]]

        ours, peer_name = partial(job, 2), "two calls on two threads"
        self.against(f"{workload}, workers=2", ours, peer_name, separately, floor=0.9, goal=1)

    def limit(self, workload, ours, least_name, least):
        """`least` is work that `ours` cannot avoid, so a ratio of 1 is the machine's limit."""
        seconds, bound = self._time(ours, least)
        cells = show_seconds(bound), show_seconds(seconds), f"{bound / seconds:.2f}"
        ROWS.append((f"{workload}, limit", least_name, *cells, None, None, None))

    def growth(self, workload, small, large, *, limit=12):
        """Time and peak memory of a problem ten times the size."""
        seconds = self._time(large, small)
        peaks = peak_bytes(large), peak_bytes(small)
        for what, (big, little), show in (
            ("time", seconds, show_seconds),
            ("memory", peaks, lambda n_bytes: f"{n_bytes / 1e6:.3g} MB"),
        ):
            verdict = "within" if big <= limit * little else "OVER LIMIT"
            cells = show(big), show(little), f"{big / little:.3g}", f"<= {limit}", None, verdict
            ROWS.append((f"{workload}, {what}", "10 times the size", *cells))

    @staticmethod
    def in_r(script, package):
        """The seconds per call and the numbers returned by the R function `work`; or two Nones."""
        command = ["Rscript", "-e", f"library({package})"]
        if not shutil.which("Rscript") or subprocess.run(command, capture_output=True).returncode:
            return None, None
        program = f"library({package})\n{script}\n{R_TIMER}"
        run = subprocess.run(
            ["Rscript", "-"], input=program, capture_output=True, text=True, check=True
        )
        seconds, *numbers = map(float, run.stdout.split())
        return seconds, numbers

    def _time(self, *works):
        """Rounds take turns, so that a change in the machine's speed falls on both sides."""
        ours, *others = timers = [
            work if isinstance(work, Timer) else Timer(timeit.Timer(work).timeit) for work in works
        ]
        rounds = int(SECONDS_PER_RACE / sum(timer.round_seconds for timer in timers))

        def time_others():
            for timer in others:
                timer()

        self.benchmark.pedantic(ours, setup=time_others, rounds=min(MOST_ROUNDS, max(5, rounds)))
        return [statistics.median(timer.times) for timer in timers]


@pytest.fixture
def race(benchmark):
    return Race(benchmark)


@pytest.hookimpl(tryfirst=True)
def pytest_terminal_summary(terminalreporter, config):
    # The ratios replace pytest-benchmark's own table.
    config._benchmarksession.quiet = True
    if ROWS:
        report.keep(ROWS)
        headings = ("workload", "peer", "peer's", "relcore", "ratio", "floor", "goal", "reached")
        # A Summary would leave out the middle of so long a table.
        rows = [["" if x is None else str(x) for x in row] for row in (headings, *ROWS)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        terminalreporter.write_line(f"\nThe peer over relcore, with {base.ISA_NAMES[base.ISA]}\n")
        for row in rows:
            terminalreporter.write_line("  ".join(map(str.ljust, row, widths)).rstrip())


def pytest_configure(config):
    # As an error, this would lose the rows of a run that is ended by Ctrl-C.
    config.addinivalue_line("filterwarnings", "ignore:Benchmark fixture was not used")
