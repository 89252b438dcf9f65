"""Fitting and evaluation. The daemon never imports this."""
