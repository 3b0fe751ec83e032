"""Estimates of a life that assume no distribution."""
