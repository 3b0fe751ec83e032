"""Fault trees from their files to the top event's probability, beside SCRAM."""

import re
import shutil
import subprocess

import pytest

from relcore import system
from tests.support import SHARED_DATA


@pytest.mark.parametrize("name", ["cea9601", "edf9203"])
def test_aralia_tree(race, name, tmp_path):
    if not (path := SHARED_DATA / f"aralia_{name}.xml").exists():
        pytest.skip(f"../shared/data/{path.name} is absent")
    report = tmp_path / "report.xml"

    def ours():
        tree, probabilities = system.read_open_psa(path)
        return tree.failure_probability(probabilities)

    def scram():
        command = ["scram", "--bdd", "--probability", "1", "-l", "1", path, "-o", report]
        subprocess.run(command, check=True, capture_output=True)
        return float(re.search(r'<sum-of-products[^>]* probability="(.*?)"', report.read_text())[1])

    peer = scram if shutil.which("scram") else None
    if peer:
        assert ours() == pytest.approx(peer(), rel=5e-6)
    race.against(f"system, the Aralia tree {name}", ours, "SCRAM", peer, floor=2, goal=10)


def test_growth(race):
    def pairs_in_series(n):
        chances = {f"{side}{i}": 1e-3 for side in "ab" for i in range(n)}
        return lambda: system.series(
            *(system.parallel(f"a{i}", f"b{i}") for i in range(n))
        ).failure_probability(chances)

    race.growth("system, 10,000 pairs in series", pairs_in_series(1000), pairs_in_series(10_000))
