"""Prediction."""

from relcore.predict._normal_limit import normal_limit

__all__ = ["normal_limit"]
