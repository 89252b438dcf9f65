"""The entry point: gathers the commands, and turns known faults into messages."""

import importlib
import io
import logging
import os
import pkgutil
import sys
from functools import cache
from typing import Annotated, NoReturn

import typer

from edge_monitor import __version__
from edge_monitor.cli import commands
from edge_monitor.cli.app import app
from edge_monitor.core.errors import EdgeMonitorError
from edge_monitor_training import commands as training

TRAINING_MODULES = {
    "huggingface_hub",
    "matplotlib",
    "mido",
    "onnx",
    "parselmouth",
    "pyroomacoustics",
    "sklearn",
    "torch",
    "xgboost",
}


def _print_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    logging.basicConfig(format="%(levelname)s %(message)s", level=logging.WARNING)
    logging.getLogger("edge_monitor").setLevel(logging.INFO)


@cache
def whole_app() -> typer.Typer:
    """The root command, with every command of both packages. A module registers its own when imported."""
    for package in (commands, training):
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            importlib.import_module(module.name)
    app.add_typer(training.train_app, name="train")
    app.add_typer(training.evaluate_app, name="evaluate")
    return app


def _fail(message: str) -> NoReturn:
    print(f"edge-monitor: {message}", file=sys.stderr)
    sys.exit(2)


def main() -> None:
    # Our matrices are small, and BLAS pools spin between calls, which drains a battery.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # JSON is UTF-8 whatever the locale. A terminal gets what it can show.
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    try:
        whole_app()(prog_name="edge-monitor")
    except EdgeMonitorError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in TRAINING_MODULES:
            raise
        _fail(f"this command needs {error.name}; in a checkout, run: pip install '.[train]'")
