"""The commands that move a wearer's whole record: `backup`, `restore` and `hand-over`."""

import sys
import time
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import ConfigOption, DataDirOption, app
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    from edge_monitor.config.file import ConfigFile

HAND_OVER_PATIENCE_S = 600


@app.command()
def backup(
    file: Annotated[
        Path, typer.Argument(help="The file to write, or a folder for one that is named by the time.")
    ] = Path(),
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Write the log, the settings and the kept audio to one file. The daemon can go on running."""
    from edge_monitor.cli.context import settings
    from edge_monitor.runtime.archive import write_backup

    chosen, own = settings(config, data_dir), _config_file(config, data_dir)
    if file.is_dir():
        file /= f"edge-monitor-{datetime.now(chosen.zone):%Y-%m-%d-%H%M%S}.zip"
    events = write_backup(chosen.data_dir, file, own.tables() if own else None)
    print(f"Wrote {events:,} events to {file}. It holds health data, so keep it private.")
    if not own:
        print("It holds no settings, since no --config names this folder's.")


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")],
    yes: Annotated[bool, typer.Option("--yes", help="Bring back what was erased without asking.")] = False,
    overwrite: Annotated[
        bool, typer.Option("--settings", help="Take the backup's settings in place of those in use.")
    ] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Add what a backup holds and the log lacks. Nothing is removed, and the daemon can go on running."""
    from edge_monitor.cli.context import has_log, settings
    from edge_monitor.config.portable import Taken, take
    from edge_monitor.runtime.archive import unpacked
    from edge_monitor.runtime.control import DaemonClient, open_writer
    from edge_monitor.runtime.restoring import preview

    own = _config_file(config, data_dir)
    chosen = own.parse(own.text()) if own else settings(config, data_dir)
    with unpacked(file, chosen.data_dir) as offered:
        found = preview(chosen.data_dir, chosen.zone)
        if found.returning and not yes:
            _confirm(f"This brings back {' and '.join(found.returning)}.", "Restore", "nothing was restored")
        taken = take(own, offered, is_new=found.is_new_log, overwrite=overwrite) if own else Taken()
        if own and taken.changed:
            # Before the log, since a repeat after a kill would find that in use.
            own.write(taken.text)
            chosen = own.parse(taken.text)
        if not (has_log(chosen) or chosen.named_wearer):
            chosen = chosen.model_copy(update={"wearer": found.wearer})
        with open_writer(chosen) as writer:
            added = writer.restore()
            if isinstance(writer, DaemonClient) and (taken.changed or found.is_new_log):
                writer.restart()
    print(f"Added {added:,} events from {file} to the log in {chosen.data_dir}.")
    if taken.changed:
        print(f"Settings brought back: {', '.join(taken.changed)}.")
    if taken.kept:
        print(f"These settings differ in the backup, and stay as they are: {', '.join(taken.kept)}.")
        print("To take the backup's, repeat this with --settings.")
    if offered and not own:
        print("To bring back its settings too, repeat this with --config FILE --settings.")
    for sentence in taken.to_do:
        print(sentence)


@app.command()
def hand_over(
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    config: ConfigOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Hand this Pi to someone else: erase the wearer's data, settings, logins and keys for good."""
    from edge_monitor.cli.context import has_log, settings
    from edge_monitor.daemon import hand_over as steps
    from edge_monitor.runtime.control import DaemonClient, daemon_is_running

    chosen, own = settings(config, data_dir), _config_file(config, data_dir)
    if not own:
        raise InputError(f"nothing was erased: give the configuration of {data_dir} with --config")
    if not (own.path.exists() or has_log(chosen) or steps.is_begun(chosen)):
        raise InputError(f"{chosen.data_dir} holds no log; give the data folder with --data-dir or --config")
    secret_files = steps.secret_files(chosen)
    if not yes:
        what = f"all data in {chosen.data_dir}, every key, and the wearer's settings, devices and broker"
        _confirm(f"This erases {what} in {own.path}. It cannot be undone.", "Hand over", "nothing was erased")
    left: list[str] = []
    if daemon_is_running(chosen.data_dir):
        DaemonClient(chosen.data_dir).hand_over()
        deadline_s = time.monotonic() + HAND_OVER_PATIENCE_S
        while steps.is_begun(chosen):
            if time.monotonic() > deadline_s:
                raise InputError("the daemon has not finished the hand-over; stop it, and repeat this")
            time.sleep(0.1)
    else:
        steps.begin(own)
        left = steps.finish(own)
    print("Erased. With the daemon running, `edge-monitor pair` lets the new wearer's phone in.")
    for sentence in (*left, *(f"{path} may hold a login; delete it yourself." for path in secret_files)):
        print(sentence)


def _config_file(config: Path | None, data_dir: Path | None) -> "ConfigFile | None":
    """None if only a folder is named, and the default configuration is another folder's."""
    from edge_monitor.config import default_config_path
    from edge_monitor.config.file import ConfigFile

    file = ConfigFile(path := config or default_config_path())
    if data_dir and not config and file.parse(file.text()).data_dir.resolve() != data_dir.resolve():
        return None
    return ConfigFile(path, data_dir)


def _confirm(warning: str, action: str, outcome: str) -> None:
    if not sys.stdin.isatty():
        raise InputError(f"{outcome}. {warning} To go ahead, give --yes")
    try:
        typer.confirm(f"{warning} {action}?", abort=True, err=True)
    except typer.Abort:
        typer.echo(err=True)
        raise InputError(f"{outcome}; answer y, or give --yes") from None
