"""Sensors with the standard Bluetooth CGM service."""

from typing import Annotated, Literal

from pydantic import Field

from edge_monitor.sources.settings import GlucoseDevice, Key, Text


class BluetoothDevice(GlucoseDevice):
    SOURCE = "edge_monitor.sources.bluetooth.source:BluetoothSource"

    kind: Literal["bluetooth-cgm"]
    address: Annotated[
        Text | None, Key("Sensor's name or address, if several are near", flag="--address", asked="rarely")
    ] = None
    low_mg_dl: float = Field(40, ge=10, le=80)
    """The ends of the measuring range, which stand in for LO and HI."""
    high_mg_dl: float = Field(400, ge=200, le=800)
