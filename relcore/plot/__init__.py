"""Plots of results. Each draws on ``ax``, or on new axes, and returns the axes."""
