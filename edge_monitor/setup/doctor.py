"""Checking each configured part, and saying how to mend it."""

import asyncio
import errno
import shutil
import socket
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from edge_monitor.config import SYSTEM_CONFIG, Config, ModelPaths, MqttSettings
from edge_monitor.config.web import Address
from edge_monitor.core.clock import clock_is_synchronised
from edge_monitor.core.errors import EdgeMonitorError
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.events.voice import VoiceCalibration
from edge_monitor.outputs.mqtt.claim import renaming
from edge_monitor.outputs.mqtt.connection import BrokerError, check_broker
from edge_monitor.runtime import control
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.setup.first_config import HIDDEN_REMEDY, hidden_from_service
from edge_monitor.setup.probe import Finding, probe
from edge_monitor.sources.fault import in_thread
from edge_monitor.sources.settings import CloudDevice, DeviceSettings
from edge_monitor.store import log_file
from edge_monitor.store.cursors import Cursors
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from edge_monitor.web.pairing import LOOPBACK_REMEDY, find_secret, page_url, phone_can_upload, upload_url
from edge_monitor.web.tls import prepare_tls


def _check_web(config: Config, daemon_runs: bool) -> Iterator[Finding]:
    takes_uploads = any(device.TAKES_UPLOADS for device in config.devices)
    if config.web is None and not takes_uploads:
        return
    web = config.web_or_default
    try:
        find_secret(web, config.data_dir)
        if web.certificate:
            prepare_tls(web, config.data_dir, now_s=0)
    except EdgeMonitorError as error:
        yield Finding("page", "FAILED", str(error), "Correct that file, or its path under [web].")
    else:
        yield _check_listener("page", web.address, page_url(web), daemon_runs)
    if takes_uploads and not phone_can_upload(web):
        yield Finding("uploads", "warning", "only this machine can reach the upload routes", LOOPBACK_REMEDY)
    elif takes_uploads:
        yield _check_listener("uploads", web.upload_address or web.address, upload_url(web), daemon_runs)


def _check_listener(part: str, address: Address, url: str, daemon_runs: bool) -> Finding:
    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        socket.create_server(address, family=family).close()
    except (OSError, TypeError) as error:
        if daemon_runs and getattr(error, "errno", None) == errno.EADDRINUSE:
            return Finding(part, "ok", url)
        cause = str(getattr(error, "strerror", None) or error).partition(" (while")[0]
        remedy = "Stop the program that has the port, or choose another address under [web]."
        return Finding(part, "FAILED", f"cannot listen on {address}: {cause}", remedy)
    if daemon_runs and address.port:
        remedy = "Restart the daemon, so that it reads the configuration again."
        return Finding(part, "FAILED", f"the daemon does not listen on {address}", remedy)
    return Finding(part, "ok", url)


LOW_SPACE_MB = 200
ANSWER_TIMEOUT_S = 10
SERVICE_REMEDY = (
    "Run `sudo systemctl restart edge-monitor`. If it fails, `journalctl -u edge-monitor` says why."
)


def examine(config: Config, path: Path) -> Iterator[Finding]:
    """The quick checks come first."""
    yield _check_file(config, path)
    yield _check_folder(config.data_dir)
    yield _check_clock()
    yield _check_models(config)
    if config.mqtt:
        yield _check_mqtt(config.mqtt)
    if config.voice.loud_db_spl is not None and config.voice.loud_dbfs is None and not _is_calibrated(config):
        message = "loud_db_spl raises no alert until a sensor is calibrated"
        yield Finding("voice", "warning", message, "Run `edge-monitor calibrate`, or set `loud_dbfs`.")
    if not config.devices:
        yield Finding("devices", "warning", "none is configured", f"Add a [[device]] table to {path}.")
    yield from _check_daemon(config, path)


def _check_daemon(config: Config, path: Path) -> Iterator[Finding]:
    start = SERVICE_REMEDY if path == SYSTEM_CONFIG else f"Start it with `edge-monitor run --config {path}`."
    try:
        statuses = _daemon_statuses(config.data_dir)
    except TimeoutError:
        yield Finding("daemon", "FAILED", "it runs, but does not answer", f"Stop it. {start}")
        return
    except EdgeMonitorError as error:
        yield Finding("daemon", "FAILED", str(error))
        return
    yield from _check_web(config, daemon_runs=statuses is not None)
    if statuses is None:
        yield Finding("daemon", "warning", "not running", start)
        yield from _check_topics(config)
        # An upload can only be tried by the phone, and the web check covers its listener.
        yield from (_try_device(config, each) for each in config.devices if not each.TAKES_UPLOADS)
        return
    # The daemon holds the sound card and the sensor's only link, so its word is taken.
    yield Finding("daemon", "ok", "running")
    for status in statuses:
        if not status.is_switched_off:
            yield Finding.of_state(status.source, status.state, status.reason, status.remedy)
    for device in config.devices:
        if all(status.source != device.name for status in statuses):
            remedy = "Restart the daemon, so that it reads the configuration again."
            yield Finding(device.name, "FAILED", "the daemon does not know this device", remedy)


