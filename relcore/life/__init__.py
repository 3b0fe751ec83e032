"""Censored life data: parametric fits, batches of them, simulation and nonparametric estimates."""

from relcore._base.stress import arrhenius, eyring, inverse_power
from relcore._lifetime.data import LifeData
from relcore.life._batch.fit import fit_batch, fit_each
from relcore.life._batch.general import GeneralBatchFit
from relcore.life._batch.result import BatchFit
from relcore.life._bayesian.mixed import sample_mixed
from relcore.life._bayesian.mixed_posterior import MixedPosterior
from relcore.life._bayesian.mixture import sample_mixture
from relcore.life._bayesian.mixture_posterior import Atoms, MixturePosterior
from relcore.life._compare import Comparison, compare
from relcore.life._general.result import GeneralFit
from relcore.life._goodness.statistic import GoodnessOfFit, goodness_of_fit
from relcore.life._lr_test.nested import LRTest, lr_test
from relcore.life._mixed.fit import fit_mixed
from relcore.life._mixed.result import MixedFit
from relcore.life._mixture import MixtureFit, fit_mixture
from relcore.life._modes.fit import fit_modes
from relcore.life._modes.result import ModesFit, PartsFit
from relcore.life._nonparametric.incidence import CumulativeIncidence, cumulative_incidence
from relcore.life._nonparametric.kaplan_meier import KaplanMeier, kaplan_meier
from relcore.life._nonparametric.log_rank import LogRank, log_rank
from relcore.life._nonparametric.turnbull import Turnbull, turnbull
from relcore.life._parametric.fit import fit
from relcore.life._parametric.result import LifeFit
from relcore.life._rank_regression import RankRegression, rank_regression
from relcore.life._simulate import simulate
from relcore.life._two_stage import TwoStageFit, fit_two_stage
from relcore.life._weibayes import Weibayes, weibayes

__all__ = [
    "Atoms",
    "BatchFit",
    "Comparison",
    "CumulativeIncidence",
    "GeneralBatchFit",
    "GeneralFit",
    "GoodnessOfFit",
    "KaplanMeier",
    "LRTest",
    "LifeData",
    "LifeFit",
    "LogRank",
    "MixedFit",
    "MixedPosterior",
    "MixtureFit",
    "MixturePosterior",
    "ModesFit",
    "PartsFit",
    "RankRegression",
    "Turnbull",
    "TwoStageFit",
    "Weibayes",
    "arrhenius",
    "compare",
    "cumulative_incidence",
    "eyring",
    "fit",
    "fit_batch",
    "fit_each",
    "fit_mixed",
    "fit_mixture",
    "fit_modes",
    "fit_two_stage",
    "goodness_of_fit",
    "inverse_power",
    "kaplan_meier",
    "log_rank",
    "lr_test",
    "rank_regression",
    "sample_mixed",
    "sample_mixture",
    "simulate",
    "turnbull",
    "weibayes",
]
