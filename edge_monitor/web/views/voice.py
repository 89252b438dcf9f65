"""A day's voice use beside the wearer's week and usual day, and their voice and lung checks."""

from edge_monitor.config import Config
from edge_monitor.core.events.base import Past, current_event, event_id
from edge_monitor.core.events.voice import VoiceAlert, VoiceCalibration, VoiceLoad, VoiceMinute
from edge_monitor.core.timestamps import AHEAD_S
from edge_monitor.findings.checks import history_start_s, last_lung_checks, last_voice_check, voice_history
from edge_monitor.findings.period import Period
from edge_monitor.findings.voice import calibration_times_s, voice_hours, voice_week
from edge_monitor.sources.settings import AudioDevice
from edge_monitor.voice.own_voice.voiceprint import read_voiceprint
from edge_monitor.voice.phonation.trend import HISTORY_S
from edge_monitor.web.views import View

SHOWN_LUNG_CHECKS = 30
_DAY_FIGURES = (
    "whose",
    "monitored_s",
    "phonation_s",
    "cycles",
    "distance_m",
    "mean_f0_hz",
    "level_db_spl",
    "other_voicing_s",
)


def voice_view(config: Config, past: Past, day: Period, now_s: float) -> View:
    week, voiceprint = voice_week(past, day.days[0], day.zone), read_voiceprint(past)
    load, minute = past.latest(VoiceLoad, day.end_s), current_event(past, VoiceMinute, now_s)
    audio = (device for device in config.devices if isinstance(device, AudioDevice))
    return {
        "start_s": day.start_s,
        "end_s": day.end_s,
        "dose": week.dose and {name: getattr(week.dose, name) for name in _DAY_FIGURES},
        "usual": week.usual,
        "week": week.days,
        "hours": [
            {"start_s": start_s, "monitored_s": hour.monitored_s, "phonation_s": hour.phonation_s}
            for start_s, hour in voice_hours(past, day).items()
        ],
        "load": load if load and load.time in day else None,
        "alerts": list(past.read(VoiceAlert, day.start_s, day.end_s)),
        "calibration": past.latest(VoiceCalibration),
        "enrolment": voiceprint and voiceprint.model_dump(include={"time_s", "level_dbfs", "f0_hz"}),
        "research_score": week.dose and week.dose.research_score,
        "last_check": last_voice_check(past, now_s),
        "source": minute and minute.source,
        "neck_sensors": [device.name for device in audio if device.sensor == "accelerometer"],
        "calibrated_s": calibration_times_s(past),
        "has_usual_level": week.has_usual_level,
    }


def voice_checks_view(config: Config, past: Past, now_s: float) -> View:
    history = voice_history(past, history_start_s(past, now_s, HISTORY_S), now_s + AHEAD_S, config.zone)
    return {
        "last_check": last_voice_check(past, now_s),
        "series": history.series,
        "left_out": history.left_out,
    }


def lung_view(past: Past, wearer: str, now_s: float) -> View:
    return {
        "checks": [
            check.model_dump(mode="json") | {"id": event_id(check, wearer), "spirometer_fvc_l": fvc_l}
            for check, fvc_l in last_lung_checks(past, now_s, SHOWN_LUNG_CHECKS)
        ]
    }
