"""`study collect` and `study table`."""

import re
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, FromOption, ToOption, ZoneOption, app, range_s
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config import MqttSettings

study_app = typer.Typer(help="Collect many wearers' events, and see how each is doing.", no_args_is_help=True)
app.add_typer(study_app, name="study")

DEFAULT_DATABASE = "study.sqlite3"
DatabaseOption = Annotated[
    str,
    typer.Option(
        "--database",
        "--db",
        metavar="FILE|URL",
        envvar="EDGE_MONITOR_STUDY_DATABASE",
        help="A SQLite file, or postgresql://USER@HOST/NAME with its password in ~/.pgpass.",
    ),
]


@study_app.command()
def collect(
    broker: Annotated[
        str | None,
        typer.Option(metavar="URL", help="mqtts://USER@HOST:PORT. Default: [mqtt] in the configuration."),
    ] = None,
    password_file: Annotated[Path | None, typer.Option(help="Holds the password for --broker.")] = None,
    ca_file: Annotated[Path | None, typer.Option(help="The authority to trust for --broker.")] = None,
    database: DatabaseOption = DEFAULT_DATABASE,
    share: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Divide the events with other collectors, each with its own name."),
    ] = None,
    leave: Annotated[
        bool, typer.Option("--leave", help="Store what waits for this collector, then retire it for good.")
    ] = False,
    config: ConfigOption = None,
) -> None:
    """Store every wearer's events from a broker, each once, until stopped."""
    from edge_monitor.core.clock import Clock
    from edge_monitor.outputs.mqtt.connection import Broker
    from edge_monitor.study.collector import Collector
    from edge_monitor.study.database import Database

    if share is not None and not re.fullmatch(r"[\w.-]{1,32}", share, re.ASCII):
        raise InputError("--share: use 1 to 32 letters, digits, dots or hyphens")
    source = Broker(_broker_settings(broker, password_file, ca_file, config))
    with Database.open(database, write=True) as opened:
        collector = Collector(source, opened, Clock(), share)
        # A collector may stop at any point, so a signal simply interrupts it.
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            (collector.leave if leave else collector.run)()
        collector.log_counts()


def _broker_settings(
    url: str | None, password_file: Path | None, ca_file: Path | None, config: Path | None
) -> "MqttSettings":
    """The configured login and certificates apply only to the broker that they were configured for."""
    from edge_monitor.cli.context import settings
    from edge_monitor.config import MqttSettings
    from edge_monitor.core.validation import check

    configured = settings(config).mqtt
    if configured and url in (None, configured.url) and not (password_file or ca_file):
        return configured
    if url is None:
        raise InputError("give --broker, or else --config with the broker and its files under [mqtt]")
    return check(MqttSettings, {"url": url, "password_file": password_file, "ca_file": ca_file}, "--broker")


@study_app.command()
def table(
    database: DatabaseOption = DEFAULT_DATABASE,
    csv: Annotated[Path | None, typer.Option(metavar="OUT.csv", help="Also write it as CSV.")] = None,
    html: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write it as a page.")] = None,
    first: FromOption = None,
    last: ToOption = None,
    units: Annotated[str | None, typer.Option(help="mg/dL or mmol/L. Default: the configured ones.")] = None,
    config: ConfigOption = None,
    tz: ZoneOption = None,
) -> None:
    """Print one row a wearer. By default it covers the last 14 days."""
    from edge_monitor.cli.context import settings
    from edge_monitor.core.clock import Clock
    from edge_monitor.core.spreadsheet import write_csv
    from edge_monitor.files.glucose_values import unit_named
    from edge_monitor.outputs.report.render import check_report_path, save_report
    from edge_monitor.study.database import Database
    from edge_monitor.study.render import as_html, as_text, csv_rows
    from edge_monitor.study.table import study_table

    if html:
        check_report_path(html)
    if csv and csv.is_file() and Path(database).is_file() and csv.samefile(database):
        raise InputError(f"--csv {csv} is the database itself; name another file")
    chosen = settings(config, tz=tz)
    shown_units = unit_named(units, "--units") or chosen.units
    start_s, end_s = range_s(first, last, chosen.zone)
    with Database.open(database) as opened:
        found = study_table(opened, Clock().now_s(), chosen.zone, start_s, end_s)
    if html:
        save_report(html, as_html(found, shown_units))
    if csv and not write_csv(csv, csv_rows(found)):
        print(f"No wearer has been heard yet, so {csv} was not written.", file=sys.stderr)
    print(as_text(found, shown_units))
