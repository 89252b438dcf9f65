"""What only the single minutes tell of voice use: the sensor, the hours of the day, and the rests."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.samples import AudioSensor
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.outputs.report.period import Period
from edge_monitor.voice.dose.day import minutes_between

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
