"""The diary's names, for the models."""

from edge_monitor.glucose.diary import Diary, Meal, grams_of, nearest

MealBook = Diary
__all__ = ["Meal", "MealBook", "grams_of", "nearest"]
