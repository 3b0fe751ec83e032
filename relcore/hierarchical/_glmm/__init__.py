"""Binomial and Poisson regression with normal effects for groups."""
