"""What the heading of a column says that it holds.

Patterns are matched against keywords: lower case, with no accents, spaces or punctuation.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from edge_monitor.files.cells import is_blank, keyword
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

SUGAR = (
    "gl[uy]?[ck]ose|glu[ck]o[sz][aiy]o?|glukoosi|glikoz|gl[iuy][ck][ae]mi[ae]|blutzucker|bloodsugar|bloedsuiker"
    "|blods[ou][ck]ker|verensokeri|глюкоз[аы]|血糖|葡萄糖"
)
SENSOR = "cgm|egv|sgv|sensor|mcg"
_NOT_MEASURED = "(?!.*(?:input|eingabe|[ck]alib|target|sensitivity|rateofchange))"
_ANY_UNIT = f"(?:{UNIT}[lл]?|g(?:per)?l)"
_VALUE = "value|level|readings?|measurement|result|(?:mess)?wert|valeur|valore?|waarde|varde|arvo"
_GLUCOSE = (
    f"(?:sensor|cgm)(?:{SUGAR})(?:{_VALUE})?{_ANY_UNIT}?",
    f"(?:blood)?(?:{SUGAR})(?:{_VALUE})?{_ANY_UNIT}?",
    f"(?:sgv|egv|cgm|sg|sensorreading)(?:value)?{_ANY_UNIT}?|readingscgmbgm",
    f"(?:bg|gl|value|readings?)(?:value|{_ANY_UNIT})?|(?:{_VALUE})?{UNIT}[lл]?",
    f"{_NOT_MEASURED}.*(?:{SUGAR}).*{_ANY_UNIT}",
)
_SAYS_GLUCOSE = (
    f".*(?:{SUGAR}|gluc|cgm|egv|sgv).*|(?:dexcom|libre)(?:gl|{_ANY_UNIT})"
    f"|(?:c|sm)?bgl?(?:{_VALUE}|ts|time)?{_ANY_UNIT}?"
    f"|(?:gl|sg)(?:value)?{_ANY_UNIT}?|(?:sensor)?(?:{_VALUE})?{UNIT}[lл]?"
)
NOT_GLUCOSE = (
    ".*(?:cholest|triglyc|k?etone|lactat|insulin|bolus|basal|heart|pulse|bpm|step|weight|bodymass|pressure|systol"
    "|diastol|temperat|oxygen|spo2|calori|energy|distance|duration|sleep|carb|protein|isig|battery|price"
    "|target|input|kcal).*|amount|quantity|fat|hr|iob|cob|age|index|rate|hba1c"
)
"""Fits headings, and the cells of a column that says what each row is."""

ZONE = (
    "(?:time)?zone(?:name|id|offset)?|tz(?:name|id|offset)?|zeitzone|fuseauhoraire|zonahoraria|tijdzone"
    "|(?:utc|gmt|time)offset(?:[hms]|hours|min(?:ute)?s?|seconds|ms)?|offset"
)
DELETED = (
    "(?:is|was)?(?:deleted|removed|void(?:ed)?|invalid|excluded?|rejected|discarded|cancell?ed|artifact"
    "|geloscht|supprimee?|eliminado|verwijderd)(?:at|on|flag)?"
)
VALID = "(?:is)?(?:valid[eo]?|validity|usable|gultig)(?:flag|reading)?"
STATUS = "(?:reading|record|sensor|data|signal)?(?:status|state|quality|flag)"
_NO = "false|f|no|n|0+|falsch|nein|faux|non|falso|nee|onwaar"
_BAD = f"{DELETED}|notvalid|ungultig|(?:sensor)?error|bad|failed|unreliable|warm(?:ing)?up"
_INSULIN = (
    "(?!.*(?:type?|ratio|sensitiv|fa[ck]tor|board|iob|a[ck]tive|carb|kh|gram|bg|number|nummer|source|id$|time"
    f"|dura|estimat|target|resist|ml$|pmol|{UNIT})).*(?:in[sz]ulii?n|bolus|basalrate|инсулин|インスリン|胰岛素).*"
)

_GRAMS = "(?:in)?(?:g|gr|grams?|gramm|gramos|grammes|grammi)?"
_CARB = (
    "carbs?|carbohydrates?|cho|kh|kohlenhydrate?|koolhydraten|kolhydrater|glucides|carbohidratos|carboidrati"
)
_CARBS = (
    f"(?:total|meal)?(?:{_CARB})(?:total)?{_GRAMS}|chgr",
    f"(?:bwz|net)?(?:{_CARB})(?:input|intake|value|size|amount|aufnahme|eingabe)?{_GRAMS}",
    "(?!.*(?:ratio|board|absorbed|per))(?:.*(?:carbohydrate|carbs|kohlenhydrat)).*(?:g|gram.*)",
    f"(?:{_CARB})net(?:to|s|os)?{_GRAMS}|netto(?:{_CARB}){_GRAMS}",
)
SERVINGS = ".*(?:serving|exchange|por[tcz]ion|porties|racion|porcoes).*"
_PROTEIN = f"(?:total)?(?:prot|proteins?|proteine[sn]?|proteinas?|eiweiss|eiwit(?:ten)?)(?:total)?{_GRAMS}"
_FAT = f"(?:total)?(?:fats?|fett|vet(?:ten)?|lipides?|grasas?|grassi)(?:total)?{_GRAMS}"
_FIBRE = (
    "(?:total)?(?:dietary)?(?:fib(?:er|re|ra)s?|ballaststoffe?|(?:voedings)?vezels?)"
    f"(?:aliment[ai]\\w*|dietetica|dietary|total)*{_GRAMS}"
)
_ENERGY_WORD = (
    "(?:total|dietary|food)?(?:energ(?:y|ie|ia|i)|[ck]alori(?:es?|as|en|er)?|brennwert|cals?|valorenergetico)"
)
_ENERGY = tuple(
    f"(?:{_ENERGY_WORD})?(?:consumed|eaten|intake|total)?(?:in)?(?:{unit})"
    for unit in ("k?cal|kilo[ck]alori(?:es|en)", "kj|kilojoules?")
)
NET_CARBS = f"net(?:to)?(?:{_CARB}){_GRAMS}|(?:{_CARB})net(?:to|s|os)?{_GRAMS}"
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
    fibre_g: int | None = None
    energy_kcal: int | None = None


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
        find(headings, "lastchanged"),  # Home Assistant
    )
    choices: list[tuple[int, ...]] = [(column,) for column in singles if column is not None]
    clock = find(headings, TIME, _START)
    return [(day, clock), *choices] if day is not None and clock is not None else choices


def glucose_column(headings: Sequence[str]) -> int | None:
    is_home_assistants = find(headings, "entityid") is not None
    return find(headings, *_GLUCOSE, *["state"] * is_home_assistants)


def says_glucose(text: str) -> bool:
    """Whether a heading, or a row's type, leaves no doubt. `value` and `LDL (mg/dL)` do."""
    return find([text], _SAYS_GLUCOSE) is not None


def insulin_columns(headings: Sequence[str]) -> tuple[int, ...]:
    """Those of doses. Tidepool's workbook has a bolus under `Normal`."""
    pattern = _INSULIN if find(headings, "tidepooldatatype") is None else f"normal|rate|{_INSULIN}"
    return tuple(column for column, heading in enumerate(headings) if find([heading], pattern) is not None)


def is_struck_out(deleted: str, valid: str, status: str = "") -> bool:
    """By a row's cells under DELETED, VALID and STATUS."""
    return bool(
        (not is_blank(deleted) and not re.fullmatch(_NO, keyword(deleted)))
        or re.fullmatch(f"{_NO}|{_BAD}", keyword(valid))
        or re.fullmatch(_BAD, keyword(status))
    )


def food_columns(headings: Sequence[str]) -> FoodColumns:
    return FoodColumns(
        find(headings, FOOD, *_WORDS),
        find(headings, *_CARBS),
        find(headings, _PROTEIN),
        find(headings, _FAT),
        find(headings, "uuid|(?:entry)?id"),
        find(headings, _FIBRE),
        find(headings, _ENERGY[0], f"{_ENERGY_WORD}(?:consumed|eaten|intake|total)?", _ENERGY[1]),
    )
