"""Where the classes that released pickles name are to be found now.

A pickle holds its classes by module and name. An import of a module that is gone gets a stand-in
that looks its names up in `MOVED`. A module that still exists but has lost a class sets
``__getattr__ = moved_names(__name__)``.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    "_base.formula": "_base.tables.formula",
    "_base.risk_sets": "_lifetime.risk_sets",
    "degradation._addt_bootstrap": "degradation._addt.bootstrap",
    "degradation._addt_fit": "degradation._addt.result",
    "degradation._addt_two_step": "degradation._addt.two_step",
    "hierarchical._curves_basis": "hierarchical._curves.basis",
    "hierarchical._curves_fit": "hierarchical._curves.result",
    "hierarchical._glmm_data": "hierarchical._glmm.data",
    "hierarchical._inla_marginal": "hierarchical._inla.marginal",
    "hierarchical._recurrent_data": "hierarchical._recurrent.data",
    "planning._plans": "planning._demonstration.plans",
    "planning._prior": "planning._demonstration.prior",
    "texture._gmrf": "texture._gmrf.fit",
}
"""Below ``relcore``, from a released module, class or function to the present one.

The row of a class wins over that of its module. Only names that a pickle can hold are listed.
"""


def moved_names(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a released module."""
    old = module.removeprefix("relcore.")

    def look_up(name: str) -> Any:
        # A module's row serves only classes, because a package's own modules are looked up here
        # before they are imported. A function needs a row of its own.
        is_class = name.lstrip("_")[:1].isupper()
        new = MOVED.get(f"{old}.{name}") or (is_class and old in MOVED and f"{MOVED[old]}.{name}")
        if new:
            place, _, name = new.rpartition(".")
            return getattr(importlib.import_module(f"relcore.{place}"), name)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return look_up


class _Importer:
    """Last on ``sys.meta_path``, so it is asked only for modules that do not exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package == "relcore" and any(old in (key, key.rpartition(".")[0]) for key in MOVED):
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = moved_names(module.__name__)


sys.meta_path.append(_Importer())
