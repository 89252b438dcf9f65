"""Fitting and scoring the meal detector and the macronutrient estimators."""
