"""Days of voice. A day is the sum of its minutes, in whatever order they were logged."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.voice import VoiceDay, VoiceMinute
from edge_monitor.core.samples import AudioSensor
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.findings.period import Period
from edge_monitor.store.log_reader import LogReader
from edge_monitor.voice.dose.day import OVERHANG_S, add_up, minutes_between

# A minute is stamped a moment after its end, once it is known whose voice it holds.
_STAMP_DELAY_S = 1


def voice_days(log: LogReader, period: Period) -> dict[date, VoiceDay]:
    """The days with any audio, oldest first. Only minutes that began within the period count."""
    doses = {day: _day(log, day, part.start_s, part.end_s) for day, part in period.by_day().items()}
    return {day: dose for day, dose in doses.items() if dose and dose.monitored_s}


def _day(log: LogReader, day: date, start_s: float, end_s: float) -> VoiceDay | None:
    summary = _newest_summary(log, day, start_s, end_s)
    if summary and _is_up_to_date(log, summary, start_s, end_s):
        return summary
    if not (minutes := minutes_between(log, start_s, end_s)):
        return None
    added = add_up(minutes, day, final=bool(summary and summary.final))
    return added.model_copy(update={"research_score": summary and summary.research_score})


def _newest_summary(log: LogReader, day: date, start_s: float, end_s: float) -> VoiceDay | None:
    # The last summary of a day can be stamped just after midnight, among the next day's first.
    near_end = [log.latest(VoiceDay, end_s), *log.read(VoiceDay, end_s, end_s + OVERHANG_S)]
    ours = (each for each in reversed(near_end) if each and each.date == day.isoformat())
    return next((each for each in ours if start_s <= each.start < end_s), None)


def _is_up_to_date(log: LogReader, summary: VoiceDay, start_s: float, end_s: float) -> bool:
    """Whether the summary was made from just these minutes, which spares reading them all."""
    minutes = log.extent(VoiceMinute, start_s + _STAMP_DELAY_S, end_s + _STAMP_DELAY_S)
    if minutes is None:
        return True
    logged = log.extent(VoiceDay, summary.time, summary.time + _STAMP_DELAY_S)
    same_span = minutes.last_s == summary.time and 0 <= minutes.first_s - summary.start < MINUTE_S + 1
    return same_span and logged is not None and logged.last_seq > minutes.last_seq


TALK_S = 1
"""A minute with less voicing than this is a silent one."""
LEAST_HOUR_S = 10 * MINUTE_S


class Sensor(NamedTuple):
    source: str | None
    kind: AudioSensor | None
    is_wearer_alone: bool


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
            is_alone = minute.sensor == "accelerometer" or minute.other_voicing_s is not None
            sensor, hour = Sensor(minute.source, minute.sensor, is_alone), period.local(minute.start).hour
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
