"""Plots of results. Each draws on ``ax``, or on new axes, and returns the axes."""

from relcore.plot._demonstration import plan_pareto, plan_tradeoff

__all__ = ["plan_pareto", "plan_tradeoff"]
