"""The voice check: the clinic's acoustic measures of a held vowel and of a sentence."""
