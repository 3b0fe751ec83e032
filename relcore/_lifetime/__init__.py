"""Life distributions and censored life data, which several subjects share."""
