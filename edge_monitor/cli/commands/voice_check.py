"""`voice-check`, `voice-rating` and `voice-history`."""

from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, ZoneOption, app

EFFORT_HELP = "How much effort speaking takes now, from 0 (none) to 10 (the most)."
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, one line for each result.")]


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
    from edge_monitor.cli import voice_check as checks
    from edge_monitor.cli.context import settings, with_stored_wearer
    from edge_monitor.core.commands import VoiceCheckCommand
    from edge_monitor.core.errors import InputError
    from edge_monitor.core.events.base import to_record
    from edge_monitor.core.validation import check

    options = {"effort": effort} | ({} if distance_cm is None else {"distance_cm": distance_cm})
    command = check(VoiceCheckCommand, options, "--effort or --distance-cm")
    configured = settings(config, data_dir)
    keep = bool(config or data_dir or not audio)
    if keep:
        configured = with_stored_wearer(configured)
    if audio:
        results = checks.check_recordings(
            configured, audio, command, "accelerometer" if neck else "microphone", keep=keep
        )
    elif neck:
        raise InputError("--neck needs a recording; a live check knows its sensor")
    else:
        results = checks.check_live(configured, command)
    for title, result in results:
        print(
            to_record(result, configured.wearer).json if as_json else checks.describe_check(title, result),
            flush=True,
        )
    if not as_json:
        print(checks.CAVEAT)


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
def voice_history(
    days: Annotated[
        int, typer.Option(min=1, help="How many days to cover, up to the newest check or rating.")
    ] = 90,
    as_json: JsonOption = False,
    tz: ZoneOption = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Show the trend of your voice checks and ratings, and morning against evening."""
    from edge_monitor.cli import voice_check as checks
    from edge_monitor.cli.context import settings

    configured = settings(config, data_dir, tz)
    history = checks.read_history(configured, days)
    print(history.model_dump_json() if as_json else checks.describe_history(history))
