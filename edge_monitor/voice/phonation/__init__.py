"""Finds and measures a voice in a whole stretch of sound, for the checks and the voice score."""
