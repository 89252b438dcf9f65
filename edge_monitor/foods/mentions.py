"""What a text says of one food: its words, its amount, and how much of it was eaten."""

from dataclasses import dataclass, field
from typing import Literal

Span = tuple[int, int]
"""The start and the end of a stretch of the text."""


@dataclass
class Mention:
    span: Span
    """The food with its amount."""
    food: str
    """The food's words and state as typed, without its amount. Empty where only nutrients are stated."""
    food_span: Span
    quantity: float | None = None
    """How many of the unit, or of the food where there is no unit. A range is its middle."""
    unit: str | None = None
    """A household measure, such as cup or slice. Weights and volumes are in `grams` and `ml`."""
    size: Literal["mini", "small", "medium", "large"] | None = None
    grams: float | None = None
    """The stated weight of it all: 90 for "3 slices (30 g each)". It outranks the quantity and the unit."""
    ml: float | None = None
    """The stated volume of it all."""
    more: list[tuple[float, str | None]] = field(default_factory=list)
    """Further quantities and units to add: (2, "tbsp") for "1 cup plus 2 tablespoons"."""
    quantity_span: Span | None = None
    unit_span: Span | None = None
    size_span: Span | None = None
    weight_span: Span | None = None
    """The number and the unit behind `grams` or `ml`."""
    share: float = 1.0
    """How much of that amount was eaten: 0 if it was left out or swapped away."""
    nutrients: dict[str, float] = field(default_factory=dict)
    """What the text states of carbs_g, protein_g, fat_g, fibre_g and energy_kcal."""
    nutrients_per_g: float | None = None
    """The weight that `nutrients` hold for, as on a packet. None if they hold for the whole amount."""
    role: Literal["main", "side", "ingredient", "dish"] = "main"
    """A side goes with or on the food before it. A dish only names what its ingredients make."""


@dataclass
class Reading:
    mentions: list[Mention]
    language: str | None
    """en, de, fr, es, it or pt. None, with no mentions, if the text is not understood."""
