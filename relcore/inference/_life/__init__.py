"""Small-sample tests and intervals for the parameters of a life fit."""
