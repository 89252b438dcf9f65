"""Runs a voice check on recordings or in the daemon, and puts its results in words."""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from edge_monitor.cli.context import has_log, send, store
from edge_monitor.config import Config
from edge_monitor.core.commands import VoiceCheckCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.voice_check import HIGHEST_EFFORT, VoiceCheck, VoiceRating, VoiceTrend
from edge_monitor.core.samples import AudioSensor
from edge_monitor.core.timestamps import AHEAD_S, DAY_S
from edge_monitor.files.recordings import stream_audio
from edge_monitor.findings.voice_checks import Series, VoiceHistory, voice_history
from edge_monitor.runtime.control import daemon_is_running
from edge_monitor.store.log_reader import LogReader
from edge_monitor.voice.check.measure import hear_recording
from edge_monitor.voice.check.stage import PROMPTS, TASKS

CAVEAT = (
    "Compare these with your own earlier checks. Published cut-offs assume a wider band of sound than ours, "
    "and do not apply.\nNot a medical device, and not a diagnosis."
)
MEASURES = {
    "cpps_db": ("CPPS", "{:.1f} dB", "higher is clearer"),
    "hnr_db": ("HNR", "{:.1f} dB", "higher is less noisy"),
    "jitter_percent": ("Jitter", "{:.2f}%", "lower is a more even pitch"),
    "shimmer_percent": ("Shimmer", "{:.1f}%", "lower is a more even loudness"),
    "f0_hz": ("Pitch", "{:.0f} Hz", ""),
    "effort": ("Effort", "{:g}", "your own rating, from 0 to 10"),
}
COMPARED = {
    "lower": "less clear than usual for you",
    "usual": "within your usual range",
    "higher": "clearer than usual for you",
}
MILLISECOND_S = 0.001

Results = Iterator[tuple[str, VoiceCheck]]
"""Each check with a title."""


def check_recordings(
    config: Config, paths: Sequence[Path], command: VoiceCheckCommand, sensor: AudioSensor, *, keep: bool
) -> Results:
    """A check's time is when its file was last written. An unreadable file fails the command at the end."""
    faults = []
    for path in paths:
        try:
            attempt = hear_recording(stream_audio(path))
        except InputError as error:
            faults.append(str(error))
            yield (
                str(path),
                VoiceCheck(time=0, accepted=False, reason=str(error), refusal="unreadable", task=None),
            )
            continue
        with ExitStack() as held:
            past = held.enter_context(LogReader.open(config.data_dir)) if keep and has_log(config) else None
            check = attempt.conclude(command, sensor, round(max(0, path.stat().st_mtime), 3), past)
            # Copied files can share a time. Only the very same check may be dropped as a repeat.
            while past and any(
                _differ(check, other)
                for other in past.read(VoiceCheck, check.time, check.time + MILLISECOND_S / 2)
            ):
                check = attempt.conclude(command, sensor, round(check.time + MILLISECOND_S, 3), past)
        if keep:
            store(config, [check])
        yield str(path), check
    if faults:
        raise InputError("\n".join(faults))


def _differ(check: VoiceCheck, other: VoiceCheck) -> bool:
    from_history = {"reason", "warnings", "trend"}
    return check.model_dump(exclude=from_history) != other.model_dump(exclude=from_history)


def check_live(config: Config, command: VoiceCheckCommand) -> Results:
    if running := daemon_is_running(config.data_dir):
        if command.effort is None and sys.stdin.isatty():
            command = command.model_copy(update={"effort": _ask_effort()})
        _say(f"Find a quiet place, and keep the microphone {command.distance_cm:g} cm from your mouth.")
    for step, task in enumerate(TASKS, 1):
        if running:
            _say(f"Step {step} of {len(TASKS)}. {PROMPTS[task]}")
        (check,) = send(config, command.model_copy(update={"task": task}), wait_for=VoiceCheck)
        assert isinstance(check, VoiceCheck)
        yield f"Step {step}", check


def _ask_effort() -> int | None:
    while True:
        _say(f"How much effort is speaking now, from 0 (none) to {HIGHEST_EFFORT} (the most)? Enter skips.")
        if not (answer := sys.stdin.readline().strip()):
            return None
        if answer in map(str, range(HIGHEST_EFFORT + 1)):
            return int(answer)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def read_history(config: Config, days: int) -> VoiceHistory:
    with LogReader.open(config.data_dir) as log:
        newest = (log.latest(kind, time.time() + AHEAD_S) for kind in (VoiceCheck, VoiceRating))
        newest_s = max((event.time for event in newest if event), default=0)
        return voice_history(log, max(0, newest_s - days * DAY_S), math.inf, config.zone)


def describe_check(title: str, check: VoiceCheck) -> str:
    if not check.accepted:
        return f"{title}: refused. {check.reason}\n"
    lines = [f"{title}: {check.duration_s:.1f} s of {'a held vowel' if check.task == 'vowel' else 'speech'}"]
    for field, (label, form, meaning) in MEASURES.items():
        if (value := getattr(check, field)) is not None:
            lines.append(f"  {label:<9}{form.format(value):<10}{meaning}".rstrip())
    if check.trend:
        lines.append(f"  {'Trend':<9}{_trend(check.trend)}")
    if check.reason:
        lines.append(f"  {'Warning' if check.warnings else 'Note':<9}{check.reason}")
    return "\n".join(lines) + "\n"


def _trend(trend: VoiceTrend) -> str:
    checks = "1 earlier check" if trend.earlier_checks == 1 else f"{trend.earlier_checks} earlier checks"
    parts = [f"CPPS {trend.change_db:+.1f} dB against {trend.usual_cpps_db:.1f} dB over {checks}"]
    if trend.compared:
        parts.append(COMPARED[trend.compared])
    if trend.slope_db_per_month is not None:
        parts.append(f"{trend.slope_db_per_month:+.1f} dB a month")
    return "; ".join(parts)


def describe_history(history: VoiceHistory) -> str:
    if not history.series:
        return "There is no accepted voice check or rating yet. Make one with `edge-monitor voice-check`."
    rows = [
        ("", "Count", "Latest", "Usual", "A month", "Morning", "Evening", "Evening minus morning"),
        *map(_row, history.series),
    ]
    lines = [f"{label:<16}" + "".join(f"{cell:<10}" for cell in cells).rstrip() for label, *cells in rows]
    if history.left_out:
        lines.append(
            f"\nLeft out for an unusual distance, sensor, noise or echo: {history.left_out} of the checks."
        )
    return "\n".join(lines)


def _row(series: Series) -> tuple[str, ...]:
    label, form, _ = MEASURES[series.measure]

    def shown(value: float | None, sign: str = "") -> str:
        return "-" if value is None else form.replace(":", ":" + sign).format(value)

    days = f" over {series.paired_days} day{'s' * (series.paired_days > 1)}" if series.paired_days else ""
    return (
        f"{label}, {series.task}" if series.task else label,
        str(len(series.points)),
        shown(series.points[-1][1]),
        shown(series.usual),
        shown(series.slope_per_month, "+"),
        shown(series.morning),
        shown(series.evening),
        shown(series.evening_change, "+") + days,
    )
