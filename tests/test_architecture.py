"""Imports run one way, and a subject uses another only through its public names."""

import ast
from graphlib import TopologicalSorter

from tests.support import ROOT, run_python

PACKAGE = ROOT / "relcore"
LAYERS = {
    "_native": 0,
    "_base": 1,
    "_likelihood": 2,
    "_bayes": 2,
    "_lifetime": 3,
    "kernels": 4,
    "plot": 6,
}
SUBJECT_LAYER = 5


def imports():
    """(importing subpackage, imported subpackage, the rest of the imported path, file)."""
    for path in PACKAGE.glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                names = [f"{node.module}.{alias.name}" for alias in node.names]
            elif isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            else:
                continue
            source = path.relative_to(PACKAGE).parts[0]
            for name in names:
                if name.startswith("relcore.") and name.split(".")[1] != source:
                    yield source, name.split(".")[1], name.split(".")[2:], path


def test_imports_run_down_the_layers_and_never_in_a_circle():
    graph = TopologicalSorter()
    for source, target, _, path in imports():
        assert LAYERS.get(source, SUBJECT_LAYER) >= LAYERS.get(target, SUBJECT_LAYER), path
        graph.add(source, target)
    assert next(graph.static_order()) == "_native"


def test_subjects_use_only_each_others_public_names():
    for _, target, rest, path in imports():
        if not target.startswith("_"):
            assert not any(part.startswith("_") for part in rest), f"{path} reaches into {target}"


def test_every_native_module_has_a_stub():
    native = PACKAGE / "_native"
    assert {p.stem for p in native.glob("*.pyx")} == {p.stem for p in native.glob("*.pyi")}


def test_subjects_and_extras_load_only_when_used():
    code = """
import sys, relcore
assert not {"relcore.life", "scipy"} & set(sys.modules)
from relcore import life
assert "scipy" not in sys.modules
for name in dir(relcore):
    getattr(relcore, name)
assert "relcore.texture" in sys.modules
assert not {"matplotlib", "pandas", "formulaic", "tqdm", "sklearn"} & set(sys.modules)
"""
    run = run_python("-c", code)
    assert run.returncode == 0, run.stderr
