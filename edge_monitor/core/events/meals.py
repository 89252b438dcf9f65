"""Meals: noticed, estimated, or told by the wearer. `meal_id` joins the events of one meal."""

from typing import Any, ClassVar, Literal

from pydantic import ConfigDict, Field, model_validator

from edge_monitor.core.events.base import Event, Part, Policy
from edge_monitor.core.timestamps import Timestamp

Interval = tuple[float, float]
Caveat = Literal["gap", "off_scale", "new_sensor", "previous_meal", "next_meal"]
Basis = Literal["glucose", "words", "earlier_meals"]
NUTRIENTS = ("carbs_g", "protein_g", "fat_g", "fibre_g", "energy_kcal")
"""Carbohydrate counts fibre in."""
MACROS = NUTRIENTS[:3]
KCAL_PER_G = (4, 4, 9)
"""Of each macronutrient."""


def nutrients_of(holder: object) -> dict[str, Any]:
    """By name. One that it has no field for is None."""
    return {name: getattr(holder, name, None) for name in NUTRIENTS}


def short_name(nutrient: str) -> str:
    """Without its unit."""
    return nutrient.partition("_")[0]


class Nutrients(Part):
    """Null is unknown, not zero."""

    carbs_g: float | None = None
    protein_g: float | None = None
    fat_g: float | None = None
    fibre_g: float | None = None
    energy_kcal: float | None = None


class MealOnset(Event):
    """Glucose has begun to rise as it does after a meal."""

    TYPE: ClassVar[str] = "meal.onset"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_erased", about="meal_time")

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
    """The portions are scaled so that their blend has the estimate's carbohydrate."""
    protein_g: float
    fat_g: float
    curve_mg_dl: list[float]
    """Its response, on the grid and at the scale of the estimate's response_mg_dl."""


class Step(Part):
    """One term of the sum that gives an estimate's carbohydrate."""

    label: str
    """A food in the wearer's own words, or a short sentence."""
    carbs_g: float


class MealEstimate(Event):
    """What a meal probably held, with 80% intervals. A later estimate replaces an earlier one.

    Even a final one is replaced when a backfill mends its gap or the wearer changes the diary. Where only
    some entries have the wearer's own grams, it is those plus the estimate of the rest. Where all have, it
    is made without them, and they are in `meal.note`.
    """

    TYPE: ClassVar[str] = "meal.estimate"
    POLICY: ClassVar[Policy] = Policy(retained="sender_clock", kept="until_erased", about="meal_time")

    meal_id: str
    meal_time: Timestamp
    final: bool
    carbs_g: float | None
    protein_g: float | None
    fat_g: float | None
    carbs_g_interval: Interval | None
    protein_g_interval: Interval | None
    fat_g_interval: Interval | None
    fibre_g: float | None = None
    """From words alone, as is the energy: glucose tells neither."""
    energy_kcal: float | None = None
    """It agrees with the macronutrients that are shown, the wearer's own among them."""
    fibre_g_interval: Interval | None = None
    energy_kcal_interval: Interval | None = None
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
    basis: list[Basis] = Field(default_factory=list)
    """What the grams rest on. Empty for a typical meal."""
    guessed: list[str] = Field(default_factory=list)
    """The nutrients, such as `fat_g`, that are only a typical meal's. Do not show them."""
    stated: list[str] = Field(default_factory=list)
    """The nutrients that the wearer's words give outright, as in "45 g carbs"."""
    explanation: list[Step] = Field(default_factory=list)
    shares: list[Nutrients] = Field(default_factory=list)
    """The estimated grams of each entry, in the note's order. Null where it has its own or names no food."""
    rise_mg_dl: float | None = None
    """The highest reading in the 120 minutes after the start, less the mean of those in the 20 up to it."""
    peak_min: float | None = None
    area_mg_dl_h: float | None = None
    """Above that mean, over the 120 minutes."""
    back_min: float | None = None
    """When glucose was back within 5 mg/dL of that mean. Null if that took over 180 minutes."""
    withdrawn: bool = False
    """Set in the log once the meal is deleted. The broker then no longer retains it."""

    @property
    def is_retained(self) -> bool:
        return not self.withdrawn

    def identity(self) -> tuple[object, ...]:
        return (self.meal_id, self.time)


