"""Recurrent events with a gamma frailty."""
