"""The root command, and the options and helpers that commands share."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from edge_monitor.core.errors import InputError

app = typer.Typer(
    help="Meals from glucose and vocal load from audio. Not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing rich would triple the time that --help takes
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)

ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", help="The configuration file. Default: the one that `init` wrote."),
]
DataDirOption = Annotated[
    Path | None, typer.Option("--data-dir", help="The data folder, in place of the configured one.")
]
ZoneOption = Annotated[
    str | None,
    typer.Option("--tz", help="Time zone, such as Europe/Berlin. Default: the configured or local one."),
]


@contextmanager
def progress_bar(
    label: str, *, hidden: bool = False, in_lines: bool = False
) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, from 0 to 1.

    Only a terminal shows the bar. With `in_lines`, anything else gets a line for each tenth.
    """
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True)
    tenths_told = 0

    def update(share: float) -> None:
        nonlocal tenths_told
        bar.update(task, completed=share)
        if in_lines and not console.is_terminal and int(10 * share) > tenths_told:
            tenths_told = int(10 * share)
            typer.echo(f"{label}: {share:.0%}", err=True)

    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=hidden or not console.is_terminal
    ) as bar:
        task = bar.add_task(escape(label), total=1)
        yield update


FromOption = Annotated[str | None, typer.Option("--from", metavar="YYYY-MM-DD", help="The first day.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="YYYY-MM-DD", help="The last day, included.")]


def range_s(first: str | None, last: str | None, zone: ZoneInfo) -> tuple[float, float]:
    """From the start of one day to the end of the other. An open end is 0 or infinity."""
    from edge_monitor.core.timestamps import midnight_s

    start_s = 0 if first is None else midnight_s(_day("--from", first), zone)
    end_s = math.inf if last is None else midnight_s(_day("--to", last) + timedelta(days=1), zone)
    if start_s >= end_s:
        raise InputError(f"--from {first} is later than --to {last}")
    return start_s, end_s


def _day(option: str, text: str) -> date:
    try:
        day = date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"{option} is {text!r}; expected a date such as 2026-03-01") from None
    if not 1990 <= day.year < 2100:
        raise InputError(f"{option} is {text!r}; expected a year from 1990 to 2099")
    return day


Files = Annotated[list[Path], typer.Argument(help="Glucose exports, food diaries and audio recordings.")]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="When the audio began. Default: from the file's date.")
]
MealLog = Annotated[Path | None, typer.Option(help="The same with names or grams, to learn the wearer from.")]
Profile = Annotated[str | None, typer.Option(help="The audio's sensor, such as neck-accelerometer.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy or mdy, if a file's dates can be either.")]
Unit = Annotated[str | None, typer.Option(help="mg/dL, mmol/L or g/L, if a file does not say.")]
Person = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whose rows to take, if a file holds several people.")
]
TimeColumn = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Its heading or number, if several hold times.")
]
GlucoseColumn = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Its heading or number, if several may be glucose.")
]
