"""Maximum likelihood, and every kind of limit and test. Knows no model."""
