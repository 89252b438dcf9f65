"""Where a trained model may be written."""

import os
from contextlib import suppress
from pathlib import Path

from pydantic import ValidationError

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import MANIFEST_NAME, Manifest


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
