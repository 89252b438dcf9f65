"""`lung-check` and `spirometry`: a check from recordings or in the daemon, and its result in words."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config import Config
    from edge_monitor.core.events.base import Past
    from edge_monitor.core.events.lung import LungCheck, LungSpirometry, LungTrend, LungTry


JsonOption = Annotated[bool, typer.Option("--json", help="Print the event as one line of JSON.")]

MILLISECOND_S = 0.001

LABEL_WIDTH = 16
COMPARED = {
    "shorter": "shorter than usual for you",
    "usual": "within your usual range",
    "longer": "longer than usual for you",
}


@app.command("lung-check")
def lung_check(
    audio: Annotated[
        list[Path] | None,
        typer.Argument(help="Recordings of a held vowel, as tries. With none, the running daemon listens."),
    ] = None,
    as_json: JsonOption = False,
    age: Annotated[float | None, typer.Option(help="In years, for the reference FVC.")] = None,
    sex: Annotated[str | None, typer.Option(metavar="F|M", help="For the reference FVC.")] = None,
    height_cm: Annotated[float | None, typer.Option(help="For the reference FVC.")] = None,
    tries: Annotated[
        int | None, typer.Option(min=1, max=5, help="How many tries to listen for, live.")
    ] = None,
    model: Annotated[Path | None, typer.Option(help="A folder that `train fvc` wrote.")] = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Time a held "ah", and say how steady it was. Not a diagnosis.

    A check from recordings is kept, and set beside earlier ones, only with --config or --data-dir.
    """
    from edge_monitor.cli.context import settings, with_stored_wearer
    from edge_monitor.core.events.base import to_record

    configured = settings(config, data_dir)
    keep = bool(config or data_dir or not audio)
    if keep:
        configured = with_stored_wearer(configured)
    if audio:
        if tries:
            raise InputError("--tries is for a live check; give each try as a recording")
        configured = _with_person(configured, age, sex, height_cm)
        check = _check_recordings(configured, audio, model, keep=keep)
    else:
        if any(option is not None for option in (age, sex, height_cm, model)):
            raise InputError(
                "--age, --sex, --height-cm and --model need a recording; "
                "a live check takes them from the daemon's configuration"
            )
        check = _check_live(configured, tries or 1)
    print(to_record(check, configured.wearer).json if as_json else _describe_check(check))


