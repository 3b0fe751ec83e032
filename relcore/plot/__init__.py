"""Plots of results. Each draws on ``ax``, or on new axes, and returns the axes."""

from relcore.plot._addt import addt_arrhenius, addt_paths, addt_profile, addt_residuals
from relcore.plot._coverage import coverage_contours, coverage_curve
from relcore.plot._cox import cox_cross_validation, cox_path
from relcore.plot._demonstration import plan_pareto, plan_tradeoff
from relcore.plot._life_stress import life_stress
from relcore.plot._paths import degradation_paths, path_reliability
from relcore.plot._posterior import autocorrelation, trace
from relcore.plot._probability import probability
from relcore.plot._prognostics import filter_history, remaining_life, wear_moments, wear_paths
from relcore.plot._rare import rare_importance, rare_levels
from relcore.plot._spatial import spatial_bic, spatial_map, spatial_path

__all__ = [
    "addt_arrhenius",
    "addt_paths",
    "addt_profile",
    "addt_residuals",
    "autocorrelation",
    "coverage_contours",
    "coverage_curve",
    "cox_cross_validation",
    "cox_path",
    "degradation_paths",
    "filter_history",
    "life_stress",
    "path_reliability",
    "plan_pareto",
    "plan_tradeoff",
    "probability",
    "rare_importance",
    "rare_levels",
    "remaining_life",
    "spatial_bic",
    "spatial_map",
    "spatial_path",
    "trace",
    "wear_moments",
    "wear_paths",
]
