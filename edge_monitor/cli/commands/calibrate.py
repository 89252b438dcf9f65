"""`calibrate`."""

from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app


@app.command()
def calibrate(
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
    from edge_monitor.cli import calibrating
    from edge_monitor.cli.context import settings, store, with_stored_wearer
    from edge_monitor.core.errors import InputError
    from edge_monitor.core.events.base import to_record

    configured = with_stored_wearer(settings(config, data_dir))
    options = calibrating.Options(loud_db_spl, soft_db_spl, reference, full_scale_db_spl, distance_cm, device)
    result = (
        calibrating.from_file(configured, audio, options) if audio else calibrating.live(configured, options)
    )
    if result.accepted and audio:
        store(configured, [result])
    if as_json:
        print(to_record(result, configured.wearer).json)
    if not result.accepted:
        raise InputError(f"{audio or result.source}: calibration refused: {result.reason}")
    if not as_json:
        print(calibrating.describe(result, configured))
