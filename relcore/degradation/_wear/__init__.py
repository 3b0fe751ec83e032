"""Wear as a Markov chain whose steps depend on age and state."""