class _Forecast(Event):
    meal_time: Timestamp
    rise_mg_dl: float
    rise_mg_dl_interval: Interval
    carbs_g: float
    """The grams that it assumes: the wearer's own, or else those of their words."""
    protein_g: float | None
    fat_g: float | None
    basis: list[Basis]
    model: str
    notice: str = "Insulin is not known to this forecast. It is never dosing advice."


class MealForecast(_Forecast):
    """The rise to expect of a logged meal, with an 80% interval. It uses no reading after `meal_time`."""

    TYPE: ClassVar[str] = "meal.forecast"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_erased", about="meal_time")

    meal_id: str
    note_time: Timestamp
    """The time of the note that it answers. Of a meal's forecasts, the one with the latest stands."""

    def identity(self) -> tuple[object, ...]:
        return (self.meal_id, self.note_time, self.meal_time, self.rise_mg_dl)


class MealWhatIf(_Forecast):
    """The rise to expect of a meal that was only tried, with an 80% interval. It is not in the diary."""

    TYPE: ClassVar[str] = "meal.what_if"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="15_days", about="time")

    name: str | None
    unknown_words: list[str]

    def identity(self) -> tuple[object, ...]:
        return (self.time, self.name, self.carbs_g, self.protein_g, self.fat_g)


MealAction = Literal["log", "confirm", "correct", "reject"]
Verdict = Literal["confirm", "reject"]


class SentEntry(Nutrients):
    """A food entry as an app, a file or a command last sent it."""

    time: Timestamp
    origin: str
    """The device or kind of file that it came from, or `wearer` for a command."""
    id: str
    """Its id there."""
    name: str | None = None
    between: tuple[Timestamp, Timestamp] | None = None
    """The part of the day, if its origin gave no time. `time` then only gives it a place in the diary."""


class Entry(SentEntry):
    """A food entry as it stands, after the wearer's edits."""

    time_known: bool = True
    """False if it has the detector's time, since it only says what a noticed meal was, or just `between`."""
    place: int = 0
    """Orders entries that have the same time."""
    action: MealAction = "log"
    """What the wearer last did to it."""
    deleted: bool = False
    """It counts for nothing. It is listed, with a digest for its words, so that a resend adds nothing."""
    joined_to: tuple[str, str] | None = None
    """The origin and id of the entry that holds its food. Its own words stay for as long as that one does."""
    sent: list[SentEntry]
    """One for each route by which it came."""

    @property
    def part_of_day(self) -> tuple[float, float] | None:
        """None once the wearer has given it a time."""
        return None if self.time_known else self.between


class MealNote(Event):
    """The wearer logged, confirmed, corrected or rejected a meal. It outranks every estimate.

    A note holds all that they have said of the meal so far, so the newest one is enough. Its other fields
    follow from `entries`, `rise_verdict` and the meal's onset. Its grams are null unless every entry
    with a name has its own.
    """

    TYPE: ClassVar[str] = "meal.note"
    POLICY: ClassVar[Policy] = Policy(retained="no", kept="until_erased", about="meal_time")
    model_config = ConfigDict(extra="allow")

    meal_id: str
    meal_time: Timestamp
    action: MealAction
    name: str | None = None
    carbs_g: float | None = None
    protein_g: float | None = None
    fat_g: float | None = None
    fibre_g: float | None = None
    energy_kcal: float | None = None
    start_known: bool = False
    """Whether meal_time is the wearer's word, rather than the detector's."""
    between: tuple[Timestamp, Timestamp] | None = None
    """Set if only this part of the day is known. meal_time then just gives it a place in the diary."""
    entries: list[Entry] | None = None
    """Entries less than half an hour after the first are one meal. Null in notes of release 0.1."""
    rise_verdict: Verdict | None = None
    """What the wearer said of the rise that was noticed."""
    deleted: bool = False
    """Nothing is left of the meal: its entries were deleted, or joined another. The action is `reject`."""

    @model_validator(mode="before")
    @classmethod
    def _own_or_old(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Notes of earlier formats have two further fields, which meals/old_notes.py reads."""
        kept = {*cls.model_fields, "portions", "verdict"}
        return {name: value for name, value in fields.items() if name in kept}

    def identity(self) -> tuple[object, ...]:
        # It must not change for the notes that are stored, or a restore would add them again.
        grams, portions = (self.carbs_g, self.protein_g, self.fat_g), getattr(self, "portions", ())
        return (self.meal_id, self.time, self.action, self.name, *grams, self.meal_time, len(portions))