def _check_file(config: Config, path: Path) -> Finding:
    if path == SYSTEM_CONFIG and (hidden := next(hidden_from_service(config.model_dump()), None)):
        return Finding("configuration", "FAILED", f"the service cannot see {hidden}", HIDDEN_REMEDY)
    if path.stat().st_mode & (stat.S_IROTH | stat.S_IWOTH):
        return Finding("configuration", "warning", f"every user can read {path}", f"Run `chmod o-rw {path}`.")
    return Finding("configuration", "ok", str(path))


def _check_folder(data_dir: Path) -> Finding:
    try:
        existing = next(folder for folder in (data_dir, *data_dir.absolute().parents) if folder.exists())
        with tempfile.TemporaryFile(dir=existing, buffering=0) as trial:
            trial.write(b"\0")
    except OSError as error:
        remedy = "Make room, give the folder to the user who runs edge-monitor, or change `data_dir`."
        return Finding("data folder", "FAILED", f"cannot write to {data_dir}: {error.strerror}", remedy)
    if log_file.is_damaged(data_dir / log_file.LOG_NAME):
        remedy = "Restart the daemon: it sets the file aside, and rescues what it can."
        return Finding("data folder", "FAILED", f"the log in {data_dir} is damaged", remedy)
    free_mb = shutil.disk_usage(existing).free // 1_000_000
    message = f"{data_dir}, {free_mb:,} MB free"
    if free_mb < LOW_SPACE_MB:
        return Finding("data folder", "warning", message, "Make room, or lower `max_size_mb` under [log].")
    return Finding("data folder", "ok", message)


def _check_clock() -> Finding:
    if clock_is_synchronised():
        return Finding("clock", "ok", "set by a time server")
    remedy = "Connect to the internet, and run `sudo timedatectl set-ntp true`."
    return Finding("clock", "warning", "no time server has set it, so it may be wrong", remedy)


def _check_models(config: Config) -> Finding:
    try:
        for key in ModelPaths.model_fields:
            if key != "fvc" or config.models.fvc:
                config.model(key.replace("_", "-"))
    except EdgeMonitorError as error:
        return Finding("models", "FAILED", str(error), "Correct its path under [models], or install again.")
    return Finding("models", "ok", "every checksum matches")


def _is_calibrated(config: Config) -> bool:
    try:
        with LogReader.open(config.data_dir) as log:
            return any(calibration.accepted for calibration in log.read(VoiceCalibration))
    except EdgeMonitorError:
        return False


def _check_mqtt(settings: MqttSettings) -> Finding:
    try:
        check_broker(settings)
    except BrokerError as error:
        return Finding("broker", "FAILED", error.cause, error.remedy)
    except EdgeMonitorError as error:
        return Finding("broker", "FAILED", str(error), "Correct the file's path under [mqtt].")
    return Finding("broker", "ok", "it accepts the login")


def _check_topics(config: Config) -> Iterator[Finding]:
    """A running daemon says this among its statuses."""
    cursors = Cursors()
    with suppress(EdgeMonitorError), LogReader.open(config.data_dir) as log:
        cursors.load(log.state, log.last_seq)
    for cursor in cursors.all().values():
        if cursor.families and not cursor.is_replay and (words := renaming(cursor)):
            yield Finding("mqtt-name", "warning", *words)


def _daemon_statuses(data_dir: Path) -> list[SourceStatus] | None:
    def ask() -> list[SourceStatus] | None:
        return control.DaemonClient(data_dir).statuses() if control.daemon_is_running(data_dir) else None

    return asyncio.run(in_thread(ask, ANSWER_TIMEOUT_S))


def _try_device(config: Config, device: DeviceSettings) -> Finding:
    async def probe_with_the_daemons_memory() -> Finding:
        with EventLog.open(config.data_dir, config.named_wearer) as log:
            async with Monitor(config, log) as monitor:
                return await probe(device, monitor)

    try:
        # Sharing the token and the waiting time keeps repeated checks from locking the account.
        return asyncio.run(
            probe_with_the_daemons_memory() if isinstance(device, CloudDevice) else probe(device)
        )
    except EdgeMonitorError as error:
        return Finding(device.name, "FAILED", f"not tried: {error}", "Mend that first.")
