"""A day's voice use beside the wearer's week and usual day, and their voice checks."""

from collections.abc import Iterable
from datetime import timedelta
from statistics import median
from typing import Any

from edge_monitor.config import Config
from edge_monitor.core.events.encodings import VoiceLoad
from edge_monitor.core.events.voice import VoiceAlert, VoiceCalibration, VoiceDay, VoiceMinute
from edge_monitor.core.events.voice_check import VoiceCheck
from edge_monitor.core.timestamps import AHEAD_S, HOUR_S
from edge_monitor.findings.period import WEEK_DAYS, Period
from edge_monitor.findings.voice import voice_days
from edge_monitor.findings.voice_checks import SAME_CHECK_S, daily_effort, voice_history
from edge_monitor.sources.settings import AudioDevice
from edge_monitor.store.log_reader import LogReader
from edge_monitor.voice.dose.alerts import LEAST_VOICING_S
from edge_monitor.voice.dose.day import add_up, minutes_between
from edge_monitor.voice.own_voice.voiceprint import read_voiceprint
from edge_monitor.voice.phonation.trend import HISTORY_S
from edge_monitor.web.views import View

USUAL_DAYS = 28
USUAL_MIN_DAYS = 3
USUAL_MIN_MONITORED_S = HOUR_S
_DOSES = ("monitored_s", "phonation_s", "cycles", "distance_m")


def voice_view(config: Config, log: LogReader, day: Period, now_s: float) -> View:
    today = day.days[0]
    earlier = [*voice_days(log, Period.ending_on(today - timedelta(1), USUAL_DAYS, day.zone)).values()]
    dose = voice_days(log, day).get(today)
    week = _week(log, day, [*earlier, dose] if dose else earlier)
    by_hour: dict[int, list[VoiceMinute]] = {}
    for minute in minutes_between(log, day.start_s, day.end_s):
        by_hour.setdefault(int((minute.start - day.start_s) // HOUR_S), []).append(minute)
    load, voiceprint = log.latest(VoiceLoad, day.end_s), read_voiceprint(log)
    newest = log.latest(VoiceMinute, now_s + AHEAD_S)
    audio = (device for device in config.devices if isinstance(device, AudioDevice))
    return {
        "start_s": day.start_s,
        "end_s": day.end_s,
        "dose": _figures(dose, (*_DOSES, "mean_f0_hz", "level_db_spl", "other_voicing_s")) if dose else None,
        "usual": _usual_day(earlier),
        "week": week,
        "hours": [
            {"start_s": day.start_s + hour * HOUR_S} | _figures(add_up(within, today), _DOSES[:2])
            for hour, within in by_hour.items()
        ],
        "load": load if load and load.time >= day.start_s else None,
        "alerts": list(log.read(VoiceAlert, day.start_s, day.end_s)),
        "calibration": log.latest(VoiceCalibration),
        "enrolment": voiceprint and voiceprint.model_dump(include={"time_s", "level_dbfs", "f0_hz"}),
        "research_score": dose and dose.research_score,
        "last_check": _last_check(log, now_s),
        "source": newest and newest.source,
        "neck_sensors": [device.name for device in audio if device.sensor == "accelerometer"],
        "calibrated_s": {each.source: each.time for each in log.read(VoiceCalibration) if each.accepted},
        "has_usual_level": sum(each["phonation_s"] or 0 for each in week[:-1]) >= LEAST_VOICING_S,
    }


def voice_checks_view(config: Config, log: LogReader, now_s: float) -> View:
    """Up to the newest check, so that the trend is still there after a long holiday."""
    last_check = _last_check(log, now_s)
    since_s = max(0, (last_check[-1].time if last_check else now_s) - HISTORY_S)
    history = voice_history(log, since_s, now_s + AHEAD_S, config.zone)
    return {"last_check": last_check, "series": history.series, "left_out": history.left_out}


def _last_check(log: LogReader, now_s: float) -> list[VoiceCheck]:
    """The newest result of each of its tasks."""
    if (newest := log.latest(VoiceCheck, now_s + AHEAD_S)) is None:
        return []
    sitting = log.read(VoiceCheck, newest.time - SAME_CHECK_S, now_s + AHEAD_S)
    return list({check.task: check for check in sitting}.values())


def _week(log: LogReader, day: Period, doses: list[VoiceDay]) -> list[dict[str, Any]]:
    week = Period.ending_on(day.days[0], WEEK_DAYS, day.zone)
    phonation_s = {dose.date: dose.phonation_s for dose in doses}
    efforts = daily_effort(log, week.start_s, week.end_s, week.zone)
    return [
        {"date": date, "phonation_s": phonation_s.get(date.isoformat()), "effort": efforts.get(date)}
        for date in week.days
    ]


def _figures(dose: VoiceDay, names: Iterable[str]) -> View:
    return {name: getattr(dose, name) for name in names}


def _usual_day(earlier: list[VoiceDay]) -> View | None:
    """The median of the earlier days that were monitored for long enough to count."""
    worn = [summary for summary in earlier if summary.monitored_s >= USUAL_MIN_MONITORED_S]
    if len(worn) < USUAL_MIN_DAYS:
        return None
    usual: View = {"days": len(worn)}
    for name in _DOSES:
        known = [value for summary in worn if (value := getattr(summary, name)) is not None]
        usual[name] = median(known) if len(known) >= USUAL_MIN_DAYS else None
    return usual
