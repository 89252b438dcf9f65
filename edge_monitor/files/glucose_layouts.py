"""Tells from a table's header, or else its cells, which program wrote it and which column holds what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum

from edge_monitor.files import guess
from edge_monitor.files.cells import keyword
from edge_monitor.files.food import MEAL_LOG, FoodModel
from edge_monitor.files.glucose_values import Scale, Unit, unit_in
from edge_monitor.files.headings import (
    DELETED,
    FOOD,
    NOTES,
    SENSOR,
    SERVINGS,
    STATUS,
    SUGAR,
    TIME,
    TIMESTAMP,
    UNIT,
    VALID,
    ZONE,
    FoodColumns,
    find,
    food_columns,
    glucose_column,
    insulin_columns,
    says_glucose,
    time_columns,
)
from edge_monitor.files.sheet import Line

PLAIN, CLARITY = "csv", "clarity"

_GRAMS = ".*(?:gram|грам|グラム|그램|克).*"
_KIND = (
    "(?:event|record|entry|(?:tidepool)?data|measurement|reading)?(?:type?|class|kind|category)"
    "|metric|entityid|parameter|variable|analyte"
)
_UNITS = "(?:glucose|bg|value)?units?|uom|unitofmeasure(?:ment)?|einheit|unite|unidad|unita|eenheid|enhet"
_CARELINK_CARBS = "(?!.*(?:ratio|verhalt|verhoud|rapport|relac|fa[ck]tor)).*(?:gram[a-z]{0,3}|грамм?)"
_GLOOKO = Scale(codes={1: "low", 0.1: "low", 2001: "high", 111.1: "high"})
_LIBRE = Scale(ceiling_mg_dl=500)
_NIGHTSCOUT_TRENDS = {"Flat", "FortyFiveUp", "FortyFiveDown", "SingleUp", "SingleDown"}


class Trust(IntEnum):
    """How sure it is that a column of glucose is a sensor's."""

    GUESSED = 0
    GLUCOSE = 1
    SENSOR = 2


@dataclass(frozen=True)
class Hints:
    """The options that settle what a file leaves open."""

    date_order: str | None = None
    unit: str | None = None
    person: str | None = None
    time_column: str | None = None
    glucose_column: str | None = None
    food_model: FoodModel | None = field(default=None, repr=False)
    """Not in the text by which a repeated import is known."""


@dataclass(frozen=True)
class Layout:
    """Columns by index."""

    format: str
    time: tuple[int, ...]
    glucose: int | None
    """None in a table of food alone."""
    unit: Unit | None = None
    trust: Trust = Trust.SENSOR
    scale: Scale = field(default_factory=Scale)
    scan: int | None = None
    kind: int | None = None
    """Says what each row is."""
    units: int | None = None
    bound: int | None = None
    sensor: int | None = None
    device: int | None = None
    food: FoodColumns = field(default_factory=FoodColumns)
    food_mark: int | None = None
    """A filled cell here makes the row a food entry, even with no grams."""
    servings: int | None = None
    """Carbohydrate in a unit whose size the file does not give."""
    marker: int | None = None
    """CareLink's events, of which some are meals."""
    nutrition: int | None = None
    """Tidepool's grams, as JSON."""
    insulin: tuple[int, ...] = ()
    zone: int | None = None
    struck: tuple[int | None, int | None, int | None] = (None, None, None)
    """Whether a row was deleted, whether it is valid, and its status."""
    is_sure: bool = True
    """False if neither the headings nor the user said that the column of glucose is that."""
    origin: str | None = None
    """Of its food entries, if not the format."""

    def columns(self) -> set[int]:
        """All that are read."""
        of_readings = self.glucose, self.kind, self.units, self.bound, self.sensor, self.device
        others = (column for column in (*of_readings, self.zone, *self.struck) if column is not None)
        of_food = (column for column in (self.food.fibre_g, self.food.energy_kcal) if column is not None)
        return {*self.time, *self.food_columns(), *of_food, *others}

    def food_columns(self) -> list[int]:
        every = (*self.food[:4], self.food_mark, self.servings, self.marker, self.nutrition)
        return list(dict.fromkeys(column for column in every if column is not None))


def is_known(headings: list[str]) -> bool:
    if _of_a_maker(headings) or _carelinks_glucose(headings):
        return True
    return bool(time_columns(headings)) and (
        glucose_column(headings) is not None or _lists_food(headings) or bool(insulin_columns(headings))
    )


def starts_table(words: list[str]) -> bool:
    return sum(map(bool, words)) > 1 and bool(
        time_columns(words) or _of_a_maker(words) or _carelinks_glucose(words)
    )


