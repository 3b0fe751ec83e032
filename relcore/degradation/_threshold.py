"""Thresholds of failure that are given as a share of the initial value."""

from typing import Any

import numpy as np

from relcore._base import checks
from relcore._base.errors import InputError
from relcore._base.types import Numbers

Relative = bool | str
"""Whether a threshold is a share; or the logarithm, in `LOGS`, by which the response was scaled."""

LOGS = {"log": np.log, "log10": np.log10}


def as_relative(relative: Any) -> Relative:
    if isinstance(relative, str):
        return checks.as_choice("relative", relative, LOGS)
    return checks.as_switch("relative", relative)


def to_level(threshold: Any, initial: Numbers, relative: Relative) -> Any:
    """A threshold on the scale of the response."""
    if isinstance(relative, str):
        return initial + LOGS[relative](checks.check_positive("threshold", np.asarray(threshold)))
    return initial * threshold if relative else threshold


def check_share(threshold: Any, initial: float, relative: Relative, increasing: bool) -> None:
    """Refuse a share that a unit has passed when it is new, such as 70 meant as a percentage."""
    if not relative:
        return
    if relative is True and not initial > 0:
        raise InputError(
            f"relative=True needs a positive initial value, not {initial:.6g}; for a response "
            "that is a logarithm, pass relative='log' or 'log10'"
        )
    share = np.asarray(threshold)
    rule = "above 1, such as 1.2" if increasing else "from 0 to 1, such as 0.7"
    is_valid = share > 1 if increasing else (share >= 0) & (share < 1)
    checks.check_all("threshold", share, is_valid, f"must be a share of the initial value {rule}")
