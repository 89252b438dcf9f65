"""The curve: which sensor a reading is from, merging them, and what time it is."""
