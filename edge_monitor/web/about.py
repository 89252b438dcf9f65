"""What every view of the page needs to know of the monitor and its settings."""

from aiohttp import web

from edge_monitor import __version__
from edge_monitor.config import Tracked
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.glucose.now import current_reading
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.settings import GlucoseDevice
from edge_monitor.web.settings.routes import SettingsApi, json_reply

STALE_AFTER_MIN = 20


def _tracking(monitor: Monitor) -> tuple[Tracked, ...]:
    """What the wearer chose, or else what they have a device or data for."""
    config, log = monitor.config, monitor.log
    is_glucose = [isinstance(device, GlucoseDevice) for device in config.devices]
    in_use: dict[Tracked, object] = {
        "glucose": any(is_glucose) or current_reading(log),
        "voice": not all(is_glucose) or log.latest(VoiceMinute),
    }
    return config.tracking or tuple(topic for topic, found in in_use.items() if found)


def about_route(monitor: Monitor, settings: SettingsApi, simulated: bool) -> web.RouteDef:
    async def send(_request: web.Request) -> web.Response:
        config = monitor.config
        stale_after_min = (each.stale_after_min for each in config.devices if isinstance(each, GlucoseDevice))
        about = {
            "version": __version__,
            "wearer": monitor.log.wearer,
            "simulated": simulated,
            "units": config.units,
            "time_zone": config.zone.key,
            "now_s": monitor.clock.now_s(),
            "stale_after_s": min(stale_after_min, default=STALE_AFTER_MIN) * MINUTE_S,
            "own_certificate": config.web is not None and config.web.makes_certificate,
            "voice": config.voice,
            "target_mg_dl": config.target_mg_dl,
            "tracking": _tracking(monitor),
            "locked": settings.locked,
            "run_id": settings.run_id,
            "undone": settings.undone,
        }
        return json_reply(about)

    return web.get("/api/about", send)
