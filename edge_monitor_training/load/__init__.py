"""Fits and evaluates the vocal load regressor on a cohort."""
