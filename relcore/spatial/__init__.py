"""Poisson regression with a spatial random effect, and the choice of its covariates."""

from relcore.spatial._fit import SpatialFit, fit_poisson
from relcore.spatial._path import SpatialPath
from relcore.spatial._select import SpatialSelection, select_poisson

__all__ = ["SpatialFit", "SpatialPath", "SpatialSelection", "fit_poisson", "select_poisson"]
