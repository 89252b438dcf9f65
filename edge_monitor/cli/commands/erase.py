"""`edge-monitor erase`."""

import math
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, FromOption, ToOption, ZoneOption, app, range_s
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config import Config, MqttSettings


@app.command()
def erase(
    first: FromOption = None,
    last: ToOption = None,
    everything: Annotated[bool, typer.Option("--all", help="Erase every date.")] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """Erase what is stored for a range of dates, or everything. It cannot be undone."""
    from edge_monitor.cli.context import send, settings
    from edge_monitor.core.commands import EraseCommand
    from edge_monitor.runtime.control import daemon_is_running
    from edge_monitor.store.erasure import damaged_logs, events_about
    from edge_monitor.store.log_reader import LogReader

    if everything == (first is not None or last is not None):
        raise InputError("give either dates, with --from and --to, or --all")
    chosen = settings(config, data_dir, tz)
    start_s, end_s = range_s(first, last, chosen.zone)
    dates = f"from {first or 'the start'} to {last or 'the end'} ({chosen.zone.key})"
    what = f"{'everything' if everything else f'all data {dates}'} in {chosen.data_dir}"
    damaged = damaged_logs(chosen.data_dir)
    # Opened even with --yes, so that a mistyped folder is reported rather than created.
    with LogReader.open(chosen.data_dir) as log:
        if not yes:
            _ask(what, Counter(name for _, name in events_about(log, start_s, end_s)), damaged)
    send(chosen, EraseCommand(start=start_s or None, end=None if math.isinf(end_s) else end_s))
    print(f"Erased {what}. Reports, exports, backup files and the copies of subscribers remain.")
    for path in damaged:
        print(f"Deleted the damaged log {path}.")
    if chosen.mqtt and not daemon_is_running(chosen.data_dir):
        _clear_broker(chosen, chosen.mqtt, everything=everything)


def _clear_broker(config: "Config", mqtt: "MqttSettings", *, everything: bool) -> None:
    from edge_monitor.outputs.home_assistant.discovery import config_topic
    from edge_monitor.outputs.mqtt.connection import BrokerError
    from edge_monitor.outputs.mqtt.publisher import clear_erased
    from edge_monitor.outputs.mqtt.topics import Topics
    from edge_monitor.store.log import EventLog

    with EventLog.open(config.data_dir) as log:
        presence = [Topics(log.wearer).status, config_topic(mqtt.discovery_prefix, log.wearer)]
        try:
            clear_erased(mqtt, log, presence if everything else ())
        except BrokerError as error:
            print(f"What the broker retains is cleared when the daemon next reaches it: {error.cause}.")


def _ask(what: str, counts: Counter[str], damaged: list[Path]) -> None:
    for path in damaged:
        typer.echo(f"{path} is too damaged to edit, and is deleted whole.", err=True)
    for event_type, count in sorted(counts.items()) or [("events", 0)]:
        typer.echo(f"{count:>10,}  {event_type}", err=True)
    try:
        typer.confirm(f"Erase {what}? This cannot be undone", abort=True, err=True)
    except typer.Abort:
        typer.echo(err=True)
        raise InputError("nothing was erased; answer y, or give --yes") from None
