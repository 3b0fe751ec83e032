"""Latent Gaussian models by integrated nested Laplace approximation."""
