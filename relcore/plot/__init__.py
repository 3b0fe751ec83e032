"""Plots of results. Each draws on ``ax``, or on new axes, and returns the axes."""

from relcore.plot._addt import addt_arrhenius, addt_paths, addt_profile, addt_residuals
from relcore.plot._contour import likelihood_contour
from relcore.plot._coverage import coverage_contours, coverage_curve, study_coverage
from relcore.plot._cox import cox_cross_validation, cox_path
from relcore.plot._curves import curves
from relcore.plot._demonstration import plan_pareto, plan_tradeoff
from relcore.plot._forecast import forecast
from relcore.plot._frailty import group_effects, recurrent_survival
from relcore.plot._graphs import graph_cliques
from relcore.plot._inla import inla_effect, inla_marginal
from relcore.plot._kriging import kriging_error
from relcore.plot._life_curves import hazard, reliability
from relcore.plot._life_posterior import (
    mixture_clusters,
    posterior_reliability,
    posterior_residuals,
)
from relcore.plot._life_stress import life_stress
from relcore.plot._overview import overview
from relcore.plot._paths import degradation_paths, path_reliability
from relcore.plot._posterior import autocorrelation, trace
from relcore.plot._probability import probability
from relcore.plot._prognostics import filter_history, remaining_life, wear_moments, wear_paths
from relcore.plot._pvalue import pvalue_curve
from relcore.plot._rare import rare_importance, rare_levels
from relcore.plot._repairable import duane, mcf, repair_events, replacement_cost
from relcore.plot._residuals import residuals
from relcore.plot._spatial import spatial_bic, spatial_map, spatial_path
from relcore.plot._survey import survey_replicates
from relcore.plot._system import block_diagram, system_importance

__all__ = [
    "addt_arrhenius",
    "addt_paths",
    "addt_profile",
    "addt_residuals",
    "autocorrelation",
    "block_diagram",
    "coverage_contours",
    "coverage_curve",
    "cox_cross_validation",
    "cox_path",
    "curves",
    "degradation_paths",
    "duane",
    "filter_history",
    "forecast",
    "graph_cliques",
    "group_effects",
    "hazard",
    "inla_effect",
    "inla_marginal",
    "kriging_error",
    "life_stress",
    "likelihood_contour",
    "mcf",
    "mixture_clusters",
    "overview",
    "path_reliability",
    "plan_pareto",
    "plan_tradeoff",
    "posterior_reliability",
    "posterior_residuals",
    "probability",
    "pvalue_curve",
    "rare_importance",
    "rare_levels",
    "recurrent_survival",
    "reliability",
    "remaining_life",
    "repair_events",
    "replacement_cost",
    "residuals",
    "spatial_bic",
    "spatial_map",
    "spatial_path",
    "study_coverage",
    "survey_replicates",
    "system_importance",
    "trace",
    "wear_moments",
    "wear_paths",
]
