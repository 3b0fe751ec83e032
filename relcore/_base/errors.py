"""Errors, warnings, and the status codes of batches."""

import sys
import warnings
from enum import IntEnum
from types import FrameType

from relcore._native.base import STATUS_CODES


class InputError(ValueError):
    """An argument breaks a rule. The message names the argument, the first bad row and the rule."""

    __module__ = "relcore"


class NoEstimateError(ValueError):
    """The data are valid but determine no estimate. The message says why, and what would help."""

    __module__ = "relcore"


class ConvergenceWarning(RuntimeWarning):
    """An iteration ended before it met its tolerance, so its result may be inaccurate."""

    __module__ = "relcore"


class DataWarning(UserWarning):
    """Input has a meaning, but is probably a mistake. The message says how to state the intent."""

    __module__ = "relcore"


class Status(IntEnum):
    """The outcome of one sample in a batch. Anything but ``OK`` goes with NaN results."""

    __module__ = "relcore"

    OK = STATUS_CODES["OK"]
    BAD_INPUT = STATUS_CODES["BAD_INPUT"]
    """A value is outside its domain, such as NaN or a negative time."""
    NOT_CONVERGED = STATUS_CODES["NOT_CONVERGED"]
    SINGULAR = STATUS_CODES["SINGULAR"]
    """Columns are collinear."""
    NO_FAILURES = STATUS_CODES["NO_FAILURES"]
    NO_SURVIVORS = STATUS_CODES["NO_SURVIVORS"]
    """Every unit failed before it was first seen."""
    ZERO_SCALE = STATUS_CODES["ZERO_SCALE"]
    """The likelihood rises as the scale falls to zero."""
    INFINITE_SCALE = STATUS_CODES["INFINITE_SCALE"]
    """The likelihood rises as the scale grows without bound."""
    SEPARATED = STATUS_CODES["SEPARATED"]
    """The likelihood rises as a coefficient grows without bound."""
    UNDETERMINED = STATUS_CODES["UNDETERMINED"]
    """The data fix no finite value of some other parameter."""
    NO_ROOT = STATUS_CODES["NO_ROOT"]
    """A function does not reach the value asked for."""
    SATURATED = STATUS_CODES["SATURATED"]
    """A model has run out of information for further terms."""
    NO_MEMORY = STATUS_CODES["NO_MEMORY"]
    """A workspace of the C interface could not grow."""


def warn(message: str, category: type[Warning] = ConvergenceWarning) -> None:
    """Warn at the first line outside relcore, however deep the call is."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("relcore."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
