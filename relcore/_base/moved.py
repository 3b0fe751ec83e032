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
    "_base.distributions": "_lifetime.distributions",
    "_base.formula": "_base.tables.formula",
    "_base.risk_sets": "_lifetime.risk_sets",
    "degradation._addt_bootstrap": "degradation._addt.bootstrap",
    "degradation._addt_data": "degradation._addt.data",
    "degradation._addt_families": "degradation._addt.families",
    "degradation._addt_fit": "degradation._addt.result",
    "degradation._addt_parametric": "degradation._addt.parametric",
    "degradation._addt_spline": "degradation._addt.spline",
    "degradation._addt_two_step": "degradation._addt.two_step",
    "degradation._wear_data": "degradation._wear.data",
    "hierarchical._curves_basis": "hierarchical._curves.basis",
    "hierarchical._curves_fit": "hierarchical._curves.result",
    "hierarchical._glmm_data": "hierarchical._glmm.data",
    "hierarchical._inla_marginal": "hierarchical._inla.marginal",
    "hierarchical._inla_priors": "hierarchical._inla.priors",
    "hierarchical._recurrent_data": "hierarchical._recurrent.data",
    "planning._plans": "planning._demonstration.plans",
    "planning._prior": "planning._demonstration.prior",
    "texture._gmrf": "texture._gmrf.fit",
}
"""Below ``relcore``, from a released module or class to the present one. A class's row wins."""


def moved_names(module: str) -> Callable[[str], Any]:
    """The ``__getattr__`` of a released module."""
    old = module.removeprefix("relcore.")

    def look_up(name: str) -> Any:
        new = MOVED.get(f"{old}.{name}") or (old in MOVED and f"{MOVED[old]}.{name}")
        # Only a class: a package's own modules are looked up here before they are imported.
        if new and name.lstrip("_")[:1].isupper():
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
