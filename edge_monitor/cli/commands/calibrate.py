"""`calibrate`: fits a sensor's level to dB SPL, from recordings or in the daemon."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config import Config
    from edge_monitor.core.commands import CalibrateCommand
    from edge_monitor.core.events.voice import VoiceCalibration
    from edge_monitor.core.samples import AudioSensor, Samples
    from edge_monitor.voice.dose.calibration import LevelTrack, MeterReadings
    from edge_monitor.voice.stage import Frames


FILE_SOURCE = "file"
GUIDANCE = 'Say "ah" loudly, and fade evenly to soft over about 5 s. Keep the distance to the meter.'
LEVEL_HEADINGS = dict.fromkeys(("level_db_spl", "spl_db", "spl", "level_db", "db"), "db_spl")
LOUDEST_DB_SPL = 150


@app.command("calibrate")
def calibrate_level(
    audio: Annotated[
        Path | None,
        typer.Argument(help="The sensor's recording of the vowel. With none, the running daemon listens."),
    ] = None,
    loud_db_spl: Annotated[
        float | None, typer.Option(help="A sound level meter's reading at the start.")
    ] = None,
    soft_db_spl: Annotated[float | None, typer.Option(help="Its reading at the end.")] = None,
    reference: Annotated[
        Path | None,
        typer.Option(
            help="In place of readings: a meter's log (time_s, db_spl), or a microphone's recording."
        ),
    ] = None,
    full_scale_db_spl: Annotated[
        float | None, typer.Option(help="The level that gives 0 dBFS in the reference recording.")
    ] = None,
    distance_cm: Annotated[float, typer.Option(help="From the lips to the meter or microphone.")] = 30,
    device: Annotated[
        str | None,
        typer.Option(
            help="The device or profile that recorded AUDIO, or `file`. Default: the configured one."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the event as one line of JSON.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Fit the sensor's level to dB SPL. Hold an "ah" that fades from loud to soft over about 5 s."""
    from edge_monitor.cli.context import settings, store, with_stored_wearer
    from edge_monitor.core.events.base import to_record

    configured = with_stored_wearer(settings(config, data_dir))
    options = Options(loud_db_spl, soft_db_spl, reference, full_scale_db_spl, distance_cm, device)
    result = _from_file(configured, audio, options) if audio else _live(configured, options)
    if result.accepted and audio:
        store(configured, [result])
    if as_json:
        print(to_record(result, configured.wearer).json)
    if not result.accepted:
        raise InputError(f"{audio or result.source}: calibration refused: {result.reason}")
    if not as_json:
        print(_describe(result, configured))


class Options(NamedTuple):
    loud_db_spl: float | None
    soft_db_spl: float | None
    reference: Path | None
    full_scale_db_spl: float | None
    distance_cm: float
    device: str | None

    def command(self) -> "CalibrateCommand":
        from edge_monitor.core.commands import CalibrateCommand
        from edge_monitor.core.validation import check

        if self.loud_db_spl is None or self.soft_db_spl is None:
            raise InputError(
                "give a sound level meter's readings as --loud-db-spl and --soft-db-spl, "
                "or a recording and its --reference"
            )
        given = {name: getattr(self, name) for name in CalibrateCommand.model_fields}
        return check(CalibrateCommand, given, "calibrate")


def _live(config: "Config", options: Options) -> "VoiceCalibration":
    from edge_monitor.cli.context import send
    from edge_monitor.core.events.voice import VoiceCalibration
    from edge_monitor.runtime.control import daemon_is_running

    if options.reference or options.device or options.full_scale_db_spl is not None:
        raise InputError("--reference, --full-scale-db-spl and --device need the sensor's recording")
    command = options.command()
    if daemon_is_running(config.data_dir):
        print(GUIDANCE, file=sys.stderr)
    (result,) = send(config, command, wait_for=VoiceCalibration, timeout_s=90)
    assert isinstance(result, VoiceCalibration)
    return result


