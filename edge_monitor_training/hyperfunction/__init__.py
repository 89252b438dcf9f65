"""Fits and evaluates the vocal hyperfunction classifier and its baselines."""
