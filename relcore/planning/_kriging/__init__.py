"""Designs for a simulator that kriging will interpolate."""
