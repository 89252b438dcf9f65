"""Fits the network that tells vowels, speech and singing from other sound."""
