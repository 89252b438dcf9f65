"""Days of voice. A day is the sum of its minutes, in whatever order they were logged."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from statistics import median
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.voice import (
    VoiceAlert,
    VoiceCalibration,
    VoiceDay,
    VoiceMinute,
    Whose,
    whose_of,
)
from edge_monitor.core.samples import AudioSensor
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S
from edge_monitor.findings.checks import voice_history
from edge_monitor.findings.period import WEEK_DAYS, Period
from edge_monitor.voice.dose.alerts import LEAST_VOICING_S
from edge_monitor.voice.dose.day import OVERHANG_S, add_up, minutes_between

# A minute is stamped a moment after its end, once it is known whose voice it holds.
_STAMP_DELAY_S = 1
_USUAL_DAYS, _USUAL_MIN_DAYS, _USUAL_MIN_MONITORED_S = 28, 3, HOUR_S
TALK_S = 1
"""A minute with less voicing than this is a silent one."""
LEAST_HOUR_S = 10 * MINUTE_S


def voice_days(past: Past, period: Period) -> dict[date, VoiceDay]:
    """The days with any audio, oldest first. Only minutes that began within the period count."""
    doses = {day: _day(past, day, part.start_s, part.end_s) for day, part in period.by_day().items()}
    return {day: dose for day, dose in doses.items() if dose and dose.monitored_s}


def _day(past: Past, day: date, start_s: float, end_s: float) -> VoiceDay | None:
    summary = _newest_summary(past, day, start_s, end_s)
    if summary and _is_up_to_date(past, summary, start_s, end_s):
        if "whose" not in summary.model_fields_set and (
            last := past.latest(VoiceMinute, summary.time + 0.001)
        ):
            return summary.model_copy(update={"whose": last.whose})  # format 2 did not say
        return summary
    if not (minutes := minutes_between(past, start_s, end_s)):
        return None
    added = add_up(minutes, day, final=bool(summary and summary.final))
    return added.model_copy(update={"research_score": summary and summary.research_score})


def _newest_summary(past: Past, day: date, start_s: float, end_s: float) -> VoiceDay | None:
    # The last summary of a day can be stamped just after midnight, among the next day's first.
    near_end = [past.latest(VoiceDay, end_s), *past.read(VoiceDay, end_s, end_s + OVERHANG_S)]
    ours = (each for each in reversed(near_end) if each and each.date == day.isoformat())
    return next((each for each in ours if start_s <= each.start < end_s), None)


def _is_up_to_date(past: Past, summary: VoiceDay, start_s: float, end_s: float) -> bool:
    """Whether the summary was made from just these minutes, which spares reading them all."""
    minutes = past.extent(VoiceMinute, start_s + _STAMP_DELAY_S, end_s + _STAMP_DELAY_S)
    if minutes is None:
        return True
    logged = past.extent(VoiceDay, summary.time, summary.time + _STAMP_DELAY_S)
    same_span = minutes.last_s == summary.time and 0 <= minutes.first_s - summary.start < MINUTE_S + 1
    return same_span and logged is not None and logged.last_seq > minutes.last_seq


class VoiceTotal(NamedTuple):
    monitored_s: float
    phonation_s: float
    cycles: float
    distance_m: float | None
    """None unless all voicing was calibrated: a part would pass for a light dose."""
    other_voicing_s: float = 0
    whose: Whose = "wearer"

    @classmethod
    def of(cls, days: Collection[VoiceDay]) -> "VoiceTotal":
        is_calibrated = all(day.distance_m is not None for day in days if day.phonation_s)
        return cls(
            sum(day.monitored_s for day in days),
            sum(day.phonation_s for day in days),
            sum(day.cycles for day in days),
            sum(day.distance_m or 0 for day in days) if is_calibrated else None,
            sum(day.other_voicing_s or 0 for day in days),
            whose_of((day.whose, day.phonation_s) for day in days),
        )

    @property
    def voiced_share(self) -> float | None:
        return self.phonation_s / self.monitored_s if self.monitored_s else None

    @property
    def mean_f0_hz(self) -> float | None:
        return self.cycles / self.phonation_s if self.phonation_s else None


@dataclass(frozen=True)
class UsualDay:
    """The medians of the earlier days that were monitored for long enough to count."""

    days: int
    monitored_s: float | None
    phonation_s: float | None
    cycles: float | None
    distance_m: float | None

    @classmethod
    def of(cls, earlier: Iterable[VoiceDay]) -> "UsualDay | None":
        worn = [day for day in earlier if day.monitored_s >= _USUAL_MIN_MONITORED_S]

        def usual(dose: str) -> float | None:
            known: list[float] = [value for day in worn if (value := getattr(day, dose)) is not None]
            return median(known) if len(known) >= _USUAL_MIN_DAYS else None

        medians = map(usual, ("monitored_s", "phonation_s", "cycles", "distance_m"))
        return cls(len(worn), *medians) if len(worn) >= _USUAL_MIN_DAYS else None


@dataclass(frozen=True)
class WeekDay:
    date: date
    phonation_s: float | None
    effort: float | None
    whose: Whose | None


@dataclass(frozen=True)
class VoiceWeek:
    """A day beside the six before it, and beside the wearer's usual day."""

    dose: VoiceDay | None
    days: list[WeekDay]
    usual: UsualDay | None

    @property
    def has_usual_level(self) -> bool:
        """Whether the earlier days hold enough voicing for an alert to know what is loud."""
        return sum(day.phonation_s or 0 for day in self.days[:-1]) >= LEAST_VOICING_S


