"""Gaussian Markov random fields on a lattice."""

from relcore._base.moved import moved_names

__getattr__ = moved_names(__name__)