@app.command()
def spirometry(
    fvc_l: Annotated[float, typer.Argument(help="The forced vital capacity that it measured, in litres.")],
    check_id: Annotated[
        str | None, typer.Option(help="The `id` of a lung check. Default: the newest accepted one.")
    ] = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Attach a spirometer's reading to a lung check. `export` then writes it as training data."""
    from edge_monitor.cli.context import settings, with_stored_wearer
    from edge_monitor.core.events.base import to_record

    configured = with_stored_wearer(settings(config, data_dir))
    reading = _attach_reading(configured, fvc_l, check_id)
    print(to_record(reading, configured.wearer).json if as_json else _describe_reading(reading, configured))


def _with_person(config: "Config", age: float | None, sex: str | None, height_cm: float | None) -> "Config":
    from edge_monitor.core.person import Person
    from edge_monitor.core.validation import check

    options = {"age": age, "sex": sex and sex.upper(), "height_cm": height_cm}
    given = {key: value for key, value in options.items() if value is not None}
    person = check(Person, config.person.model_dump() | given, "--age, --sex or --height-cm")
    return config.model_copy(update={"person": person})


def _check_recordings(
    config: "Config", paths: Sequence[Path], model: Path | None, *, keep: bool
) -> "LungCheck":
    """The check's time is when the newest recording was last written."""
    from edge_monitor.cli.context import has_log, store
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.files.audio import stream_audio
    from edge_monitor.store.log_reader import LogReader
    from edge_monitor.store.lung_audio import keep_audio
    from edge_monitor.voice.fvc import KIND
    from edge_monitor.voice.lung_check import Examiner, find_tries

    fvc_model = ModelFolder.open(KIND, model) if model else config.fvc_model()
    tries = find_tries(map(stream_audio, paths), config.lung.min_phonation_s)
    time_s = round(max(0, *(path.stat().st_mtime for path in paths)), 3)
    with ExitStack() as held:
        past = held.enter_context(LogReader.open(config.data_dir)) if keep and has_log(config) else None
        if past:
            time_s = _free_time_s(past, time_s, tuple(tries.judged))
        result = Examiner(config.person, fvc_model, past).conclude(tries, time_s)
    if keep:
        store(config, [result])
        if tries.best and config.lung.keep_audio:
            keep_audio(config.data_dir, result, tries.best.sound.samples)
    return result


def _check_live(config: "Config", tries: int) -> "LungCheck":
    from edge_monitor.cli.context import send
    from edge_monitor.core.commands import LungCheckCommand
    from edge_monitor.core.events.lung import LungCheck
    from edge_monitor.runtime.control import daemon_is_running
    from edge_monitor.voice.lung_check import GUIDANCE

    if daemon_is_running(config.data_dir):
        print(
            GUIDANCE + (f" Do it {tries} times, with a rest between." if tries > 1 else ""), file=sys.stderr
        )
    (result,) = send(config, LungCheckCommand(tries=tries), wait_for=LungCheck)
    assert isinstance(result, LungCheck)
    return result


def _attach_reading(config: "Config", fvc_l: float, check_id: str | None) -> "LungSpirometry":
    from edge_monitor.cli.context import send
    from edge_monitor.core.commands import SpirometryCommand
    from edge_monitor.core.events.lung import LungSpirometry
    from edge_monitor.core.validation import check
    from edge_monitor.store.log_reader import LogReader

    command = check(SpirometryCommand, {"fvc_l": fvc_l, "check_id": check_id}, "spirometry")
    LogReader.open(config.data_dir).close()  # a mistyped folder is refused, not made
    (reading,) = send(config, command)
    assert isinstance(reading, LungSpirometry)
    return reading


def _free_time_s(past: "Past", time_s: float, tries: "tuple[LungTry, ...]") -> float:
    """Copied files can share a time. Only the very same check may be dropped as a repeat."""
    from edge_monitor.core.events.lung import LungCheck

    while any(other.tries != tries for other in past.read(LungCheck, time_s, time_s + MILLISECOND_S / 2)):
        time_s = round(time_s + MILLISECOND_S, 3)
    return time_s


def _describe_check(check: "LungCheck") -> str:
    rows = [f"{label:<{LABEL_WIDTH}}{text}" for label, text in _rows(check)]
    if not check.accepted:
        return "\n".join([f"Refused. {check.reason}", *rows])
    return "\n".join([*rows, "", *filter(None, [check.reason]), "Not a medical device, and not a diagnosis."])


def _describe_reading(reading: "LungSpirometry", config: "Config") -> str:
    from edge_monitor.store.lung_audio import kept_path

    when = datetime.fromtimestamp(reading.check_time, config.zone)
    attached = f"Attached {reading.fvc_l:g} L to the lung check of {when:%Y-%m-%d %H:%M}."
    if kept_path(config.data_dir, reading.check_time).is_file():
        return f"{attached} `edge-monitor export` writes it, with its audio, as training data."
    return f"{attached} Its audio was not kept: to collect training data, set keep_audio = true under [lung]."


def _rows(check: "LungCheck") -> Iterator[tuple[str, str]]:
    if check.accepted:
        yield "Phonation time", f"{'at least ' * check.cut_off}{check.phonation_s:.1f} s"
        yield "Pitch", f"{check.f0_hz:.0f} Hz"
        yield "Steadiness", f"pitch SD {check.pitch_sd_semitones} semitones, level SD {check.level_sd_db} dB"
    if len(check.tries) > check.accepted:
        yield "Tries", ", ".join(map(_try, check.tries))
    if check.trend:
        yield "Trend", _trend(check.trend)
    if check.fvc_l is not None:
        yield "Estimated FVC", f"{check.fvc_l} L, typically off by {check.fvc_error_l} L ({check.model})"
    if check.reference_fvc_l is not None:
        expected = f"{check.reference_fvc_l:.2f} L, lower limit {check.reference_fvc_lower_limit_l:.2f} L"
        yield "Reference FVC", f"{expected} (GLI Global, from age, sex and height; not a measurement)"


def _try(one: "LungTry") -> str:
    return f"{one.phonation_s:.1f} s" + (f" ({one.refusal.replace('_', ' ')})" if one.refusal else "")


def _trend(trend: "LungTrend") -> str:
    checks = "1 earlier check" if trend.earlier_checks == 1 else f"{trend.earlier_checks} earlier checks"
    parts = [f"{trend.change_s:+.1f} s against {trend.usual_phonation_s:.1f} s over {checks}"]
    if trend.compared:
        parts.append(COMPARED[trend.compared])
    if trend.slope_s_per_month is not None:
        parts.append(f"{trend.slope_s_per_month:+.1f} s a month")
    return "; ".join(parts)
