"""`python -m tests.coverage.table` runs every study, and writes the table in docs/validation.md.

A file named studies_*.py lists `STUDIES`: seeded functions from a number of replicates to `Row`s.
Each has the numbers `full`, for the table, and `quick`, for the tests. Words given on the command
line run only the studies whose names contain one, and print their rows instead.
"""

import importlib
import math
import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from tests.support import ROOT

PAGE = ROOT / "docs" / "validation.md"
HEAD = "| Limits or test | Design | Level | Runs | Covers | Too low | Too high | Width |"
STUDIES = {
    f"{path.stem.removeprefix('studies_')}.{study.__name__}": study
    for path in sorted(Path(__file__).parent.glob("studies_*.py"))
    for study in importlib.import_module(f"tests.coverage.{path.stem}").STUDIES
}


class Row(NamedTuple):
    what: str
    design: str
    level: float
    n: int
    covered: float
    low: float | None
    high: float | None
    width: float | None

    @property
    def falls_short(self):
        """By more than three points, even after two standard errors."""
        error = math.sqrt(self.level * (1 - self.level) / self.n)
        return self.covered + 2 * error < self.level - 0.03

    def __str__(self):
        covered, low, high = ("" if x is None else f"{100 * x:.1f}" for x in self[4:7])
        width = "" if self.width is None else f"{self.width:.3g}"
        covered = f"**{covered}**" if self.falls_short else covered
        cells = *self[:2], f"{100 * self.level:g}", f"{self.n:,}", covered, low, high, width
        return f"| {' | '.join(cell.replace('|', '/') for cell in cells)} |"


def run(name, size="full"):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [Row(*row) for row in STUDIES[name](getattr(STUDIES[name], size))]


def published():
    """The share covered and the runs of each row of the page, by what it is and its design."""
    lines = PAGE.read_text().partition(HEAD)[2].partition("\n\n")[0].splitlines()[2:]
    rows = [line[2:-1].split(" | ") for line in lines]
    return {
        tuple(row[:2]): (float(row[4].strip("*")) / 100, int(row[3].replace(",", "")))
        for row in rows
    }


if __name__ == "__main__":
    words = sys.argv[1:]
    names = [name for name in STUDIES if any(word in name for word in words or [""])]
    with ProcessPoolExecutor() as pool:
        rows = [str(row) for found in pool.map(run, names) for row in found]
    table = "\n".join([HEAD, "| --- " * 8 + "|", *rows])
    if words:
        print(table)
    else:
        pattern = re.escape(HEAD) + r"(\n\|.*)*"
        PAGE.write_text(re.sub(pattern, lambda _: table, PAGE.read_text(), count=1))
