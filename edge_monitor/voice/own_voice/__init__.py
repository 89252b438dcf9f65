"""Tells the enrolled wearer's voice from other people's, and from music."""
