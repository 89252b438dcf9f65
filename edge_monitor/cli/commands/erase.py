"""`edge-monitor erase`."""

import math
from collections import Counter
from typing import Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, ZoneOption, app
from edge_monitor.cli.dates import FromOption, ToOption, range_s
from edge_monitor.errors import InputError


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
    from edge_monitor.commands import EraseCommand
    from edge_monitor.store.log_reader import LogReader

    if everything == (first is not None or last is not None):
        raise InputError("give either dates, with --from and --to, or --all")
    chosen = settings(config, data_dir, tz)
    start_s, end_s = range_s(first, last, chosen.zone)
    dates = f"from {first or 'the start'} to {last or 'the end'} ({chosen.zone.key})"
    what = f"{'everything' if everything else f'all data {dates}'} in {chosen.data_dir}"
    # Opened even with --yes, so that a mistyped folder is reported rather than created.
    with LogReader.open(chosen.data_dir) as log:
        if not yes:
            _ask(what, Counter(record.type for record in log.records(start_s, end_s)))
    send(chosen, EraseCommand(start=start_s or None, end=None if math.isinf(end_s) else end_s))
    print(f"Erased {what}. Reports, exports and the copies of the broker and its subscribers remain.")
    for damaged in sorted(chosen.data_dir.glob("log.damaged-*")):
        print(f"{damaged} was set aside as damaged, and may still hold that data; delete it yourself.")


def _ask(what: str, counts: Counter[str]) -> None:
    for event_type, count in sorted(counts.items()) or [("events", 0)]:
        typer.echo(f"{count:>10,}  {event_type}", err=True)
    try:
        typer.confirm(f"Erase {what}? This cannot be undone", abort=True, err=True)
    except typer.Abort:
        typer.echo(err=True)
        raise InputError("nothing was erased; answer y, or give --yes") from None
