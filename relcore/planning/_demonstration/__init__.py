"""Demonstration tests: classical sizes, and the Bayesian risks of every plan."""
