"""The command groups, and the options and helpers that commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

app = typer.Typer(
    help="Meals from glucose and vocal load from audio. Not a medical device.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # importing rich would triple the time that --help takes
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
train_app = typer.Typer(help="Fit a model to a folder of recordings.", no_args_is_help=True)
evaluate_app = typer.Typer(help="Score methods on people they were not fitted to.", no_args_is_help=True)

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
