"""Priors, the sampler's driver and the posterior. Knows no model."""
