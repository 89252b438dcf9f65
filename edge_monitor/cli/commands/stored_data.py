"""The commands on what the log holds: `report`, `export`, `schema` and `erase`."""

import json
import math
import time
from collections import Counter
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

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
from edge_monitor.core.errors import InputError, StorageError

if TYPE_CHECKING:
    from edge_monitor.config import Config


@app.command()
def report(
    out: Annotated[Path, typer.Option("--out", help="The HTML file to write.")] = Path("report.html"),
    first: FromOption = None,
    last: ToOption = None,
    units: Annotated[
        str | None, typer.Option("--units", help="mg/dL or mmol/L. Default: the configured ones.")
    ] = None,
    name: Annotated[
        str, typer.Option("--name", help="The name to print on it. Default: a line to write on.")
    ] = "",
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
    tz: ZoneOption = None,
) -> None:
    """Write a printable report. By default it covers the last 14 days that the log holds."""
    from edge_monitor.cli.context import settings
    from edge_monitor.files.glucose_values import unit_named
    from edge_monitor.findings.glucose import ADVISED_DAYS
    from edge_monitor.findings.period import report_period
    from edge_monitor.outputs.report.render import check_report_path, render_report, save_report
    from edge_monitor.outputs.wording import date_range
    from edge_monitor.store.log_reader import LogReader

    check_report_path(out)
    chosen = settings(config, data_dir, tz)
    shown_units = unit_named(units, "--units") or chosen.units
    start_s, end_s = range_s(first, last, chosen.zone)
    with LogReader.open(chosen.data_dir) as log:
        period = report_period(log, start_s, end_s, chosen.zone, time.time())
        if first is None:
            period = period.last(ADVISED_DAYS)
        save_report(out, render_report(log, period, shown_units, name=name, config=chosen))
    print(f"Wrote the report for {date_range(period.days)} to {out}")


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


@app.command()
def schema() -> None:
    """Print the JSON Schema of the events."""
    from edge_monitor.core.events.catalog import event_schema

    print(json.dumps(event_schema(), indent=1))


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
    from edge_monitor.cli.context import settings
    from edge_monitor.core.commands import EraseCommand
    from edge_monitor.core.events.status import SourceStatus
    from edge_monitor.runtime.control import daemon_is_running, open_writer
    from edge_monitor.store.erasure import damaged_logs, events_about
    from edge_monitor.store.log import make_room_to_erase
    from edge_monitor.store.log_reader import LogReader
    from edge_monitor.web.keys import revoke_all

    if everything == (first is not None or last is not None):
        raise InputError("give either dates, with --from and --to, or --all")
    chosen = settings(config, data_dir, tz)
    start_s, end_s = range_s(first, last, chosen.zone)
    dates = f"from {first or 'the start'} to {last or 'the end'} ({chosen.zone.key})"
    what = f"{'everything' if everything else f'all data {dates}'} in {chosen.data_dir}"
    learned = (
        "All that was learned goes too, with the voiceprint, the calibrations and the logins."
        if everything
        else "What was learned from those dates goes too. The voiceprint and the calibrations stay."
    )
    damaged = damaged_logs(chosen.data_dir)
    # Opened even with --yes, so that a mistyped folder is reported rather than created.
    with LogReader.open(chosen.data_dir) as log:
        if not yes:
            found = log.counts() if everything else (name for _, name in events_about(log, start_s, end_s))
            _ask(what, Counter(found), damaged, learned)
    if not daemon_is_running(chosen.data_dir):
        make_room_to_erase(chosen.data_dir, everything=everything)
    with open_writer(chosen, checked=False) as writer:  # a check would read the whole log
        answer = writer.execute(EraseCommand(start=start_s or None, end=None if math.isinf(end_s) else end_s))
    unfinished = next((each for each in answer if isinstance(each, SourceStatus)), None)
    if not unfinished:
        print(
            f"Erased {what}. {learned}\nReports, exports, backup files and the copies of subscribers remain."
        )
    if everything:
        revoke_all(chosen.data_dir, cause="erased")
        print("Every phone's and app's key is revoked. To let yours in again, run `edge-monitor pair`.")
    for path in damaged:
        print(f"Deleted the damaged log {path}.")
    if not daemon_is_running(chosen.data_dir):
        _clear_broker(chosen, everything=everything)
    if unfinished:
        raise StorageError(f"{unfinished.reason}; {unfinished.remedy}")


def _clear_broker(config: "Config", *, everything: bool) -> None:
    from edge_monitor.core.clock import Clock
    from edge_monitor.outputs.home_assistant.bridge import HomeAssistant
    from edge_monitor.outputs.mqtt.connection import BrokerError
    from edge_monitor.outputs.mqtt.feed import Feed
    from edge_monitor.outputs.mqtt.publisher import clear_erased
    from edge_monitor.outputs.mqtt.withdrawal import withdraw_everything
    from edge_monitor.store.log import EventLog

    with EventLog.open(config.data_dir, checked=False) as log:
        if everything:
            for sentence in withdraw_everything(config, log):
                print(sentence)
        elif config.mqtt:
            feed = Feed.configured(config, log)
            try:
                clear_erased(feed, [HomeAssistant(feed, Clock(), dict)] if config.mqtt.home_assistant else [])
            except BrokerError as error:
                print(f"What the broker retains is cleared when the daemon next reaches it: {error.cause}.")


def _ask(what: str, counts: Counter[str], damaged: list[Path], learned: str) -> None:
    for path in damaged:
        typer.echo(f"{path} is too damaged to edit, and is deleted whole.", err=True)
    for event_type, count in sorted(counts.items()) or [("events", 0)]:
        typer.echo(f"{count:>10,}  {event_type}", err=True)
    typer.echo(learned, err=True)
    try:
        typer.confirm(f"Erase {what}? This cannot be undone", abort=True, err=True)
    except typer.Abort:
        typer.echo(err=True)
        raise InputError("nothing was erased; answer y, or give --yes") from None
