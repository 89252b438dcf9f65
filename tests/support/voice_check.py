"""Short ways to a voice check's result."""

from edge_monitor.core.commands import VoiceCheckCommand
from edge_monitor.core.events.voice_check import VoiceCheck
from edge_monitor.voice.voice_check import hear_recording

NOW_S = 1_800_000_000


def measure(samples, past=None, **command):
    return hear_recording([samples]).conclude(VoiceCheckCommand(**command), "microphone", NOW_S, past)


def stored_check(time_s, cpps_db=15, **fields):
    usual = {"accepted": True, "reason": None, "task": "vowel", "snr_db": 50, "echo_db": -40}
    return VoiceCheck(time=time_s, cpps_db=cpps_db, **usual | fields)
