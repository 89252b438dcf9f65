"""Fits and evaluates the voice autoencoder."""
