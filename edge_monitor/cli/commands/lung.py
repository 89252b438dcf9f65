"""`lung-check` and `spirometry`."""

from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app

JsonOption = Annotated[bool, typer.Option("--json", help="Print the event as one line of JSON.")]


@app.command("lung-check")
def lung_check(
    audio: Annotated[
        list[Path] | None,
        typer.Argument(help="Recordings of a held vowel, as tries. With none, the running daemon listens."),
    ] = None,
    as_json: JsonOption = False,
    age: Annotated[float | None, typer.Option(help="In years, for the reference FVC.")] = None,
    sex: Annotated[str | None, typer.Option(metavar="F|M", help="For the reference FVC.")] = None,
    height_cm: Annotated[float | None, typer.Option(help="For the reference FVC.")] = None,
    tries: Annotated[
        int | None, typer.Option(min=1, max=5, help="How many tries to listen for, live.")
    ] = None,
    model: Annotated[Path | None, typer.Option(help="A folder that `train fvc` wrote.")] = None,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Time a held "ah", and say how steady it was. Not a diagnosis.

    A check from recordings is kept, and set beside earlier ones, only with --config or --data-dir.
    """
    from edge_monitor.cli.context import settings, with_stored_wearer
    from edge_monitor.cli.lung.actions import check_live, check_recordings, with_person
    from edge_monitor.cli.lung.wording import describe_check
    from edge_monitor.core.errors import InputError
    from edge_monitor.core.events.base import to_record

    configured = settings(config, data_dir)
    keep = bool(config or data_dir or not audio)
    if keep:
        configured = with_stored_wearer(configured)
    if audio:
        if tries:
            raise InputError("--tries is for a live check; give each try as a recording")
        configured = with_person(configured, age, sex, height_cm)
        check = check_recordings(configured, audio, model, keep=keep)
    else:
        if any(option is not None for option in (age, sex, height_cm, model)):
            raise InputError(
                "--age, --sex, --height-cm and --model need a recording; "
                "a live check takes them from the daemon's configuration"
            )
        check = check_live(configured, tries or 1)
    print(to_record(check, configured.wearer).json if as_json else describe_check(check))


@app.command()
def spirometry(
    fvc_l: Annotated[float, typer.Argument(help="The forced vital capacity that it measured, in litres.")],
    check_id: Annotated[
        str | None, typer.Option(help="The `id` of a lung check. Default: the newest accepted one.")
    ] = None,
    as_json: JsonOption = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Attach a spirometer's reading to a lung check. `export` then writes it as training data."""
    from edge_monitor.cli.context import settings, with_stored_wearer
    from edge_monitor.cli.lung.actions import attach_reading
    from edge_monitor.cli.lung.wording import describe_reading
    from edge_monitor.core.events.base import to_record

    configured = with_stored_wearer(settings(config, data_dir))
    reading = attach_reading(configured, fvc_l, check_id)
    print(to_record(reading, configured.wearer).json if as_json else describe_reading(reading, configured))
