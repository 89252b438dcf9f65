"""How the report writes numbers and dates."""

from datetime import date
from decimal import ROUND_HALF_UP, Decimal

from edge_monitor.core.samples import MG_DL_PER_MMOL_L, AudioSensor
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.findings.diary import DiaryRow

UNKNOWN = "\N{EN DASH}"
_CAVEATS = {
    "gap": "gap in the readings",
    "previous_meal": "soon after a meal",
    "next_meal": "overlaps the next",
}
_EXPORTS = {
    "clarity": "Dexcom Clarity",
    "csv": "a CSV file",
    "libre-desktop": "Libre desktop software",
    "libreview": "LibreView",
    "nightscout": "Nightscout",
    "xdrip": "xDrip+",
}


def _rounded(value: float, decimals: int = 0) -> Decimal:
    """Halves go away from zero, as on the page. Python's own formats take them to the even digit."""
    return Decimal(float(value)).quantize(Decimal(10) ** -decimals, ROUND_HALF_UP) + 0


def number(value: float | None, decimals: int = 0) -> str:
    return UNKNOWN if value is None else f"{_rounded(value, decimals):,f}"


def signed(value: float | None, decimals: int = 0) -> str:
    return _with_sign(number(value, decimals))


def rise(mg_dl: float | None, units: str) -> str:
    return _with_sign(glucose(mg_dl, units))


def _with_sign(figure: str) -> str:
    return (
        figure.replace("-", "\N{MINUS SIGN}")
        if figure.startswith(("-", UNKNOWN)) or not figure.strip("0.")
        else f"+{figure}"
    )


def glucose(mg_dl: float | None, units: str) -> str:
    if units == "mmol/L" and mg_dl is not None:
        return number(mg_dl / MG_DL_PER_MMOL_L, 1)
    return number(mg_dl)


def percent(share: float | None, decimals: int = 1) -> str:
    """A little is never shown as none."""
    if share is None:
        return UNKNOWN
    smallest = 10**-decimals
    return f"<{smallest:g}%" if 0 < 100 * share < smallest / 2 else f"{number(100 * share, decimals)}%"


def duration(seconds: float) -> str:
    if seconds < MINUTE_S - 0.5:
        return f"{number(seconds)} s" if seconds else "0 min"
    hours, minutes = divmod(int(_rounded(seconds / MINUTE_S)), HOUR_S // MINUTE_S)
    return f"{hours:,} h {minutes:02} min" if hours else f"{minutes} min"


def clock(hour: float) -> str:
    hours, minutes = divmod(int(_rounded(60 * hour)), 60)
    return f"{hours % 24:02}:{minutes:02}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def css_text(text: str) -> str:
    """For the inside of a CSS string, which HTML's escaping does not protect."""
    return "".join(letter if letter.isalnum() else f"\\{ord(letter):06x} " for letter in text)


def caveat_words(caveat: str) -> str:
    return _CAVEATS.get(caveat, caveat.replace("_", " "))


def meal_remarks(meal: DiaryRow) -> str:
    """Who stands behind a meal that has no name, and what disturbed its rise."""
    status = "noticed" if meal.status == "detected" else None if meal.name else meal.status
    if (estimate := meal.estimate) is None:
        return status or ""
    is_early = not estimate.final and meal.carbs and not meal.carbs.from_wearer
    caveats = map(caveat_words, estimate.caveats if estimate.carbs_g is not None else ())
    remarks = [
        status,
        "early estimate" if is_early else None,
        *caveats,
        None if meal.carbs else estimate.reason,
    ]
    return "; ".join(filter(None, remarks))


def sensor_name(source: str | None, kind: AudioSensor | None) -> str:
    if source == "phone":
        return "The phone's microphone"
    name = {"microphone": "A microphone", "accelerometer": "A neck sensor", None: "A sensor of unknown kind"}[
        kind
    ]
    return f"{name} ({source})" if source and source not in name else name


def source_name(source: str) -> str:
    return _EXPORTS.get(source, source)


def short_date(day: date, with_year: bool) -> str:
    return f"{day:%a} {day.day} {day:%b}" + (f" {day.year}" if with_year else "")


def date_range(days: list[date]) -> str:
    first, last = days[0], days[-1]
    end = f"{last.day} {last:%B %Y}"
    if first == last:
        return end
    month = "" if first.replace(day=1) == last.replace(day=1) else f" {first:%B}"
    return f"{first.day}{month}{'' if first.year == last.year else f' {first.year}'} to {end}"


FILTERS = (
    number,
    signed,
    percent,
    duration,
    clock,
    counted,
    css_text,
    meal_remarks,
    sensor_name,
    source_name,
    date_range,
)
