"""Likelihood-ratio tests between nested life fits."""
