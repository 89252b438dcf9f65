"""The commands that analyse data: `run`, `demo` and `replay`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import (
    ConfigOption,
    DataDirOption,
    DateOrder,
    Files,
    GlucoseColumn,
    MealLog,
    Person,
    Profile,
    Start,
    TimeColumn,
    Unit,
    ZoneOption,
    app,
    progress_bar,
)
from edge_monitor.core.errors import EdgeMonitorError, InputError

if TYPE_CHECKING:
    from edge_monitor.config import Config, MqttSettings
    from edge_monitor.core.events.base import Record
    from edge_monitor.store.log import EventLog


@app.command()
def run(config: ConfigOption = None, data_dir: DataDirOption = None) -> None:
    """Monitor the configured devices until stopped. With none, the page asks for them."""
    from edge_monitor.config import default_config_path, load_config
    from edge_monitor.config.file import ConfigFile
    from edge_monitor.daemon.process import run_until_signalled
    from edge_monitor.daemon.service import run_daemon

    file = ConfigFile(config or default_config_path(), data_dir)
    file.migrate()
    if config:
        load_config(config)  # a file that is named must exist
    run_until_signalled(run_daemon(file))


@app.command()
def demo(
    once: Annotated[bool, typer.Option("--once", help="End after one simulated day.")] = False,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to serve the page. For a phone: 0.0.0.0:8787."),
    ] = None,
) -> None:
    """Try everything on a simulated wearer. It needs no broker, account or device."""
    from edge_monitor.daemon.process import run_until_signalled
    from edge_monitor.demo.show import run_demo

    run_until_signalled(run_demo(listen, once=once))


@app.command()
def replay(
    files: Files,
    as_json: Annotated[bool, typer.Option("--json", help="Print every event as a line of JSON.")] = False,
    tz: ZoneOption = None,
    start: Start = None,
    meal_times: Annotated[
        Path | None, typer.Option(help="A CSV of known meal starts, in column `time`.")
    ] = None,
    meal_log: MealLog = None,
    profile: Profile = None,
    date_order: DateOrder = None,
    unit: Unit = None,
    person: Person = None,
    time_column: TimeColumn = None,
    glucose_column: GlucoseColumn = None,
    speed: Annotated[float | None, typer.Option(help="Times real time. Default: full speed.")] = None,
    broker: Annotated[str | None, typer.Option(metavar="URL", help="Publish to this MQTT broker.")] = None,
    data_dir: Annotated[Path | None, typer.Option(help="Keep the log in this folder.")] = None,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a printable report.")] = None,
    config: Annotated[Path | None, typer.Option(help="Take settings and models from this file.")] = None,
) -> None:
    """Analyse recorded files. Nothing is published or kept without --broker or --data-dir."""
    from edge_monitor.cli.context import with_options
    from edge_monitor.config import Config, load_config
    from edge_monitor.files.food import FoodModel
    from edge_monitor.files.glucose_layouts import Hints
    from edge_monitor.findings.period import Period
    from edge_monitor.outputs.report.render import check_report_path, render_report, save_report
    from edge_monitor.outputs.summary import summary
    from edge_monitor.runtime.inputs import Options, open_for_replay
    from edge_monitor.runtime.replay import play
    from edge_monitor.store.log import EventLog

    if speed is not None and not speed >= 0.01:
        raise InputError(f"--speed is {speed:g}; expected 0.01 or more, or leave it out for full speed")
    if report:
        check_report_path(report)
    settings = with_options(load_config(config) if config else Config(), data_dir, tz)
    mqtt = _broker_settings(settings, broker) if broker else None
    hints = Hints(date_order, unit, person, time_column, glucose_column, FoodModel(settings.models.foods))
    inputs = open_for_replay(files, settings.zone, Options(start, profile, meal_times, meal_log, hints))
    units = inputs.history.files[0].unit if inputs.history.files and not config else settings.units
    with ExitStack() as stack:
        log = stack.enter_context(EventLog.open(data_dir, settings.named_wearer))
        if as_json:
            log.listeners.append(_print_records)
        if mqtt:
            stack.enter_context(_delivering(mqtt, log, inputs.span_s, settings if config else None))
        logged_before = log.last_seq
        with progress_bar("Replaying", hidden=as_json and sys.stdout.isatty()) as progress:
            for share in play(inputs, settings, log, speed):
                progress(share)
        if log.last_seq == logged_before:
            print(f"Nothing is new: {data_dir} already holds all of it.", file=sys.stderr)
        period = Period(*inputs.span_s, settings.zone)
        if not as_json:
            print(summary(log, period, units))
        for sentence in inputs.history.taken:
            print(sentence, file=sys.stderr if as_json else sys.stdout)
        if report:
            html = render_report(log, period, units, config=settings)
            save_report(report, html)
            print(f"Wrote {report}", file=sys.stderr)


@contextmanager
def _delivering(
    mqtt: "MqttSettings", log: "EventLog", span_s: tuple[float, float], config: "Config | None"
) -> Iterator[None]:
    """With a wearer's configuration, it is that wearer's replay, and may use the topics of their log."""
    from edge_monitor.cli.context import has_log
    from edge_monitor.outputs.mqtt.claim import renaming
    from edge_monitor.outputs.mqtt.publisher import delivering
    from edge_monitor.store.log_reader import LogReader

    identity = log.identity
    if config and has_log(config):
        with suppress(EdgeMonitorError), LogReader.open(config.data_dir) as own:
            identity = own.identity or identity
    with delivering(mqtt, log, span_s, identity or "") as feed:
        yield
    if words := renaming(feed.cursor):
        print(f"Note that {words[0]}.", file=sys.stderr)


def _broker_settings(settings: "Config", url: str) -> "MqttSettings":
    """The configured login and certificates apply only to the broker that they were configured for."""
    from edge_monitor.config import MqttSettings
    from edge_monitor.core.validation import check

    if settings.mqtt and settings.mqtt.url == url:
        return settings.mqtt
    return check(MqttSettings, {"url": url}, "--broker")


def _print_records(records: "list[Record]") -> None:
    print("\n".join(record.json for record in records), flush=True)
