"""Fitting and scoring the voicing network."""
