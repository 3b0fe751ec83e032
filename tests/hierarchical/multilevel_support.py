"""Multilevel counts: R's data sets, simulated ones, and Laplace's method with dense matrices."""

import io
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

R_CASES = {
    "nested": (
        *("lme4", "grouseticks"),
        "TICKS ~ YEAR + cHEIGHT + (1 | BROOD) + (1 | INDEX) + (1 | LOCATION)",
        "poisson",
        {"y": "TICKS", "X": ["YEAR", "cHEIGHT"], "groups": ["BROOD", "INDEX", "LOCATION"]},
    ),
    "slopes": (
        *("MASS", "epil", "y ~ lbase + trt + period + (period | subject)", "poisson"),
        {"y": "y", "X": ["lbase", "trt", "period"], "groups": "subject", "slopes": "period"},
    ),
    "crossed": (
        *("lme4", "VerbAgg", "r2 ~ Anger + Gender + (1 | id) + (1 | item)", "binomial"),
        {"y": "r2", "X": ["Anger", "Gender"], "groups": ["id", "item"]},
    ),
}


def run_r(code):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    check = 'if (!requireNamespace("lme4", quietly = TRUE)) quit(status = 77); '
    done = subprocess.run(
        ["Rscript", "-e", check + code], capture_output=True, text=True, check=False
    )
    if done.returncode == 77:
        pytest.skip("lme4 is not installed")
    done.check_returncode()
    return done.stdout


def read_case(case):
    """The arguments of fit_glmm."""
    package, table, _, family, arguments = R_CASES[case]
    text = run_r(f"write.csv({package}::{table}, row.names = FALSE)")
    data = pd.read_csv(
        io.StringIO(text), dtype={"YEAR": str}, true_values=["Y"], false_values=["N"]
    )
    return {**arguments, "family": family, "data": data}


def simulate(seed, family, n=203, scale=5):
    """Correlated slopes in the first grouping, which the second crosses."""
    rng = np.random.default_rng(seed)
    a, b, x = np.arange(n) % 17, rng.integers(0, 7, n), rng.normal(2, 1, n)
    own = (rng.normal(size=(17, 2)) @ [[0.9, -0.2], [0, 0.4]])[a]
    offset = rng.uniform(-0.3, 0.3, n)
    eta = offset - 0.5 + 0.4 * x + own[:, 0] + own[:, 1] * x + 0.6 * rng.normal(size=7)[b]
    sample = {"X": x, "slopes": x, "groups": [a, b], "offset": offset, "family": family}
    if family == "poisson":
        return {**sample, "y": rng.poisson(np.exp(eta))}
    return {**sample, "y": rng.binomial(scale, special.expit(eta)), "trials": scale}


def laplace(sample, coef, root):
    """The log-likelihood, then the effects' modes and deviations: intercepts, slopes, the rest."""
    a, b = (1.0 * (g[:, None] == np.unique(g)) for g in sample["groups"])
    mix = np.eye(2 * a.shape[1] + b.shape[1]) * root[2, 2]
    mix[: 2 * a.shape[1], : 2 * a.shape[1]] = np.kron(root[:2, :2], np.eye(a.shape[1]))
    design = np.hstack([a, a * sample["slopes"][:, None], b]) @ mix
    fixed, y = coef[0] + coef[1] * sample["X"] + sample["offset"], sample["y"]
    trials, v = sample.get("trials"), np.zeros(len(mix))
    for _ in range(60):
        eta = fixed + design @ v
        mean = trials * special.expit(eta) if trials else np.exp(eta)
        weight = mean * (1 - mean / trials) if trials else mean
        information = np.eye(len(v)) + design.T * weight @ design
        step = np.linalg.solve(information, design.T @ (y - mean) - v)
        if np.abs(step).max() < 1e-12:
            break
        v += step / max(1, np.abs(design @ step).max())
    rows = stats.binom.logpmf(y, trials, mean / trials) if trials else stats.poisson.logpmf(y, mean)
    value = rows.sum() - v @ v / 2 - np.linalg.slogdet(information)[1] / 2
    return value, mix @ v, np.sqrt(np.diag(mix @ np.linalg.solve(information, mix.T)))
