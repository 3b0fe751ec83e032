"""The Bayesian general path model of repeated readings."""
