"""Runs a workload under the released relcore, in a process of its own.

The release is built once into build/, unless RELCORE_RELEASE names a folder where it is built.
"""

import os
import pickle
import pkgutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

COMMIT = "77df662"
ROOT = Path(__file__).parents[1]

# Answers the call once, and then times it whenever it is sent a number of loops.
SERVER = """
import pickle, sys, timeit
from pathlib import Path
import relcore
assert Path(relcore.__file__).parents[1] == Path.cwd(), relcore.__file__
def send(answer):
    pickle.dump(answer, sys.stdout.buffer)
    sys.stdout.buffer.flush()
function, args, options = pickle.load(sys.stdin.buffer)
send(function(*args, **options))
while loops := pickle.load(sys.stdin.buffer):
    send(timeit.timeit(lambda: function(*args, **options), number=loops))
"""


@cache
def built_folder() -> Path | None:
    """None if this checkout's history lacks the release."""
    if named := os.environ.get("RELCORE_RELEASE"):
        return Path(named).resolve()
    folder = ROOT / "build" / f"release-{COMMIT}-{sys.implementation.cache_tag}"
    if not (folder / "is-built").exists():
        archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True)
        if archive.returncode:
            return None
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
        subprocess.run(build, cwd=folder, check=True)
        (folder / "is-built").touch()
    return folder.resolve()


class ByName:
    """Pickles as a public function, whichever private module holds it."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __reduce__(self) -> tuple[Any, ...]:
        return pkgutil.resolve_name, (f"relcore.{self.name}",)


@contextmanager
def running(name: str, args: tuple[Any, ...], options: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Gives the release's result, and a function from a number of calls to their seconds."""
    command, pipe = [sys.executable, "-c", SERVER], subprocess.PIPE
    with subprocess.Popen(command, cwd=built_folder(), stdin=pipe, stdout=pipe) as server:

        def ask(question: Any) -> Any:
            pickle.dump(question, server.stdin)
            server.stdin.flush()
            return pickle.load(server.stdout)

        try:
            yield ask((ByName(name), args, options)), ask
        finally:
            server.terminate()
