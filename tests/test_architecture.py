"""Imports run one way and never in a circle, in Python and in C, and a subject uses another only
through its public names."""

import ast
import re
from graphlib import TopologicalSorter

import numpy as np
from scipy.sparse.csgraph import connected_components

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
C_SOURCE = ROOT / "src_c"
C_LAYERS = {"base": 0, "kernels": 4, "capi": 6}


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


def circles(graph):
    """Each largest set of nodes that all reach one another, from {node: the nodes it uses}."""
    nodes = sorted(graph)
    edges = np.array([[target in graph[source] for target in nodes] for source in nodes])
    count, labels = connected_components(edges, connection="strong")
    groups = [{nodes[i] for i in np.flatnonzero(labels == label)} for label in range(count)]
    return [group for group in groups if len(group) > 1]


def module_graph(package):
    """Every import counts, also those inside functions and under TYPE_CHECKING."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in package.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                graph[module] |= {name if name in paths else node.module for name in names}
    return graph


def c_graph(folder):
    """A unit is x.h with x.c and x.simd.c. It uses the units whose headers it includes, and those
    that define the functions it calls, whichever header declares them."""
    graph, mentioned, defined_in = {}, {}, {}
    for path in sorted(folder.rglob("*.[ch]")):
        unit = path.relative_to(folder).as_posix().partition(".")[0]
        text = re.sub(r"/\*.*?\*/|//[^\n]*", "", path.read_text(), flags=re.DOTALL)
        graph.setdefault(unit, set()).update(re.findall(r'#\s*include "(.+?)\.', text))
        # A declaration is no use. As formatted, only declarations and definitions start a line.
        text = re.sub(r"^\w[^;{}=#]*\);", "", text, flags=re.MULTILINE)
        mentioned.setdefault(unit, set()).update(re.findall(r"\brc_\w+", text))
        definition = r"^(?!static|RC_INLINE|typedef)\w[^;{}=#]*?\b(rc_\w+)\)?\([^;{}]*\)\s*\{"
        defined_in |= dict.fromkeys(re.findall(definition, text, re.MULTILINE), unit)
    for unit, names in mentioned.items():
        graph[unit] |= {defined_in[name] for name in names & defined_in.keys()}
    return graph


def test_no_python_files_import_each_other_in_a_circle():
    assert not circles(module_graph(PACKAGE))


def test_no_c_files_use_each_other_in_a_circle():
    assert not circles(c_graph(C_SOURCE))


def test_c_folders_use_only_those_below_them():
    folders = {}
    for unit, used in c_graph(C_SOURCE).items():
        source = unit.partition("/")[0]
        for target in {each.partition("/")[0] for each in used}:
            assert C_LAYERS.get(source, SUBJECT_LAYER) >= C_LAYERS.get(target, SUBJECT_LAYER), unit
            folders.setdefault(source, set()).add(target)
    assert not circles(folders)


def test_hidden_circles_are_seen(tmp_path):
    files = {
        "a.py": "if TYPE_CHECKING:\n    from top.b import B",
        "b.py": "def f():\n    from top import a",
        "all.h": "void rc_f(void);\nRC_DECLARE_SIMD(void, rc_g, (void));",
        "f.c": '#include "all.h"\nvoid rc_f(void) {\n    RC_SIMD(rc_g)();\n}',
        "g.simd.c": '#include "all.h"\nvoid RC_SIMD(rc_g)(void) { rc_f(); }',
    }
    (top := tmp_path / "top").mkdir()
    for name, text in files.items():
        (top / name).write_text(text)
    assert circles(module_graph(top)) == [{"top.a", "top.b"}]
    assert circles(c_graph(top)) == [{"f", "g"}]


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
