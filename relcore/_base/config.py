"""What this installation runs on, and its optional dependencies."""

import importlib
import os
import sys
from types import ModuleType

from relcore._native import base


def show_config() -> dict[str, str]:
    """Print the versions and the instruction set in use, and return them.

    Set ``RELCORE_SIMD`` to ``baseline``, ``avx2`` or ``avx512`` before import to choose the set.
    """
    config = {
        "python": sys.version.split()[0],
        **{
            name: importlib.import_module(name).__version__
            for name in ("relcore", "numpy", "scipy")
        },
        "simd": base.ISA_NAMES[base.ISA],
    }
    for name, value in config.items():
        print(f"{name}: {value}")
    return config


def get_include() -> str:
    """The folder for Cython's ``include_path``, so that ``from relcore cimport capi`` is found."""
    return os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"this needs {package}, from relcore's {extra!r} extra: "
            f"install relcore[{extra}], or run `pip install {package}`"
        ) from error
