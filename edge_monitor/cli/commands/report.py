"""`edge-monitor report`."""

from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, FromOption, ToOption, ZoneOption, app, range_s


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
        period = report_period(log, start_s, end_s, chosen.zone)
        if first is None:
            period = period.last(ADVISED_DAYS)
        span = period.start_s, period.end_s, chosen.zone
        save_report(out, render_report(log, *span, shown_units, log.wearer, name=name, config=chosen))
    print(f"Wrote the report for {date_range(period.days)} to {out}")
