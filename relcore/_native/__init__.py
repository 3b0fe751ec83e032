"""Cython modules that turn arrays into pointers, drop the GIL and call src_c.

They check types and sizes, so that no call can stray outside an array. Callers check values.
"""

from importlib.util import find_spec

if find_spec("relcore._native.base") is None:
    raise ImportError(
        f"relcore's C extensions are not built in {__path__[0]}. From the top of the checkout, "
        "run `pip install -e .` to build them in place, or run `pip install .` and then import "
        "relcore from another folder."
    )
