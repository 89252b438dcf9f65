"""`enrol`."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config import Config
    from edge_monitor.core.events.base import Event

GUIDANCE = "Talk or read aloud for 25 s in your usual voice, with the microphone where you wear it."


@app.command()
def enrol(
    audio: Annotated[
        Path | None,
        typer.Argument(
            help="20 s or more of your speech, by the microphone that you wear. Default: listen live."
        ),
    ] = None,
    forget: Annotated[
        bool, typer.Option("--forget", help="Remove the voiceprint, and count every voice.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the event as one line of JSON.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Learn your voice, so that other people and music are left out of your doses. No audio is stored."""
    from edge_monitor.cli.context import send, settings, with_stored_wearer
    from edge_monitor.core.commands import EnrolCommand
    from edge_monitor.core.events.base import to_record
    from edge_monitor.core.events.voice import VoiceEnrolment

    if forget and audio:
        raise InputError("give a recording or --forget, and not both")
    configured = with_stored_wearer(settings(config, data_dir))
    if forget:
        (result,) = send(configured, EnrolCommand(action="forget"))
    else:
        result = _from_file(configured, audio) if audio else _live(configured)
    assert isinstance(result, VoiceEnrolment)
    if as_json:
        print(to_record(result, configured.wearer).json)
    if not (result.accepted or forget):
        raise InputError(f"{audio or result.source}: enrolment refused: {result.reason}")
    if forget and not as_json:
        print("Your voiceprint is removed. Every voice that the microphone hears counts again.")
    elif not as_json:
        print(
            f"Enrolled from {result.speech_s:.0f} s of speech, at {result.f0_hz:.0f} Hz and "
            f"{result.level_dbfs:.0f} dBFS. From now on, only your voice counts.\n"
            f"Stored in {configured.data_dir}. "
            "Enrol again whenever the microphone, its place or its gain changes."
        )


def _from_file(config: "Config", audio: Path) -> "Event":
    from edge_monitor.cli.context import has_log, store
    from edge_monitor.files.audio import stream_audio
    from edge_monitor.store.log_reader import LogReader
    from edge_monitor.voice.analyser import enrol_from
    from edge_monitor.voice.own_voice.voiceprint import STORED, read_voiceprint

    models = config.model("voicing"), config.model("own-voice")
    event, voiceprint = enrol_from(stream_audio(audio), *models, time.time())
    if voiceprint:
        store(config, [event], STORED.change(voiceprint.model_dump()))
    elif has_log(config):
        with LogReader.open(config.data_dir) as log:
            return event.model_copy(update={"enrolled": read_voiceprint(log) is not None})
    return event


def _live(config: "Config") -> "Event":
    from edge_monitor.cli.context import send
    from edge_monitor.core.commands import EnrolCommand
    from edge_monitor.core.events.voice import VoiceEnrolment
    from edge_monitor.runtime.control import daemon_is_running

    if daemon_is_running(config.data_dir):
        print(GUIDANCE, file=sys.stderr)
    try:
        return send(config, EnrolCommand(), wait_for=VoiceEnrolment, timeout_s=90)[0]
    except KeyboardInterrupt:
        # Or the daemon would go on to learn whoever speaks next.
        send(config, EnrolCommand(action="cancel"))
        raise
