"""A quick part of each coverage study agrees with the table in docs/validation.md."""

import pytest
from scipy import stats

from tests.coverage.table import STUDIES, published, run

# With several hundred rows, one of them is this far out by chance about once in 300 runs.
CHANCE = 1e-5


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_covers_as_published(name):
    table = published()
    for row in run(name, "quick"):
        share, n = table[row.what.replace("|", "/"), row.design.replace("|", "/")]
        hits = [round(row.covered * row.n), round(share * n)]
        counts = [hits, [row.n - hits[0], n - hits[1]]]
        assert stats.fisher_exact(counts).pvalue > CHANCE, str(row)
