"""Long Markov chains, and the chapter's tables."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from relcore.hierarchical import fit_inla
from tests.hierarchical.inla_cases import CASES, seeds, zambia
from tests.support import reference


@pytest.mark.parametrize("name", CASES)
def test_against_a_long_chain(name):
    """Means are within the promised tenth of a standard deviation. Limits and hyperparameters
    get more, for the chain's own error in them."""
    fit, chain = fit_inla(**CASES[name]()), reference("inla")[name]
    effects, hyper = fit.effects.values(), fit.hyperparameters.values()
    ours = {
        "coef": (fit.coef, fit.se),
        "effects": np.hstack([(x.mean, x.sd) for x in effects]),
        "hyper": np.transpose([(x.mean, x.sd) for x in hyper]),
    }
    for key, (mean, sd) in ours.items():
        theirs = chain[key]
        noise = 3 / np.sqrt(theirs["ess"]) if key == "hyper" else 0
        assert np.all(abs(mean - theirs["mean"]) < (0.1 + noise) * np.array(theirs["sd"])), key
        assert np.all(abs(sd / theirs["sd"] - 1) < 0.1 + noise), key
    _, low, high = fit.coef_interval()
    assert np.all(
        abs(np.subtract([low, high], [chain["coef"][k] for k in ("low", "high")])) < 0.15 * fit.se
    )
    assert abs(fit.mean_deviance - chain["mean_deviance"]) < 0.1 * fit.n_effective


def test_the_seeds_precision_is_not_the_printed_one():
    precision = fit_inla(**seeds()).marginal("precision[plate]")
    # From 500,000 draws of JAGS. The chapter prints 1621 (105, 7682).
    assert_allclose([precision.mean, *precision.quantile([0.025, 0.975])], [733, 7.8, 3307], 0.03)


@pytest.mark.parametrize(
    ("number", "printed", "dic"),
    [
        (1, [-0.010, -0.061, 0.227, 0.113, -0.059, 0.023, -0.015], 13069.71),
        (2, [-0.412, -0.060, 0.234, 0.105, -0.058, 0.021], 12728.92),
        (3, [-0.366, -0.061, 0.232, 0.107, -0.059], 12733.76),
    ],
)
def test_zambia_is_near_the_printed_tables(number, printed, dic):
    """The chapter does not state these priors, so the match is loose."""
    case = zambia(number)
    fit = fit_inla(**case | {"priors": dict.fromkeys(case["priors"], stats.gamma(1, scale=100))})
    assert np.all(abs(fit.coef - printed) < fit.se)
    assert abs(fit.dic - dic) < 5
