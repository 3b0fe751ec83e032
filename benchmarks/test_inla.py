"""A whole fit, with its criteria, against the long chain that it is checked by.

The chain is timed for a tenth of its draws. With the same warm-up, the whole takes nine times that.
"""

import numpy as np
import pytest

from relcore.hierarchical import Effect, fit_inla
from tests.hierarchical.inla_cases import CASES, normal
from tests.reference.inla import DRAWS, sample


@pytest.mark.parametrize("name", ["seeds", "kidney", "zambia 1", "zambia 2", "zambia 3"])
def test_case_study(race, name):
    case = CASES[name]()
    family = case.get("family", "gaussian")
    peer, seconds = "block Gibbs" if family == "gaussian" else "JAGS", None
    if peer != "JAGS" or race.in_r("work <- function() 0", "rjags")[0] is not None:
        draws, seconds = sample(case, DRAWS[family] // 10)
        fit = fit_inla(**case)
        assert np.all(abs(draws["coef"].mean(axis=0) - fit.coef) < 0.2 * fit.se)
    race.against(
        f"fit_inla, {name}",
        lambda: fit_inla(**case),
        f"{peer}, {DRAWS[family]:,} draws: 9 times a chain of a tenth",
        seconds and 9 * seconds,
        floor=20,
        goal=100,
    )


def test_growth(race):
    def fit(n_groups):
        group = np.arange(5 * n_groups) % n_groups
        y = normal(n_groups, 1)[group] + normal(len(group), 2)
        return lambda: fit_inla(y, effects=Effect(group))

    race.growth("fit_inla, Gaussian, 2,000 groups", fit(2000), fit(20_000))
