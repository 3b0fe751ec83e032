"""Tests that two Gaussian graphical models are equal."""
