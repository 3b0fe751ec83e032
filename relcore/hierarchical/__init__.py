"""Models with random effects."""

from relcore.hierarchical._curves import fit_curves
from relcore.hierarchical._curves_fit import CurveFit

__all__ = ["CurveFit", "fit_curves"]
