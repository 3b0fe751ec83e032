"""The bootstrap test of fit."""
