"""`sensor`."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, FromOption, ToOption, ZoneOption, app, range_s
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config import Config
    from edge_monitor.findings.sensors import Overlap

AUTOMATIC = "auto"


@app.command()
def sensor(
    label: Annotated[
        str | None,
        typer.Argument(help=f"The sensor to use, as listed, or {AUTOMATIC} for the one that began first."),
    ] = None,
    first: FromOption = None,
    last: ToOption = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """List the times when you wore two sensors, or choose which one is charted and analysed."""
    from edge_monitor.cli.context import send, settings, with_stored_wearer
    from edge_monitor.core.commands import SensorCommand
    from edge_monitor.findings.sensors import overlaps
    from edge_monitor.store.log_reader import LogReader

    configured = with_stored_wearer(settings(config, data_dir, tz))

    def read() -> list["Overlap"]:
        with LogReader.open(configured.data_dir) as log:
            return overlaps(log, *range_s(first, last, configured.zone))

    if label is not None:
        chosen = None if label == AUTOMATIC else label
        found = [each for each in read() if chosen in (None, *(worn.sensor for worn in each.sensors))]
        if chosen and not found:
            raise InputError(f"no sensor {label!r} was worn beside another; `edge-monitor sensor` lists them")
        for overlap in found:
            send(configured, SensorCommand(time=overlap.start_s, sensor=chosen))
    texts = [_described(overlap, configured) for overlap in read()]
    if texts and label is None:
        texts.append("To use another, run: edge-monitor sensor LABEL")
    print("\n\n".join(texts) or "No two sensors were worn at once.")


def _described(overlap: "Overlap", config: "Config") -> str:
    from edge_monitor.outputs.wording import glucose

    start, end = (datetime.fromtimestamp(each, config.zone) for each in (overlap.start_s, overlap.end_s))
    lines = [
        f"  {worn.sensor}  {worn.source}, average {glucose(worn.mean_mg_dl, config.units)} {config.units}: "
        f"{worn.on_curve:,} of {worn.readings:,} readings are on the curve"
        for worn in overlap.sensors
    ]
    return "\n".join([f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}", *lines])
