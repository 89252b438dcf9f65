"""Meals: noticed, estimated, or told by the wearer. `meal_id` joins the events of one meal."""

from typing import ClassVar, Literal

from pydantic import Field

from edge_monitor.events.base import Event, Part, Policy
from edge_monitor.timestamps import Timestamp

Interval = tuple[float, float]
Caveat = Literal["gap", "off_scale", "new_sensor", "previous_meal", "next_meal"]
MACROS = ("carbs_g", "protein_g", "fat_g")


class MealOnset(Event):
    """Glucose has begun to rise as it does after a meal."""

    TYPE: ClassVar[str] = "meal.onset"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_full", about="meal_time")

    meal_id: str
    meal_time: Timestamp
    """The estimated start of the meal."""
    model: str

    def identity(self) -> tuple[object, ...]:
        return (self.meal_id,)


class Atom(Part):
    """A dictionary meal whose curve explains part of the response."""

    name: str
    weight: float
    """The weights of an estimate's atoms sum to one."""
    personal: bool
    """True for one of the wearer's own meals."""
    carbs_g: float
    protein_g: float
    fat_g: float
    curve_mg_dl: list[float]
    """Its response, on the grid and at the scale of the estimate's response_mg_dl."""


class MealEstimate(Event):
    """What a meal probably held, with 80% intervals. A later estimate replaces an earlier one.

    Even a final one is replaced when a backfill mends its gap or the wearer corrects the start.
    """

    TYPE: ClassVar[str] = "meal.estimate"
    POLICY: ClassVar[Policy] = Policy(retained="sender_clock", kept="until_full", about="meal_time")

    meal_id: str
    meal_time: Timestamp
    final: bool
    carbs_g: float | None
    protein_g: float | None
    fat_g: float | None
    carbs_g_interval: Interval | None
    protein_g_interval: Interval | None
    fat_g_interval: Interval | None
    baseline_mg_dl: float | None
    response_step_min: float
    response_mg_dl: list[float]
    """Glucose less the baseline, from meal_time on, one value every response_step_min."""
    atoms: list[Atom]
    model: str
    reason: str | None = None
    """Why the grams are null."""
    caveats: list[Caveat] = Field(default_factory=list)
    """What disturbed the response."""

    def identity(self) -> tuple[object, ...]:
        return (self.meal_id, self.time)


class Portion(Part):
    """One log entry. Entries less than half an hour apart are one meal."""

    time: Timestamp
    carbs_g: float | None = None
    protein_g: float | None = None
    fat_g: float | None = None


class MealNote(Event):
    """The wearer logged, confirmed, corrected or rejected a meal. It outranks every estimate.

    A note holds all that they have said of the meal so far, so the newest one is enough.
    """

    TYPE: ClassVar[str] = "meal.note"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_erased", about="meal_time")

    meal_id: str
    meal_time: Timestamp
    action: Literal["log", "confirm", "correct", "reject"]
    name: str | None = None
    carbs_g: float | None = None
    protein_g: float | None = None
    fat_g: float | None = None
    start_known: bool = False
    """Whether meal_time is the wearer's word, rather than the detector's."""
    portions: list[Portion] = Field(default_factory=list)
    """The log entries of this meal, by which one that is sent again is recognised."""

    def identity(self) -> tuple[object, ...]:
        grams = (self.carbs_g, self.protein_g, self.fat_g)
        return (self.meal_id, self.time, self.action, self.name, *grams, self.meal_time, len(self.portions))
