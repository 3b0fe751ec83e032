"""Censored life data: parametric fits, batches of them, simulation and nonparametric estimates."""

from relcore._base.life_data import LifeData
from relcore._base.stress import arrhenius, eyring, inverse_power
from relcore.life._batch import BatchFit, fit_batch
from relcore.life._compare import Comparison, compare
from relcore.life._fit import fit
from relcore.life._kaplan_meier import KaplanMeier, kaplan_meier
from relcore.life._lr_test import LRTest, lr_test
from relcore.life._mixed import fit_mixed
from relcore.life._mixed_posterior import MixedPosterior
from relcore.life._mixed_result import MixedFit
from relcore.life._mixed_sample import sample_mixed
from relcore.life._mixture import sample_mixture
from relcore.life._mixture_posterior import Atoms, MixturePosterior
from relcore.life._result import LifeFit
from relcore.life._simulate import simulate
from relcore.life._turnbull import Turnbull, turnbull
from relcore.life._two_stage import TwoStageFit, fit_two_stage

__all__ = [
    "Atoms",
    "BatchFit",
    "Comparison",
    "KaplanMeier",
    "LRTest",
    "LifeData",
    "LifeFit",
    "MixedFit",
    "MixedPosterior",
    "MixturePosterior",
    "Turnbull",
    "TwoStageFit",
    "arrhenius",
    "compare",
    "eyring",
    "fit",
    "fit_batch",
    "fit_mixed",
    "fit_two_stage",
    "inverse_power",
    "kaplan_meier",
    "lr_test",
    "sample_mixed",
    "sample_mixture",
    "simulate",
    "turnbull",
]
