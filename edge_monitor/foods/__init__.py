"""Foods, amounts and their macronutrients, read from a few words."""
