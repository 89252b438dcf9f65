"""Training and evaluation of the own-voice model."""
