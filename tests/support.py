"""What the tests and benchmarks share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED_DATA = ROOT.parent / "shared" / "data"


def shared_data(name, **options):
    """A public data set that may not be copied into the project. Skips the test without it."""
    if not (SHARED_DATA / name).exists():
        pytest.skip(f"../shared/data/{name} is absent")
    return pd.read_csv(SHARED_DATA / name, **options)


def reference(name):
    """Outside values, made by the script of the same name in tests/reference."""
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def run_python(*arguments, cwd=ROOT, timeout=None, **environment):
    """Run a new interpreter that imports this checkout."""
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={**os.environ, "PYTHONPATH": str(ROOT), **environment},
        capture_output=True,
        text=True,
        timeout=timeout,
    )
