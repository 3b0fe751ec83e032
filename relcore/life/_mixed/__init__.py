"""Life regression with a normal effect for each group."""
