"""What a log holds, in a few lines for the terminal."""

from collections.abc import Iterator

from edge_monitor.core.events.base import Past
from edge_monitor.findings.diary import Amount, diary
from edge_monitor.findings.glucose import glucose_metrics, read_trace
from edge_monitor.findings.period import Period
from edge_monitor.findings.voice import VoiceTotal, voice_days
from edge_monitor.outputs import wording

MEALS_LISTED = 40


def summary(past: Past, period: Period, units: str) -> str:
    parts = ("\n".join(lines) for lines in (_glucose(past, period, units), _voice(past, period)))
    return "\n\n".join([*filter(None, parts), f"Times are in {period.zone.key}. Not a medical device."])


def _glucose(past: Past, period: Period, units: str) -> Iterator[str]:
    trace = read_trace(past, period)
    if not (metrics := glucose_metrics(trace, period)):
        return
    first, last = (f"{period.local(time_s):%Y-%m-%d %H:%M}" for time_s in trace.times_s[[0, -1]])
    yield f"Glucose: {wording.counted(len(trace), 'reading')} from {first} to {last}"
    mean, in_range = wording.glucose(metrics.mean_mg_dl, units), wording.percent(metrics.in_range, 0)
    yield f"  mean {mean} {units}, {in_range} of the time in range\n"
    meals = diary(past, period.start_s, period.end_s)
    shortened = f"; the last {MEALS_LISTED} follow, and --report or --json has more" * (
        len(meals) > MEALS_LISTED
    )
    yield f"Meals: {len(meals):,}{shortened}"
    if meals:
        yield f"  {'start':18}{'carbohydrate':18}{'protein':18}fat"
        for meal in meals[-MEALS_LISTED:]:
            grams = "".join(f"{_grams(amount):18}" for amount in (meal.carbs, meal.protein, meal.fat))
            yield f"  {period.local(meal.meal_time):%Y-%m-%d %H:%M}  {grams}".rstrip()
        yield "  Brackets hold an 80% interval. Glucose does not tell protein or fat."


def _grams(amount: Amount | None) -> str:
    if amount is None:
        return "unknown"
    note = (
        "{:.0f}-{:.0f}".format(*amount.interval)
        if amount.interval
        else "logged"
        if amount.from_wearer
        else "estimated"
    )
    return f"{amount.grams:3.0f} g ({note})"


def _voice(past: Past, period: Period) -> Iterator[str]:
    total = VoiceTotal.of(voice_days(past, period).values())
    if total.monitored_s:
        monitored, voiced = wording.duration(total.monitored_s), wording.duration(total.phonation_s)
        yield f"Voice: {monitored} monitored, {voiced} voiced ({wording.percent(total.voiced_share, 0)})"
    if total.phonation_s:
        yield f"  {total.cycles:,.0f} vocal fold cycles, mean pitch {total.mean_f0_hz:.0f} Hz"
    if total.phonation_s and total.whose == "anyone":
        yield "  of all voices heard, since nobody was enrolled"
    if total.other_voicing_s:
        yield f"  {wording.duration(total.other_voicing_s)} of other voices and music left out"
