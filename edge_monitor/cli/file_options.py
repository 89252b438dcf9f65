"""The options of `replay` and `import` that say how to read files."""

from pathlib import Path
from typing import Annotated

import typer

Files = Annotated[list[Path], typer.Argument(help="Glucose exports, food diaries and audio recordings.")]
Start = Annotated[
    str | None, typer.Option(metavar="TIME", help="When the audio began. Default: from the file's date.")
]
MealLog = Annotated[Path | None, typer.Option(help="The same with names or grams, to learn the wearer from.")]
Profile = Annotated[str | None, typer.Option(help="The audio's sensor, such as neck-accelerometer.")]
DateOrder = Annotated[str | None, typer.Option(help="dmy or mdy, if a file's dates can be either.")]
Unit = Annotated[str | None, typer.Option(help="mg/dL or mmol/L, if a file does not say.")]
Person = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whose rows to take, if a file holds several people.")
]
TimeColumn = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Its heading or number, if several hold times.")
]
GlucoseColumn = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Its heading or number, if several may be glucose.")
]
