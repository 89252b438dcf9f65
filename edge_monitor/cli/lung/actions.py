"""Runs a lung check on recordings or in the daemon, and attaches spirometer readings."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from edge_monitor.cli.context import has_log, send, store
from edge_monitor.config import Config
from edge_monitor.core.commands import LungCheckCommand, SpirometryCommand
from edge_monitor.core.events.base import Past
from edge_monitor.core.events.lung import LungCheck, LungSpirometry, LungTry
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.person import Person
from edge_monitor.core.validation import check
from edge_monitor.runtime.control import daemon_is_running
from edge_monitor.store.log_reader import LogReader
from edge_monitor.store.lung_audio import keep_audio
from edge_monitor.voice.lung.check import GUIDANCE

MILLISECOND_S = 0.001


def with_person(config: Config, age: float | None, sex: str | None, height_cm: float | None) -> Config:
    options = {"age": age, "sex": sex and sex.upper(), "height_cm": height_cm}
    given = {key: value for key, value in options.items() if value is not None}
    person = check(Person, config.person.model_dump() | given, "--age, --sex or --height-cm")
    return config.model_copy(update={"person": person})


def check_recordings(config: Config, paths: Sequence[Path], model: Path | None, *, keep: bool) -> LungCheck:
    """The check's time is when the newest recording was last written."""
    from edge_monitor.files.recordings import stream_audio
    from edge_monitor.voice.lung.check import Examiner, find_tries
    from edge_monitor.voice.lung.fvc import KIND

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


def check_live(config: Config, tries: int) -> LungCheck:
    if daemon_is_running(config.data_dir):
        print(
            GUIDANCE + (f" Do it {tries} times, with a rest between." if tries > 1 else ""), file=sys.stderr
        )
    (result,) = send(config, LungCheckCommand(tries=tries), wait_for=LungCheck)
    assert isinstance(result, LungCheck)
    return result


def attach_reading(config: Config, fvc_l: float, check_id: str | None) -> LungSpirometry:
    command = check(SpirometryCommand, {"fvc_l": fvc_l, "check_id": check_id}, "spirometry")
    LogReader.open(config.data_dir).close()  # a mistyped folder is refused, not made
    (reading,) = send(config, command)
    assert isinstance(reading, LungSpirometry)
    return reading


def _free_time_s(past: Past, time_s: float, tries: tuple[LungTry, ...]) -> float:
    """Copied files can share a time. Only the very same check may be dropped as a repeat."""
    while any(other.tries != tries for other in past.read(LungCheck, time_s, time_s + MILLISECOND_S / 2)):
        time_s = round(time_s + MILLISECOND_S, 3)
    return time_s
