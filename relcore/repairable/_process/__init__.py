"""Models of the events of a repaired unit."""
