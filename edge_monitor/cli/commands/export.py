"""`edge-monitor export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import (
    ConfigOption,
    DataDirOption,
    FromOption,
    ToOption,
    ZoneOption,
    app,
    progress_bar,
    range_s,
)


class Format(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


@app.command()
def export(
    out: Annotated[Path, typer.Option("--out", help="A new or empty folder to write to.")] = Path("export"),
    first: FromOption = None,
    last: ToOption = None,
    only_format: Annotated[Format | None, typer.Option("--format", help="Default: both.")] = None,
    types: Annotated[
        list[str] | None,
        typer.Option("--type", help="Only this event type, or a family such as meal. May be repeated."),
    ] = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """Write the log's events as CSV files and as JSON Lines."""
    from edge_monitor.cli.context import settings
    from edge_monitor.outputs.export import Selection, event_types, export_log
    from edge_monitor.store.log_reader import LogReader

    chosen = settings(config, data_dir, tz)
    selection = Selection(*range_s(first, last, chosen.zone), event_types(types), chosen.zone)
    formats = [only_format] if only_format else list(Format)
    with LogReader.open(chosen.data_dir, checked=True) as log, progress_bar("Exporting") as progress:
        written = export_log(log, chosen.data_dir, selection, formats, out, progress)
    for name, rows in written.items():
        print(f"{rows:>10,}  {out / name}")
