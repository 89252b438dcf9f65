"""`edge-monitor doctor`."""

import typer

from edge_monitor.cli.app import ConfigOption, app
from edge_monitor.core.errors import InputError

COLOURS = {"ok": "green", "warning": "yellow", "FAILED": "red"}


@app.command()
def doctor(config: ConfigOption = None) -> None:
    """Check each configured part, and say how to mend it. Exits 1 if one has failed."""
    from edge_monitor.config import default_config_path, load_config
    from edge_monitor.setup.doctor import examine

    path = config or default_config_path()
    if not path.exists():
        raise InputError(f"there is no configuration at {path}; write one with `edge-monitor init`")
    failed = False
    for finding in examine(load_config(path), path):
        verdict = typer.style(f"{finding.verdict:<8}", fg=COLOURS[finding.verdict])
        typer.echo(f"{verdict} {finding.part}: {finding.message}")
        if finding.remedy:
            typer.echo(f"{'':<8} {finding.remedy[0].upper()}{finding.remedy[1:].removesuffix('.')}.")
        failed |= finding.verdict == "FAILED"
    raise typer.Exit(int(failed))
