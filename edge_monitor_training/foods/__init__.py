"""Fitting and scoring the model that reads foods from text."""
