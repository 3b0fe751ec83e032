"""A life distribution or regression, by maximum likelihood."""
