"""One fit of each kind. `python -m tests.report.lives` stores those that are new as JSON.

A stored file is never rewritten: every release must open it.
"""

import datetime
from functools import cache
from pathlib import Path

import numpy as np

import relcore
from relcore import datasets, life

STORED = Path(__file__).with_name("stored")
ZELEN = datasets.zelen()
ZELEN["plant"] = np.array(["Lyon", "Köln", "Oslo", "Lyon"] * 16)
ZELEN["day"] = np.array([datetime.date(2024, 1, stand) for stand in ZELEN["stand"]])
HOURS = [31, 38, 46, 52, 61, 75, 88, 104, 131, 170, 222, 305, 400, 400, 400, 400]
FIELD = {"hours": np.array(HOURS, float), "failed": np.arange(16) < 12}
SHIFTED = np.round(20 + 100 * np.sqrt(-np.log1p(-(np.arange(40) + 0.5) / 40)), 1)
TWO_KINDS = [2, 5, 9, 14, 150, 170, 180, 195, 210, 230, 250, 260]
MODES = ["seal", "seal", "wear", "seal", "wear", "wear", "seal", "wear"] * 2
USE = {"volts": 180, "celsius": 160, "plant": "Oslo"}


def field(function=life.fit, **options):
    return function("hours", "failed", data=FIELD, **options)


def capacitors(function=life.fit, **options):
    return function("time", "failed", data=ZELEN, **options)


def modes(labels=MODES, **options):
    return field(life.fit_modes, modes=[*labels[:12], *[None] * 4], **options)


MAKERS = {
    "weibull": field,
    "known-shape": lambda: field(shape=1.7),
    "exponential": lambda: field(dist="exponential"),
    "intervals": lambda: life.fit(
        [-np.inf, -1, 2, 3, 5], upper=[-1, 2, 2, 5, np.inf], counts=[2, 5, 1, 7, 9], dist="normal"
    ),
    "entry": lambda: field(entry=np.arange(16.0) + 10, dist="lognormal"),
    "columns": lambda: capacitors(X=["volts", "plant"]),
    "array": lambda: capacitors(X=np.column_stack([ZELEN["volts"], ZELEN["celsius"]])),
    "formula": lambda: capacitors(formula="arrhenius(celsius) + center(volts) + C(plant)"),
    "gamma": lambda: capacitors(dist="gamma", X=["volts"]),
    "threshold": lambda: life.fit(SHIFTED, threshold=True),
    "known-threshold": lambda: field(threshold=20, fixed={"shape": 0.9}),
    "limited": lambda: field(limited=True),
    "spread": lambda: capacitors(X=["volts"], X_sigma=["celsius"]),
    "cutoff": lambda: life.fit(HOURS[:12], cutoff=400),
    "mixed": lambda: capacitors(life.fit_mixed, groups="day", X=["celsius"]),
    "two-stage": lambda: capacitors(life.fit_two_stage, groups="stand", X=["volts"]),
    "modes": lambda: modes(dist=["weibull", "lognormal"]),
    "masked": lambda: modes([None, *MODES[1:]], fixed={"shape[wear]": 1.5}),
    "own-covariates": lambda: capacitors(
        life.fit_modes,
        modes=np.where(ZELEN["failed"], ["a", "b"] * 32, ""),
        X_modes={"a": ["volts"], "b": ["celsius"]},
    ),
    "unlabelled": lambda: life.fit_modes(TWO_KINDS, n_modes=2),
    "one-mode": lambda: modes().modes["wear"],
    "without": lambda: modes().without("seal"),
    "mixture": lambda: life.fit_mixture(TWO_KINDS, max_shape=30),
    "component": lambda: life.fit_mixture(TWO_KINDS).components[2],
    "weibayes": lambda: field(life.weibayes, shape=2),
    "no-failures": lambda: life.weibayes([1500], [0], counts=[12], shape=2),
    "ranks": lambda: field(life.rank_regression, regress="rank"),
}


@cache
def make(name):
    return MAKERS[name]()


def condition(name):
    """An X at which the fit predicts."""
    named = "columns", "formula", "gamma", "spread", "mixed", "two-stage", "own-covariates"
    return USE if name in named else [180, 160] if name == "array" else None


if __name__ == "__main__":
    for name in MAKERS:
        if not (path := STORED / f"{name}.v1.json").exists():
            path.write_text(relcore.to_json(make(name)) + "\n")
