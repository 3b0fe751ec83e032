"""The code in the README, the docs and the examples runs, and prints what the docs say."""

import doctest
import re

import pytest

from tests.support import ROOT, run_python

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_page(page, tmp_path, monkeypatch):
    """A page's `python` blocks run, and its `pycon` blocks are doctests, in one namespace."""
    monkeypatch.chdir(tmp_path)
    text, names = page.read_text(), {"__name__": "__main__"}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for kind, code in re.findall(r"^```(python|pycon)\n(.*?)^```", text, re.S | re.M):
        if kind == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            block = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert runner.run(block, clear_globs=False).failed == 0
            names = block.globs
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists(), f"broken link to {target}"


@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.name)
def test_example(script, tmp_path):
    """A long study takes --quick, which cuts its replicates and nothing else."""
    options = ["--quick"] if "--quick" in script.read_text() else []
    run = run_python("-W", "error", script, *options, cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    assert run.stdout.strip()
