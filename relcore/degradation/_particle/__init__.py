"""Remaining life by a particle filter."""
