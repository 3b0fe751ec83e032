"""Many samples fitted at once."""
