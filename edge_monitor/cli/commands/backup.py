"""`backup` and `restore`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app


@app.command()
def backup(
    file: Annotated[
        Path, typer.Argument(help="The file to write, or a folder for one that is named by the time.")
    ] = Path(),
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Write the log and the kept audio to one file. The daemon can go on running."""
    from edge_monitor.cli.context import settings
    from edge_monitor.runtime.archive import write_backup

    chosen = settings(config, data_dir)
    if file.is_dir():
        file /= f"edge-monitor-{datetime.now(chosen.zone):%Y-%m-%d-%H%M%S}.zip"
    events = write_backup(chosen.data_dir, file)
    print(f"Wrote {events:,} events to {file}. It holds health data, so keep it private.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")],
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Add what a backup holds and the log lacks. Nothing is removed, and the daemon can go on running."""
    from edge_monitor.cli.context import has_log, restore_unpacked, settings
    from edge_monitor.runtime.archive import unpack_backup

    chosen = settings(config, data_dir)
    wearer = unpack_backup(file, chosen.data_dir)
    if not (has_log(chosen) or chosen.named_wearer):
        chosen = chosen.model_copy(update={"wearer": wearer})
    print(f"Added {restore_unpacked(chosen):,} events from {file} to the log in {chosen.data_dir}.")
