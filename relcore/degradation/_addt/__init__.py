"""Accelerated destructive degradation tests."""
