"""Hierarchical models."""

from relcore.hierarchical._inla import fit_inla
from relcore.hierarchical._inla_effects import Effect
from relcore.hierarchical._inla_marginal import Marginal
from relcore.hierarchical._inla_result import FittedEffect, InlaFit

__all__ = ["Effect", "FittedEffect", "InlaFit", "Marginal", "fit_inla"]
