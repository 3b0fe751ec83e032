"""Lives made of several distributions: competing modes, and what mixtures share with them."""
