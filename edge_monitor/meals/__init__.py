"""Meals: noticing them in the curve, their response, grams and forecast, and the diary."""
