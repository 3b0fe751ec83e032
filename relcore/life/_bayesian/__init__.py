"""Life models whose posterior is sampled."""
