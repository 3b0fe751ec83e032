"""mgcv's mean squared errors on held-out readings: `python -m tests.reference.curves`.

The model is a smooth for the population plus a factor smooth for the units, by REML.
"""

import io
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.conventions.call import whole
from tests.support import shared_data

MGCV = """
suppressMessages(library(mgcv)); d <- read.csv("stdin"); d$u <- factor(d$u); held <- d$held == 1
seen <- d[!held, ]; form <- y ~ s(t, k = 10) + s(t, u, bs = "fs", k = 5)
fit <- if (nrow(d) > 200) bam(form, data = seen, discrete = TRUE) else
    gam(form, data = seen, method = "REML")
cat(mean((predict(fit, d[held, ]) - d$y[held])^2))
"""
SPLITS = {"Theoph": (10, 20), "ChickWeight": (4, 25), "progesterone": (3, 60)}
"""How many, and the percentage held out."""


def run_r(code, text=None):
    if not shutil.which("Rscript"):
        pytest.skip("R is absent")
    run = subprocess.run(
        ["Rscript", "-e", code], input=text, capture_output=True, text=True, check=True
    )
    return run.stdout


def from_r(name, columns):
    """R's data sets are under the GPL, so they are read and never copied."""
    table = pd.read_csv(io.StringIO(run_r(f"write.csv({name})")))
    return table[columns].set_axis(["y", "t", "u"], axis=1)


CURVE_SETS = {
    "Theoph": lambda: from_r("Theoph", ["conc", "Time", "Subject"]),
    "ChickWeight": lambda: from_r("ChickWeight", ["weight", "Time", "Chick"]),
    "progesterone": lambda: shared_data("progesterone.csv")[["log_pdg", "day", "cycle"]].set_axis(
        ["y", "t", "u"], axis=1
    ),
}


def splits(name, data):
    count, percent = SPLITS[name]
    for seed in range(count):
        is_held = whole(len(data), 100, 3 * seed) < percent
        yield is_held & np.isin(data.u, data.u[~is_held])


if __name__ == "__main__":
    errors = {}
    for name, read in CURVE_SETS.items():
        data = read()
        tables = (data.assign(held=1 * is_held).to_csv() for is_held in splits(name, data))
        errors[name] = [float(run_r(MGCV, table)) for table in tables]
    Path(__file__).with_suffix(".json").write_text(json.dumps(errors) + "\n")
