"""`edge-monitor devices`."""

from typing import Annotated

import typer

from edge_monitor.cli.app import app


@app.command()
def devices(
    scan_s: Annotated[
        float, typer.Option(min=0, max=600, help="Seconds to scan for sensors; 0 skips it.")
    ] = 5,
) -> None:
    """List sound inputs, and Bluetooth sensors in range."""
    from edge_monitor.core.loose_json import as_text
    from edge_monitor.setup.questions import bluetooth_sensors, sound_cards
    from edge_monitor.sources.fault import SourceError

    print("Sound inputs (give part of the name as `card`)")
    try:
        lines = [
            f"{card.name}: {card.rate_hz} Hz, channels: {card.channels}{', the default' * card.is_default}"
            for card in sound_cards()
        ]
    except SourceError as error:
        lines = [str(error)]
    _print_list(lines, "none. A card that the daemon or another program records from is not listed.")
    if not scan_s:
        return
    print("\nBluetooth glucose sensors (give one as `address`)", flush=True)
    try:
        lines = [f"{address}  {as_text(name) or ''}" for address, name in bluetooth_sensors(scan_s)]
    except SourceError as error:
        lines = [str(error)]
    _print_list(lines, "none. Libre and Dexcom sensors never show here; read those through the phone.")


def _print_list(lines: list[str], when_empty: str) -> None:
    for line in lines or [when_empty]:
        print(f"  {line}")
