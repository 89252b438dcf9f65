"""`edge-monitor pair`"""

import sys
from typing import Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app


@app.command()
def pair(
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    host: Annotated[
        str | None,
        typer.Option(help="The name or address by which the phone reaches this machine. Default: detected."),
    ] = None,
) -> None:
    """Show the QR code that opens the page on a phone."""
    from edge_monitor.cli.context import settings
    from edge_monitor.web.pairing import show_pairing

    chosen = settings(config, data_dir)
    show_pairing(chosen.web if chosen.devices else chosen.web_or_default, chosen.data_dir, host, sys.stdout)
