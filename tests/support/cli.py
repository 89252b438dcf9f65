import json
import subprocess
import sys

import typer

from edge_monitor.cli.main import whole_app

COMMAND = [sys.executable, "-m", "edge_monitor"]


def run_cli(*arguments, expect=0, **options):
    """Run the real command line, and check its exit code and that it printed no traceback."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stderr
    return done


def flags():
    """The flags of every command, by its full name."""

    def walk(name, command):
        options = [each for each in command.get_params(typer.Context(command)) if each.name != "help"]
        yield name.strip(), [flag for each in options for flag in each.opts + each.secondary_opts]
        for word, inner in getattr(command, "commands", {}).items():
            yield from walk(f"{name} {word}", inner)

    return dict(walk("", typer.main.get_command(whole_app())))


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]
