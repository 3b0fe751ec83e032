"""Models with effects that groups share."""

from relcore.hierarchical._curves.fit import fit_curves
from relcore.hierarchical._curves.result import CurveFit
from relcore.hierarchical._glmm.fit import fit_glmm
from relcore.hierarchical._glmm.multilevel.result import MultilevelFit
from relcore.hierarchical._glmm.result import GLMMFit
from relcore.hierarchical._inla.draws import INLADraws
from relcore.hierarchical._inla.effects import Effect
from relcore.hierarchical._inla.fit import fit_inla
from relcore.hierarchical._inla.marginal import Marginal
from relcore.hierarchical._inla.result import FittedEffect, INLAFit
from relcore.hierarchical._recurrent.fit import fit_recurrent
from relcore.hierarchical._recurrent.result import RecurrentFit

__all__ = [
    "CurveFit",
    "Effect",
    "FittedEffect",
    "GLMMFit",
    "INLADraws",
    "INLAFit",
    "Marginal",
    "MultilevelFit",
    "RecurrentFit",
    "fit_curves",
    "fit_glmm",
    "fit_inla",
    "fit_recurrent",
]
