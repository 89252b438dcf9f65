"""The log, which is the one source of truth, and the questions that are asked of it."""