def _from_file(config: "Config", audio: Path, options: Options) -> "VoiceCalibration":
    from edge_monitor.voice.dose.calibration import Take, calibrate

    source, sensor = _source(config, options.device)
    reference = _reference(config, options)
    frames, peaks = _tracked(config, audio)
    take = Take(source, sensor, frames.f0_hz, frames.level_dbfs, peaks)
    return calibrate(take, reference, options.distance_cm, time.time())


def _describe(result: "VoiceCalibration", config: "Config") -> str:
    error = "" if result.error_db is None else f", within {result.error_db:.1f} dB"
    return (
        f"Calibrated {result.source}: dB SPL at 50 cm = {result.slope:.2f} x dBFS + {result.intercept_db:.1f}"
        f"{error}.\nStored in {config.data_dir}. Calibrate again whenever the sensor or its gain changes."
    )


def _source(config: "Config", name: str | None) -> "tuple[str, AudioSensor | None]":
    from edge_monitor.sources.profiles import load_device
    from edge_monitor.sources.settings import AudioDevice

    devices = {each.name: each for each in config.devices if isinstance(each, AudioDevice)}
    if name is None and len(devices) > 1:
        raise InputError(f"say which device made the recording: --device {' or '.join(devices)}")
    name = name or next(iter(devices), FILE_SOURCE)
    if name == FILE_SOURCE and name not in devices:
        return name, None
    try:
        device = devices.get(name) or load_device({"profile": name}, Path())
    except InputError:
        device = None
    if not isinstance(device, AudioDevice):
        known = ", ".join(dict.fromkeys([*devices, FILE_SOURCE, "microphone", "neck-accelerometer"]))
        raise InputError(f"--device {name} is no audio device or profile; choose from {known}")
    return device.name, device.sensor


def _reference(config: "Config", options: Options) -> "MeterReadings | LevelTrack":
    import numpy as np

    from edge_monitor.core.samples import CLIPPED_PEAK
    from edge_monitor.files.audio import is_audio
    from edge_monitor.voice.dose.calibration import LevelTrack, MeterReadings
    from edge_monitor.voice.stage import FRAME_S

    path, full_scale_db_spl = options.reference, options.full_scale_db_spl
    recorded = path is not None and is_audio(path)
    if recorded != (full_scale_db_spl is not None):
        raise InputError("a --reference recording and its --full-scale-db-spl go together")
    if path is None:
        command = options.command()
        return MeterReadings(command.loud_db_spl, command.soft_db_spl)
    if options.loud_db_spl is not None or options.soft_db_spl is not None:
        raise InputError("give --reference or the two readings, and not both")
    if not 2 <= options.distance_cm <= 200:
        raise InputError(f"--distance-cm is {options.distance_cm:g}; expected 2 to 200")
    if full_scale_db_spl is None:
        return _meter_log(path)
    if not 60 <= full_scale_db_spl <= 180:
        raise InputError(f"--full-scale-db-spl is {full_scale_db_spl:g}; expected 60 to 180")
    frames, peaks = _tracked(config, path)
    usable = np.flatnonzero((frames.f0_hz > 0) & (peaks < CLIPPED_PEAK))
    return LevelTrack(usable * FRAME_S, frames.level_dbfs[usable].astype(float) + full_scale_db_spl)


def _meter_log(path: Path) -> "LevelTrack":
    import numpy as np

    from edge_monitor.files.table import read_table
    from edge_monitor.voice.dose.calibration import LevelTrack

    levels = []
    for row in read_table(path, ["time_s", "db_spl"], aliases={"time": "time_s", **LEVEL_HEADINGS}):
        if (db_spl := row.optional_number("db_spl")) is not None:
            if not 0 <= db_spl <= LOUDEST_DB_SPL:
                raise row.error(f"db_spl is {db_spl:g}; expected 0 to {LOUDEST_DB_SPL}")
            levels.append((row.number("time_s"), db_spl))
    return LevelTrack(*np.reshape(levels, (-1, 2)).T)


def _tracked(config: "Config", path: Path) -> "tuple[Frames, Samples]":
    from edge_monitor.files.audio import load_audio
    from edge_monitor.voice.dose.calibration import hop_peaks
    from edge_monitor.voice.voicing.tracker import track

    samples = load_audio(path)
    return track(samples, config.model("voicing")), hop_peaks(samples)
