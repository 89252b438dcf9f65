"""What the heading of a column says that it holds.

Patterns are matched against keywords: lower case, with no accents, spaces or punctuation.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from edge_monitor.files.cells import keyword
from edge_monitor.files.glucose_values import MG_DL, MMOL_L

UNIT = f"(?:{MG_DL}|{MMOL_L})"
TIMESTAMP = (
    "timestamp|(?:zeit|tijd|tids)st[ae]mpel|horodatage|marca(?:temporal|detiempo|dehora)|sellodetiempo"
)
_TIME_NOTE = "(?:utc|gmt|local|s|ms|iso.*|(?:yy|mm|dd|hh)[ymdhst]*)?"
_DATE = f"(?:local)?(?:date|day|datum|fecha|data|jour|tag|dato){_TIME_NOTE}"
TIME = f"(?:local)?(?:time|timeofday|zeit|uhrzeit|heure|hora|ora|tijd|tid){_TIME_NOTE}"
_DATE_AND_TIME = (
    f"(?:device|display|system|reading|measurement|event|local|utc)?(?:date(?:and)?time|time|{TIMESTAMP})"
    f"{_TIME_NOTE}|datestring|unixtime|epoch|ts|(?:created|recorded|measured)at"
    "|date(?:et)?heure|datum(?:und)?(?:uhr)?zeit|zeitpunkt|fechay?hora|datae?h?ora"
)
_START = "(?:meal)?start(?:date|time|datetime)?|(?:meal|completion)(?:date)?(?:time|ts)|timebegin"
_WHEN_IT_HAPPENED = "zulutime|(?:occurred|eaten|consumed)at"
IN_UTC = "utc.*|zulu.*|.*(?:utc|gmt)"

SUGAR = "gl[uy]?[ck]ose|glucos[ai]o?|gl[iuy]cemi[ae]|blutzucker|bloodsugar|血糖"
SENSOR = "cgm|egv|sgv|sensor|mcg"
_NOT_MEASURED = "(?!.*(?:input|eingabe|[ck]alib|target|sensitivity|rateofchange))"
_GLUCOSE = (
    f"(?:sensor|cgm)(?:{SUGAR})(?:value|level|reading|wert)?(?:{UNIT}[lл]?)?",
    f"(?:blood)?(?:{SUGAR})(?:value|level|reading|wert)?(?:{UNIT}[lл]?)?",
    f"(?:sgv|egv|cgm|sg|sensorreading)(?:value)?(?:{UNIT}[lл]?)?|readingscgmbgm",
    f"(?:bg|gl|value|readings?)(?:value|{UNIT}[lл]?)?|(?:measurement)?{UNIT}[lл]?",
    f"{_NOT_MEASURED}.*(?:{SUGAR}).*{UNIT}[lл]?",
)
NOT_GLUCOSE = (
    ".*(?:cholest|triglyc|k?etone|lactat|insulin|bolus|basal|heart|pulse|bpm|step|weight|bodymass|pressure|systol"
    "|diastol|temperat|oxygen|spo2|calori|energy|distance|duration|sleep|carb|protein|isig|battery|price"
    "|target|input|kcal).*|amount|quantity|fat|hr|iob|cob|age|index|rate|hba1c"
)
"""Fits headings, and the cells of a column that says what each row is."""

_GRAMS = "(?:in)?(?:g|gr|grams?|gramm|gramos|grammes|grammi)?"
_CARB = (
    "carbs?|carbohydrates?|cho|kh|kohlenhydrate?|koolhydraten|kolhydrater|glucides|carbohidratos|carboidrati"
)
_CARBS = (
    f"(?:total|meal)?(?:{_CARB})(?:total)?{_GRAMS}|chgr",
    f"(?:bwz|net)?(?:{_CARB})(?:input|intake|value|size|amount|aufnahme|eingabe)?{_GRAMS}",
    "(?!.*(?:ratio|board|absorbed|per))(?:.*(?:carbohydrate|carbs|kohlenhydrat)).*(?:g|gram.*)",
)
SERVINGS = ".*(?:serving|exchange|por[tcz]ion|porties|racion|porcoes).*"
_PROTEIN = f"(?:total)?(?:prot|proteins?|proteine[sn]?|proteinas?|eiweiss|eiwit(?:ten)?)(?:total)?{_GRAMS}"
_FAT = f"(?:total)?(?:fats?|fett|vet(?:ten)?|lipides?|grasas?|grassi)(?:total)?{_GRAMS}"
FOOD = (
    "(?:logged)?foods?(?:name|items?|description|eaten)?|meal(?:name|descriptions?|tag)|dish|dietaryintake"
    "|lebensmittel|essen|aliments?|alimentos?|what(?:iate)?"
)
NOTES = "notes?|comments?|remarks?|notiz(?:en)?|notas?|remarques?|notities|anteckningar"
_WORDS = (
    "name",
    "item|product|title",
    "description|beschreibung",
    "meal|mahlzeit|repas|comida",
    "kind",
    NOTES,
)

_MAX_HEADING_CHARS = 100


class FoodColumns(NamedTuple):
    name: int | None = None
    carbs_g: int | None = None
    protein_g: int | None = None
    fat_g: int | None = None
    id: int | None = None


def find(headings: Sequence[str], *patterns: str) -> int | None:
    """The first column that fits the first pattern that any fits."""
    words = [keyword(heading[:_MAX_HEADING_CHARS]) for heading in headings]
    fitting = (
        index for pattern in patterns for index, word in enumerate(words) if re.fullmatch(pattern, word)
    )
    return next(fitting, None)


def time_columns(headings: Sequence[str]) -> list[tuple[int, ...]]:
    """Where the times may be, likeliest first: in one column, or in a date's and a clock's."""
    day, clock = find(headings, _DATE), find(headings, TIME)
    singles = (
        find(headings, _WHEN_IT_HAPPENED),
        find(headings, f"(?=(?:{IN_UTC})$)(?:{_DATE_AND_TIME})"),  # right even on days of travel
        find(headings, _DATE_AND_TIME),
        clock,
        find(headings, _START),
        day,
    )
    choices: list[tuple[int, ...]] = [(column,) for column in singles if column is not None]
    clock = find(headings, TIME, _START)
    return [(day, clock), *choices] if day is not None and clock is not None else choices


def glucose_column(headings: Sequence[str]) -> int | None:
    return find(headings, *_GLUCOSE)


def food_columns(headings: Sequence[str]) -> FoodColumns:
    return FoodColumns(
        find(headings, FOOD, *_WORDS),
        find(headings, *_CARBS),
        find(headings, _PROTEIN),
        find(headings, _FAT),
        find(headings, "uuid|(?:entry)?id"),
    )
