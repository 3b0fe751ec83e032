"""Plots of results. Each draws on ``ax``, or on new axes, and returns the axes."""

from relcore.plot._demonstration import plan_pareto, plan_tradeoff
from relcore.plot._life_stress import life_stress
from relcore.plot._probability import probability

__all__ = ["life_stress", "plan_pareto", "plan_tradeoff", "probability"]
