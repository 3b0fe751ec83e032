"""What the public tests of parameters share."""

from typing import Any, TypeVar

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Column, Floats, Progress, Table
from relcore._base.workers import reporter
from relcore._likelihood.calibration import normal_tail
from relcore._likelihood.inversion import invert
from relcore._likelihood.pvalues import Method
from relcore._likelihood.ratio_test import ratio_pvalue
from relcore.inference._parameter_results import ParameterInterval, ParameterTest

F = TypeVar("F")

DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1}


def not_collected(function: F) -> F:
    """Keeps pytest from running an imported function whose name starts with "test"."""
    function.__dict__["__test__"] = False
    return function


def as_positive_sample(sample: Column, data: Table | None) -> Floats:
    values = checks.check_positive(
        "sample", checks.as_vector("sample", checks.column("sample", sample, data))
    )
    if len(values) < 2:
        raise InputError("sample must have at least 2 values, but it has 1")
    return values


def run_test(method: Method, value: Any, alternative: str, progress: Progress) -> ParameterTest:
    problem, df = method.problem, method.df
    direction = DIRECTIONS[checks.as_choice("alternative", alternative, DIRECTIONS)]
    values = checks.as_floats("value", value)
    if values.shape not in ((), (df,)):
        raise InputError(f"value must be one number, or one for each name, not {value!r}")
    values = np.array(np.broadcast_to(values, df))
    xs = np.array(
        [axis.locate(one) for axis, one in zip(problem.axes, values.tolist(), strict=True)]
    )
    estimates = np.array([axis.estimate for axis in problem.axes])
    x, estimate, value = (float(each[0]) if df == 1 else each for each in (xs, estimates, values))

    uses_ratio = method.uses_ratio(direction)
    with reporter(progress, method.n_boot) as method.report:
        statistic, (pvalue, error) = (
            method.by_ratio(x) if uses_ratio else method.by_tails(float(x), direction)
        )
    root = problem.root(x)
    return ParameterTest(
        tuple(axis.name for axis in problem.axes),
        estimate,
        value,
        method.name,
        alternative,
        statistic,
        pvalue,
        error,
        normal_tail(direction * root) if direction else ratio_pvalue(root * root, df),
        method.roots**2 if uses_ratio else method.roots,
        problem.censoring if method.n_simulated else None,
    )


def find_interval(method: Method, side: str, level: float, progress: Progress) -> ParameterInterval:
    return ParameterInterval(*invert(method, side, level, progress))