def layout_of(where: str, headings: list[str], sample: Sequence[Line], hints: Hints) -> Layout | None:
    """None for a table with no glucose, food or insulin."""
    layout = _columns(where, headings, sample, hints)
    return layout and replace(
        layout,
        insulin=insulin_columns(headings),
        zone=_zone(headings, sample),
        struck=(find(headings, DELETED), find(headings, VALID), find(headings, STATUS)),
    )


def _zone(headings: list[str], sample: Sequence[Line]) -> int | None:
    """A bare `zone` may also be a range of glucose or of the pulse, and a bare `offset` a calibration's."""
    column = find(headings, f"(?!(?:zone|offset)$)(?:{ZONE})", ZONE)
    if column is None or keyword(headings[column]) not in ("zone", "offset"):
        return column
    cells = {line.cell(column) for line in sample}
    is_zone = any(
        re.fullmatch(r"[A-Z]\w+/[A-Z].*|[A-Z]{1,3}[TZ]|UTC.*|GMT.*|[-+]\d\d?:?\d\d", cell) for cell in cells
    )
    return column if is_zone else None


def _columns(where: str, headings: list[str], sample: Sequence[Line], hints: Hints) -> Layout | None:
    if not (hints.time_column or hints.glucose_column) and (layout := _of_a_maker(headings)):
        return layout
    time = _time(where, headings, sample, hints.time_column)
    if time is None:
        return None
    if hints.glucose_column:
        glucose: int | None = guess.column_named(where, "--glucose-column", hints.glucose_column, headings)
    else:
        glucose = _carelinks_glucose(headings) or glucose_column(headings)
    if glucose is None and not _is_all_food(headings, sample):
        glucose = guess.guess_glucose(where, headings, sample, time)
        if glucose is None and not (_lists_food(headings) or insulin_columns(headings)):
            return None
    layout = _plain(headings, sample, time, glucose)
    return replace(layout, is_sure=True) if hints.glucose_column else layout


def _carelinks_glucose(headings: list[str]) -> int | None:
    """In every language, it stands before the sensor's raw signal."""
    signal = find(headings, "(?:val[a-z]{2,4})?isig.*")
    return signal - 1 if signal and unit_in(headings[signal - 1]) else None


def _time(where: str, headings: list[str], sample: Sequence[Line], asked: str | None) -> guess.Columns | None:
    named = time_columns(headings)
    if asked:
        column = guess.column_named(where, "--time-column", asked, headings)
        return next((each for each in guess.time_choices(sample, len(headings)) if column in each), (column,))
    filled = next((each for each in named if guess.holds_times(sample, each)), None)
    return filled or guess.guess_time(where, headings, sample) or next(iter(named), None)


def _lists_food(headings: list[str]) -> bool:
    food = food_columns(headings)
    if food.carbs_g is not None or find(headings, FOOD, "nutrition") is not None:
        return True
    # With more columns, names could be of exercise or medicine.
    times = {column for choice in time_columns(headings) for column in choice}
    eaten = food.protein_g is not None or find(headings, "calories|kcal|amount|quantity") is not None
    return find(headings, "name|meal") is not None and (eaten or sum(map(bool, headings)) == len(times) + 1)


def _is_all_food(headings: list[str], sample: Sequence[Line]) -> bool:
    """Then a column of unknown numbers is more likely calories or insulin than glucose."""
    food = food_columns(headings)
    filled = sum(bool(line.cell(food.carbs_g) or line.cell(food.name)) for line in sample)
    return _lists_food(headings) and 2 * filled >= len(sample)


def _plain(headings: list[str], sample: Sequence[Line], time: guess.Columns, glucose: int | None) -> Layout:
    heading = "" if glucose is None else headings[glucose]
    food, kind = food_columns(headings), find(headings, _KIND)
    from_pump = find(headings, ".*(?:insulin|bolus).*") is not None
    nutrition = None if find(headings, "tidepooldatatype") is None else find(headings, "nutrition")
    is_meal_log = glucose is None and not from_pump and nutrition is None
    is_carelinks = glucose is not None and glucose == _carelinks_glucose(headings)
    if is_carelinks:
        in_grams = [at for at, each in enumerate(headings) if find([each], _CARELINK_CARBS) is not None]
        # What was eaten follows the pump's ratio.
        food = food._replace(carbs_g=in_grams[-1] if in_grams else food.carbs_g)
    mark, servings = (
        food.name if is_meal_log else find(headings, FOOD),
        find(headings, f"(?=.*carb){SERVINGS}"),
    )
    if not is_meal_log and nutrition is None:
        # There, `name` may be the wearer's, and a pump's `description` is of the bolus.
        words = (FOOD, NOTES) if from_pump else (FOOD, "description", NOTES, "meal")
        food = food._replace(name=find(headings, *words))
    if all(column is None for column in (food.carbs_g, mark, servings, kind)):
        food = FoodColumns()
    scale = _scale(headings, heading, sample)
    # In `bg_ts,value`, the heading of the times says what the value is.
    is_bare = keyword(heading) in ("value", "reading")
    named = says_glucose(heading) or (is_bare and says_glucose(headings[time[0]]))
    return Layout(
        PLAIN,
        time,
        glucose,
        unit_in(heading),
        Trust.SENSOR if is_carelinks else _trust(keyword(heading)),
        scale,
        kind=kind,
        units=find(headings, _UNITS),
        bound=find(headings, "bound"),
        sensor=find(headings, "sensor(?:id|serial(?:number)?)|transmitterid"),
        device=find(headings, "sourcename|deviceid"),
        food=food,
        food_mark=mark,
        servings=servings,
        marker=find(headings, "eventmarker"),
        nutrition=nutrition,
        is_sure=named or is_carelinks or scale.as_nightscout,
        origin=MEAL_LOG if is_meal_log else "pump" if from_pump else None,
    )


