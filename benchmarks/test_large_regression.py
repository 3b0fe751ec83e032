from numpy.testing import assert_allclose

from benchmarks.test_life import large


def test_against_the_release(race):
    time, failed, X = large(200_000)
    workload = "life.fit, 200,000 rows, 10 covariates"
    ours, theirs = race.against_release(
        workload, "life.fit", time, failed, X=X, floor=1.5, goal=2.5
    )
    assert_allclose([*ours.coef, *ours.se], [*theirs.coef, *theirs.se], rtol=1e-6)
