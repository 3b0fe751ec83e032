import numpy as np
import pytest

from relcore import hierarchical
from tests.hierarchical import glmm_support, recurrent_support
from tests.hierarchical.multilevel_support import R_CASES, read_case
from tests.support import SHARED_DATA, shared_data


@pytest.mark.parametrize(("n_nodes", "tolerance"), [(20, 1e-3), (1, 1e-2)])
def test_medpar(race, n_nodes, tolerance):
    """relcore integrates exactly in both rows. lme4's default of one node is its quickest."""
    patients = shared_data("medpar.csv", dtype={"hospital": str})

    def ours():
        X = ["hmo", "white", "age80"]
        return hierarchical.fit_glmm("died", groups="hospital", X=X, data=patients)

    seconds, coef = race.in_r(
        f"""d <- read.csv("{SHARED_DATA / "medpar.csv"}", colClasses = c(hospital = "character"))
        model <- died ~ hmo + white + age80 + (1 | hospital)
        work <- function() fixef(glmer(model, d, binomial, nAGQ = {n_nodes}))""",
        "lme4",
    )
    if coef:
        np.testing.assert_allclose(ours().coef, coef, atol=tolerance)
    race.against("fit_glmm, medpar", ours, f"lme4, nAGQ = {n_nodes}", seconds, floor=20, goal=50)


@pytest.mark.parametrize("case", R_CASES)
def test_multilevel(race, case):
    package, table, model, family, _ = R_CASES[case]
    arguments = read_case(case)
    seconds, coef = race.in_r(
        f"""d <- {package}::{table}
        work <- function() fixef(suppressWarnings(glmer({model}, d, {family})))""",
        "lme4",
    )

    def ours():
        return hierarchical.fit_glmm(**arguments)

    if coef:
        np.testing.assert_allclose(ours().coef, coef, atol=2e-3)
    race.against(f"fit_glmm, {table}", ours, "lme4", seconds, floor=10, goal=20)


def test_readmission(race):
    spells = shared_data("readmission.csv")
    design = {"groups": "patient", "X": ["chemo", "female", "dukes_stage"], "data": spells}

    def ours():
        return hierarchical.fit_recurrent(
            "gap_days", "failed", accumulation=False, ties="efron", **design
        )

    seconds, coef = race.in_r(
        f"""d <- read.csv("{SHARED_DATA / "readmission.csv"}")
        model <- Surv(gap_days, failed) ~ chemo + female + dukes_stage + frailty(patient)
        work <- function() coef(coxph(model, d))""",
        "survival",
    )
    if coef:
        np.testing.assert_allclose(ours().coef, coef, atol=1e-2)
    race.against("fit_recurrent, readmission", ours, "coxph, frailty", seconds, floor=1, goal=2)


def test_counts_take_time_linear_in_the_groups(race):
    def make_job(n_groups):
        sample = glmm_support.simulate(1, sizes=[8] * n_groups)
        return lambda: hierarchical.fit_glmm(**sample)

    race.growth("fit_glmm, 1,000 to 10,000 groups", make_job(1000), make_job(10_000))


def test_events_take_time_linear_in_the_groups(race):
    def make_job(n_groups):
        sample = recurrent_support.simulate(1, n_groups)
        return lambda: hierarchical.fit_recurrent(**sample)

    race.growth("fit_recurrent, 1,000 to 10,000 groups", make_job(1000), make_job(10_000))