def _trust(heading: str) -> Trust:
    if re.search(f"{SENSOR}|^readings", heading):
        return Trust.SENSOR
    return Trust.GLUCOSE if re.search(f"{SUGAR}|{UNIT}|^(?:bg|gl|sg)", heading) else Trust.GUESSED


def _scale(headings: list[str], glucose_heading: str, sample: Sequence[Line]) -> Scale:
    if re.search("cgm|mcg|scg", keyword(glucose_heading)) and unit_in(glucose_heading):
        return _GLOOKO
    trends = any(_NIGHTSCOUT_TRENDS.intersection(line.cells) for line in sample)
    return Scale(as_nightscout=trends or find(headings, "sgv") is not None)


def _of_a_maker(headings: list[str]) -> Layout | None:
    return _xdrip(headings) or _libre(headings) or _clarity(headings)


def _has_unit(headings: list[str], *columns: int) -> bool:
    return all(column < len(headings) and unit_in(headings[column]) for column in columns)


def _xdrip(headings: list[str]) -> Layout | None:
    glucose, times = find(headings, "udtcgms"), time_columns(headings)
    if glucose is None or not times:
        return None
    scale = Scale(as_nightscout=True, as_xdrip=True)
    return Layout("xdrip", times[0], glucose, "mg/dL", scale=scale, food=food_columns(headings))


def _libre(headings: list[str]) -> Layout | None:
    historic = find(headings, f"(?=.*(?:histor|verlauf|storic)).*{UNIT}.*")
    scan = find(headings, f"(?=.*(?:scan|numeris|leida|digitaliz|skann)).*{UNIT}.*")
    stamp = find(headings, f".*(?:{TIMESTAMP}).*")
    time = stamp if stamp is not None else find(headings, TIME)
    on_the_web = stamp is not None
    if historic is None or time is None:
        time = next((at for at in (2, 1) if len(headings) > 12 and _has_unit(headings, at + 2, at + 3)), None)
        if time is None:
            return None
        historic, scan, on_the_web = time + 2, time + 3, time == 2

    def column(pattern: str, after_time: int | None) -> int | None:
        """By its heading, or else its place, which is the same in every language."""
        found = find(headings, pattern)
        if found is None and after_time and (historic, scan) == (time + 2, time + 3):
            return time + after_time if 0 <= time + after_time < len(headings) else None
        return found

    carbs, servings = column(_GRAMS, 7), column(SERVINGS, 8 if on_the_web else None)
    return Layout(
        "libreview" if on_the_web else "libre-desktop",
        (time,),
        historic,
        unit_in(headings[historic]),
        scale=_LIBRE,
        scan=scan,
        kind=column("recordtype", 1),
        device=column("serialnumber", -1 if on_the_web else None),  # of the phone or reader
        food=FoodColumns(column(NOTES, 11 if on_the_web else 10), None if carbs == servings else carbs),
        food_mark=column("nonnumericfood", 6),
        servings=servings,
    )


def _clarity(headings: list[str]) -> Layout | None:
    time = find(headings, f"(?:{TIMESTAMP}).*|.*thhmmss")
    glucose = find(headings, f"(?=.*gl[uyi][ck])(?!.*min$).*{UNIT}.*")
    kind = find(headings, "eventtype|ereignisart|ereignistyp|typedevenement|tipodeevento")
    carbs = find(headings, f"carbvalue.*|{_GRAMS}")
    if time is None or glucose is None or kind is None:
        if not (len(headings) > 11 and _has_unit(headings, 7) and keyword(headings[1]).endswith("hhmmss")):
            return None
        time, kind, glucose = 1, 2, 7
    sensor = find(headings, "transmitterid")
    if (time, kind, glucose) == (1, 2, 7):
        carbs, sensor = 9 if carbs is None else carbs, 13 if sensor is None else sensor
    food = FoodColumns(find(headings, FOOD, NOTES, "description"), carbs)
    return Layout(CLARITY, (time,), glucose, unit_in(headings[glucose]), kind=kind, sensor=sensor, food=food)
