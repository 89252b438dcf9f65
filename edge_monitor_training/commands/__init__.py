"""The `train` and `evaluate` groups, and the options that their commands share.

The entry point imports every module here, with or without the `train` extra. So a command imports its
libraries when it runs.
"""

from pathlib import Path
from typing import Annotated

import typer

train_app = typer.Typer(help="Fit a model to a folder of recordings.", no_args_is_help=True)
evaluate_app = typer.Typer(help="Score methods on people they were not fitted to.", no_args_is_help=True)

OutOption = Annotated[Path, typer.Option("--out", help="The model folder to write.")]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, max=2**32 - 1, help="The same seed gives the same result.")
]
CreditsOption = Annotated[
    Path | None, typer.Option("--credits", help="CSV (name, credit, licence) of the data, for the manifest.")
]
EncoderOption = Annotated[
    Path | None,
    typer.Option("--encoder", help="A folder that `train encoder` wrote. Default: the shipped one."),
]
