"""The package builds and works away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.capi.test_capi import check_consumer
from tests.support import ROOT, run_python

USE = """
import relcore
fit = relcore.life.fit(**relcore.datasets.aircraft())
print(relcore.__file__, round(fit.shape, 3))
"""


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    """A copy of the files that git would hold."""
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in names.split("\0"):
        if (ROOT / name).is_file():
            (tmp_path / "checkout" / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, tmp_path / "checkout" / name)
    return tmp_path / "checkout"


def install_and_use(source, folder):
    site = folder / "site"
    options = ["--no-deps", "--no-build-isolation", "--no-cache-dir", "--target", site]
    run(sys.executable, "-m", "pip", "install", *options, source, cwd=folder)
    used = run_python("-c", USE, cwd=folder, PYTHONPATH=os.fspath(site))
    assert used.stdout.split() == [str(site / "relcore" / "__init__.py"), "1.417"], used.stderr


@pytest.mark.slow
def test_a_wheel_made_from_the_sdist(checkout, tmp_path):
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, cwd=checkout)
    (wheel,) = tmp_path.glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {"relcore/py.typed", "relcore/_native/life.pyi"} <= set(names)
    assert all(name.startswith("relcore") for name in names)
    install_and_use(wheel, tmp_path)
    check_consumer(tmp_path / "consumer", tmp_path / "site")


@pytest.mark.slow
def test_an_install_from_a_git_url(checkout, tmp_path):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
        run("git", *command, cwd=checkout)
    install_and_use(f"git+{checkout.as_uri()}", tmp_path)


def test_an_unbuilt_checkout_says_how_to_build(checkout):
    # Without site-packages, an installed relcore cannot stand in for the missing modules.
    used = run_python("-S", "-c", "import relcore", cwd=checkout, PYTHONPATH="")
    assert "are not built" in used.stderr
    assert "pip install -e ." in used.stderr
