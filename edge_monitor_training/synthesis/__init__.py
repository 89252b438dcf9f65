"""Made-up music, rooms and changes of voice, which widen the recordings that the voice models learn from."""
