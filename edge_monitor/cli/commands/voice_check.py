"""`voice-check`, `voice-rating` and `voice-history`, with their results in words."""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, ZoneOption, app
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config import Config
    from edge_monitor.core.commands import VoiceCheckCommand
    from edge_monitor.core.events.voice_check import VoiceCheck, VoiceTrend
    from edge_monitor.core.samples import AudioSensor
    from edge_monitor.findings.checks import Series, VoiceHistory


EFFORT_HELP = "How much effort speaking takes now, from 0 (none) to 10 (the most)."
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, one line for each result.")]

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

Results = Iterator[tuple[str, "VoiceCheck"]]
"""Each check with a title."""


@app.command("voice-check")
def voice_check(
    audio: Annotated[
        list[Path] | None,
        typer.Argument(help="Each holds a vowel or sentences. With none, the running daemon guides you."),
    ] = None,
    as_json: JsonOption = False,
    effort: Annotated[int | None, typer.Option(help=EFFORT_HELP)] = None,
    distance_cm: Annotated[float | None, typer.Option(help="From mouth to microphone. Default: 15.")] = None,
    neck: Annotated[bool, typer.Option("--neck", help="The recordings are from a neck sensor.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Measure how clear and steady your voice is: CPPS, HNR, jitter, shimmer and pitch. Not a diagnosis.

    Checks from recordings are kept, and set beside earlier ones, only with --config or --data-dir.
    """
    from edge_monitor.cli.context import settings, with_stored_wearer
    from edge_monitor.core.commands import VoiceCheckCommand
    from edge_monitor.core.events.base import to_record
    from edge_monitor.core.validation import check

    options = {"effort": effort} | ({} if distance_cm is None else {"distance_cm": distance_cm})
    command = check(VoiceCheckCommand, options, "--effort or --distance-cm")
    configured = settings(config, data_dir)
    keep = bool(config or data_dir or not audio)
    if keep:
        configured = with_stored_wearer(configured)
    if audio:
        results = _check_recordings(
            configured, audio, command, "accelerometer" if neck else "microphone", keep=keep
        )
    elif neck:
        raise InputError("--neck needs a recording; a live check knows its sensor")
    else:
        results = _check_live(configured, command)
    for title, result in results:
        print(
            to_record(result, configured.wearer).json if as_json else _describe_check(title, result),
            flush=True,
        )
    if not as_json:
        print(CAVEAT)


@app.command("voice-rating")
def voice_rating(
    effort: Annotated[int, typer.Argument(help=EFFORT_HELP)],
    as_json: JsonOption = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Note how your voice feels, with no audio."""
    from edge_monitor.cli.context import send, settings, with_stored_wearer
    from edge_monitor.core.commands import VoiceRatingCommand
    from edge_monitor.core.events.base import to_record
    from edge_monitor.core.validation import check

    command = check(VoiceRatingCommand, {"effort": effort}, "voice-rating")
    configured = with_stored_wearer(settings(config, data_dir))
    (rating,) = send(configured, command)
    print(to_record(rating, configured.wearer).json if as_json else f"Noted an effort of {effort} out of 10.")


@app.command("voice-history")
def show_history(
    days: Annotated[
        int, typer.Option(min=1, help="How many days to cover, up to the newest check or rating.")
    ] = 90,
    as_json: JsonOption = False,
    tz: ZoneOption = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Show the trend of your voice checks and ratings, and morning against evening."""
    from edge_monitor.cli.context import settings

    configured = settings(config, data_dir, tz)
    history = _read_history(configured, days)
    print(history.model_dump_json() if as_json else _describe_history(history))


def _check_recordings(
    config: "Config",
    paths: Sequence[Path],
    command: "VoiceCheckCommand",
    sensor: "AudioSensor",
    *,
    keep: bool,
) -> Results:
    """A check's time is when its file was last written. An unreadable file fails the command at the end."""
    from edge_monitor.cli.context import has_log, store
    from edge_monitor.core.events.voice_check import VoiceCheck
    from edge_monitor.files.audio import stream_audio
    from edge_monitor.store.log_reader import LogReader
    from edge_monitor.voice.voice_check import hear_recording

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


def _differ(check: "VoiceCheck", other: "VoiceCheck") -> bool:
    from_history = {"reason", "warnings", "trend"}
    return check.model_dump(exclude=from_history) != other.model_dump(exclude=from_history)


def _check_live(config: "Config", command: "VoiceCheckCommand") -> Results:
    from edge_monitor.cli.context import send
    from edge_monitor.core.events.voice_check import VoiceCheck
    from edge_monitor.runtime.control import daemon_is_running
    from edge_monitor.voice.voice_check import PROMPTS, TASKS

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
    from edge_monitor.core.events.voice_check import HIGHEST_EFFORT

    while True:
        _say(f"How much effort is speaking now, from 0 (none) to {HIGHEST_EFFORT} (the most)? Enter skips.")
        if not (answer := sys.stdin.readline().strip()):
            return None
        if answer in map(str, range(HIGHEST_EFFORT + 1)):
            return int(answer)


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def _read_history(config: "Config", days: int) -> "VoiceHistory":
    from edge_monitor.core.timestamps import DAY_S
    from edge_monitor.findings.checks import history_start_s, voice_history
    from edge_monitor.store.log_reader import LogReader

    with LogReader.open(config.data_dir) as log:
        return voice_history(log, history_start_s(log, time.time(), days * DAY_S), math.inf, config.zone)


def _describe_check(title: str, check: "VoiceCheck") -> str:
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


def _trend(trend: "VoiceTrend") -> str:
    checks = "1 earlier check" if trend.earlier_checks == 1 else f"{trend.earlier_checks} earlier checks"
    parts = [f"CPPS {trend.change_db:+.1f} dB against {trend.usual_cpps_db:.1f} dB over {checks}"]
    if trend.compared:
        parts.append(COMPARED[trend.compared])
    if trend.slope_db_per_month is not None:
        parts.append(f"{trend.slope_db_per_month:+.1f} dB a month")
    return "; ".join(parts)


def _describe_history(history: "VoiceHistory") -> str:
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


def _row(series: "Series") -> tuple[str, ...]:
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
