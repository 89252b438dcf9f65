"""Forced vital capacity from held vowels, after Yadav et al. (MLSP 2021)."""
