"""What every `train` command needs to write a model: a free folder, and the data's credit and licence."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import ValidationError

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import MANIFEST_NAME, Dataset, Manifest
from edge_monitor.files.table import read_table

NOT_STATED = "not stated"


def require_free(out: Path, kind: str) -> None:
    """Call it before the minutes of training. Only an earlier model of the same kind may be replaced."""
    nearest = next(path for path in (out, *out.absolute().parents) if path.exists())
    if not nearest.is_dir():
        raise InputError(f"--out {out}: {nearest} is a file; give a folder")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"--out {out}: no permission to write in {nearest}")
    if (out / MANIFEST_NAME).exists():
        with suppress(ValidationError):
            if Manifest.model_validate_json((out / MANIFEST_NAME).read_bytes()).kind == kind:
                return
        raise InputError(
            f"--out {out} holds a {MANIFEST_NAME} that is not a {kind} model's; give a new folder"
        )


def read_credits(table: Path | None, folders: Sequence[Path]) -> list[Dataset]:
    """The rows of a CSV file with `name`, `credit` and `licence`, or else just the folders' names."""
    if table is None:
        return [Dataset(name=path.resolve().name, credit=NOT_STATED, licence=NOT_STATED) for path in folders]
    columns = list(Dataset.model_fields)
    return [Dataset(**{name: row.text(name) for name in columns}) for row in read_table(table, columns)]


def model_licence(datasets: Sequence[Dataset]) -> str:
    """Weights are bound by the terms of all the data behind them."""
    return " and ".join(dict.fromkeys(dataset.licence for dataset in datasets))


class Provenance(NamedTuple):
    datasets: list[Dataset]
    command: str

    @classmethod
    def of(cls, command: str, folders: Sequence[Path], credits: Path | None, **options: int) -> Self:
        """The command line is restated without this machine's paths."""
        words = ["edge-monitor train", command, *(f"DATA_DIR/{folder.resolve().name}" for folder in folders)]
        words += ["--out MODEL_DIR", *(f"--{name} {value}" for name, value in options.items())]
        if credits:
            words.append(f"--credits MODEL_DIR/{credits.name}")
        return cls(read_credits(credits, folders), " ".join(words))

    def manifest(
        self, kind: str, inputs: Mapping[str, Any], parameters: dict[str, Any], scores: dict[str, Any]
    ) -> Manifest:
        return Manifest(
            kind=kind,
            version="1",
            licence=model_licence(self.datasets),
            inputs=dict(inputs),
            parameters=parameters,
            training_data=self.datasets,
            command=self.command,
            scores=scores,
        )
