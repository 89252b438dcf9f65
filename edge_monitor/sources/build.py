"""From settings to a source. Each kind's libraries are imported only if it is used."""

from edge_monitor.sources import settings
from edge_monitor.sources.hub import Source


def build_source(device: settings.DeviceSettings) -> Source:
    match device:
        case settings.LibreLinkUpDevice():
            from edge_monitor.sources.librelinkup.source import LibreLinkUpSource

            return LibreLinkUpSource(device)
        case settings.DexcomDevice():
            from edge_monitor.sources.dexcom import DexcomSource

            return DexcomSource(device)
        case settings.SiteDevice():
            from edge_monitor.sources.nightscout.site import SiteSource

            return SiteSource(device)
        case settings.BluetoothDevice():
            from edge_monitor.sources.bluetooth.source import BluetoothSource

            return BluetoothSource(device)
        case settings.UploadDevice():
            from edge_monitor.sources.nightscout.upload import UploadSource

            return UploadSource(device)
        case settings.PhoneDevice():
            from edge_monitor.sources.nightscout.poll import PhoneSource

            return PhoneSource(device)
        case settings.AudioDevice():
            from edge_monitor.sources.audio.source import AudioSource

            return AudioSource(device)
    raise TypeError(f"no source for a device of kind {device.kind}")
