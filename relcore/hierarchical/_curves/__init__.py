"""Smooth curves for many units from few readings each."""
