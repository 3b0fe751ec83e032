"""Models with effects that groups share."""

from relcore.hierarchical._curves import fit_curves
from relcore.hierarchical._curves_fit import CurveFit
from relcore.hierarchical._glmm import fit_glmm
from relcore.hierarchical._glmm_result import GLMMFit
from relcore.hierarchical._inla import fit_inla
from relcore.hierarchical._inla_effects import Effect
from relcore.hierarchical._inla_marginal import Marginal
from relcore.hierarchical._inla_result import FittedEffect, INLAFit
from relcore.hierarchical._recurrent import fit_recurrent
from relcore.hierarchical._recurrent_result import RecurrentFit

__all__ = [
    "CurveFit",
    "Effect",
    "FittedEffect",
    "GLMMFit",
    "INLAFit",
    "Marginal",
    "RecurrentFit",
    "fit_curves",
    "fit_glmm",
    "fit_inla",
    "fit_recurrent",
]
