"""The failures to come in a fleet, with prediction limits."""
