"""What a planned life test would deliver, by simulation."""