def voice_week(past: Past, last: date, zone: ZoneInfo) -> VoiceWeek:
    doses = voice_days(past, Period.ending_on(last, _USUAL_DAYS + 1, zone))
    week = Period.ending_on(last, WEEK_DAYS, zone)
    efforts = voice_history(past, week.start_s, week.end_s, zone).daily_effort(zone)
    days = [
        WeekDay(day, dose.phonation_s if dose else None, efforts.get(day), dose.whose if dose else None)
        for day, dose in zip(week.days, map(doses.get, week.days), strict=True)
    ]
    dose = doses.pop(last, None)
    alike = (each for each in doses.values() if dose is None or each.whose == dose.whose)
    return VoiceWeek(dose, days, UsualDay.of(alike))


def voice_hours(past: Past, day: Period) -> dict[float, VoiceDay]:
    """The sum of each hour's minutes, by the hour's start."""
    hours = defaultdict(list)
    for minute in minutes_between(past, day.start_s, day.end_s):
        hours[day.start_s + (minute.start - day.start_s) // HOUR_S * HOUR_S].append(minute)
    return {start_s: add_up(minutes, day.days[0]) for start_s, minutes in hours.items()}


def daily_alerts(past: Past, period: Period) -> Counter[date]:
    alerts = past.read(VoiceAlert, period.start_s, period.end_s)
    return Counter(period.local(alert.time).date() for alert in alerts)


def calibration_times_s(past: Past) -> dict[str | None, float]:
    """When each source was last calibrated."""
    return {each.source: each.time for each in past.read(VoiceCalibration) if each.accepted}


class Sensor(NamedTuple):
    source: str | None
    kind: AudioSensor | None
    whose: Whose


class Rests(NamedTuple):
    taken: int
    longest_talk_s: float


@dataclass
class VoicePatterns:
    sensors_s: dict[Sensor, float] = field(default_factory=dict)
    """The time that each monitored."""
    voiced_by_hour: dict[int, float] = field(default_factory=dict)
    """The voiced share, at each hour of the clock that was monitored for long enough."""
    rests: dict[date, Rests] = field(default_factory=dict)


def voice_patterns(past: Past, period: Period, days: Iterable[date], rest_s: float) -> VoicePatterns:
    """It holds one day's minutes at a time."""
    found = VoicePatterns()
    monitored_s, phonation_s = defaultdict[int, float](float), defaultdict[int, float](float)
    for day in days:
        part = period.part(day, day)
        minutes = minutes_between(past, part.start_s, part.end_s)
        if minutes:
            found.rests[day] = _rests(minutes, rest_s)
        for minute in minutes:
            sensor, hour = Sensor(minute.source, minute.sensor, minute.whose), period.local(minute.start).hour
            found.sensors_s[sensor] = found.sensors_s.get(sensor, 0) + minute.monitored_s
            monitored_s[hour] += minute.monitored_s
            phonation_s[hour] += minute.phonation_s
    found.voiced_by_hour = {
        hour: phonation_s[hour] / heard_s for hour, heard_s in monitored_s.items() if heard_s >= LEAST_HOUR_S
    }
    return found


def _rests(minutes: Sequence[VoiceMinute], rest_s: float) -> Rests:
    """Right to about a minute. A gap in the audio ends a stretch of talk, but is not known to be a rest."""
    count, longest_s, talk_s, quiet_s, heard_s = 0, 0.0, 0.0, 0.0, 0.0
    for minute in minutes:
        if minute.start - heard_s >= max(rest_s, MINUTE_S):
            talk_s = quiet_s = 0
        heard_s, talks = minute.time, minute.phonation_s >= TALK_S
        pause_s, quiet_s = quiet_s, 0 if talks else quiet_s + minute.monitored_s
        if talk_s and max(minute.longest_rest_s, quiet_s) >= rest_s:
            count, talk_s = count + 1, 0
        elif talks:
            talk_s += minute.monitored_s + (pause_s if talk_s else 0)
            longest_s = max(longest_s, talk_s)
    return Rests(count, longest_s)
