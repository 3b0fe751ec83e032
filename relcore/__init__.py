"""Reliability statistics at the speed of C.

Each subject is a subpackage, loaded when it is first used: ``from relcore import life``.
"""

import importlib
from typing import TYPE_CHECKING, Any

from relcore._base import moved as _moved  # noqa: F401  (lets released pickles open)
from relcore._base.config import get_include, show_config
from relcore._base.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    NoEstimateError,
    Status,
)
from relcore._base.interval import Interval
from relcore._base.summary import Summary
from relcore._bayes.posterior import Posterior

if TYPE_CHECKING:
    from relcore.life._json.text import from_json, to_json

__version__ = "0.1.0"

_SUBJECTS = (
    "cox",
    "datasets",
    "degradation",
    "field",
    "hierarchical",
    "inference",
    "kernels",
    "life",
    "planning",
    "plot",
    "predict",
    "rare",
    "repairable",
    "spatial",
    "survey",
    "system",
    "texture",
)

__all__ = [
    "ConvergenceWarning",
    "DataWarning",
    "InputError",
    "Interval",
    "NoEstimateError",
    "Posterior",
    "Status",
    "Summary",
    "from_json",
    "get_include",
    "show_config",
    "to_json",
]


def __getattr__(name: str) -> Any:
    if name in ("from_json", "to_json"):
        return getattr(importlib.import_module("relcore.life._json.text"), name)
    if name in _SUBJECTS:
        return importlib.import_module(f"relcore.{name}")
    raise AttributeError(f"module 'relcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBJECTS, "__version__"])
