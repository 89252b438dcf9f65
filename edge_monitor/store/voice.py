"""Days of voice. A day is the sum of its minutes, in whatever order they were logged."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from edge_monitor.core.events.voice import VoiceDay, VoiceMinute
from edge_monitor.core.timestamps import MINUTE_S, midnight_s
from edge_monitor.store.log_reader import LogReader
from edge_monitor.voice.dose.day import OVERHANG_S, add_up, minutes_between

# A minute is stamped a moment after its end, once it is known whose voice it holds.
_STAMP_DELAY_S = 1


def voice_days(log: LogReader, start_s: float, end_s: float, zone: ZoneInfo) -> list[VoiceDay]:
    """The days with any audio, oldest first. Only minutes that began within the range count."""
    days = (_day(log, *span) for span in _calendar(start_s, end_s, zone))
    return [day for day in days if day and day.monitored_s]


def _calendar(start_s: float, end_s: float, zone: ZoneInfo) -> Iterator[tuple[date, float, float]]:
    while start_s < end_s:
        day = datetime.fromtimestamp(start_s, zone).date()
        day_end_s = min(midnight_s(day + timedelta(1), zone), end_s)
        yield day, start_s, day_end_s
        start_s = day_end_s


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
