import re
import shutil
from pathlib import Path

import pytest

from tests.support import ROOT, run_python


def check_consumer(folder, site):
    """Build consumer.pyx, and the example in the docs, against the relcore in `site`; run them."""
    folder.mkdir()
    for name in ("consumer.pyx", "checks.py"):
        shutil.copy(Path(__file__).with_name(name), folder)
    page = (ROOT / "docs" / "embedding.md").read_text()
    for name, code in re.findall(r"^```\w+ title=\"(.*?)\"\n(.*?)^```", page, re.S | re.M):
        (folder / name).write_text(code)
    for arguments in (["setup.py", "build_ext", "--inplace"], ["checks.py"]):
        run = run_python(*arguments, cwd=folder, PYTHONPATH=str(site), CFLAGS="-O0")
        assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-4000:]
    assert run.stdout == "agreed\n"


@pytest.mark.slow
@pytest.mark.sanitize
def test_a_consumer_of_this_checkout(tmp_path):
    check_consumer(tmp_path / "consumer", ROOT)
