"""A model on disk: its weights, and a manifest that says what they are and vouches for them."""

import hashlib
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ValidationError

from edge_monitor.core.errors import InputError
from edge_monitor.core.resources import MODELS_DIR
from edge_monitor.core.validation import describe

MANIFEST_NAME = "manifest.json"


class Dataset(BaseModel):
    name: str
    credit: str
    licence: str


class Manifest(BaseModel):
    format: Literal[1] = 1
    kind: str
    version: str
    licence: str
    inputs: dict[str, Any]
    """The feature settings that the weights were fitted to."""
    parameters: dict[str, Any] = {}
    training_data: list[Dataset]
    command: str
    scores: dict[str, Any]
    sha256: dict[str, str] = {}


@dataclass(frozen=True)
class ModelFolder:
    """A model whose files have been read and match their checksums."""

    path: Path
    manifest: Manifest
    files: Mapping[str, bytes]

    @classmethod
    def open(cls, kind: str, path: Path | None = None) -> Self:
        """Load the model at `path`, or the shipped one of that kind."""
        path = path or MODELS_DIR / kind
        try:
            manifest = Manifest.model_validate_json((path / MANIFEST_NAME).read_bytes())
            files = {name: (path / name).read_bytes() for name in manifest.sha256}
        except OSError as error:
            raise InputError(f"model {path}: cannot read {error.filename}: {error.strerror}") from error
        except ValidationError as error:
            raise InputError(f"model {path}: {MANIFEST_NAME} is not valid: {describe(error)}") from error
        if manifest.kind != kind:
            raise InputError(f"model {path} is a {manifest.kind} model, where a {kind} model is needed")
        for name, content in files.items():
            if hashlib.sha256(content).hexdigest() != manifest.sha256[name]:
                raise InputError(f"model {path}: {name} is corrupt: its checksum is not the manifest's")
        return cls(path, manifest, files)

    @classmethod
    def write(cls, path: Path, manifest: Manifest, files: Mapping[str, bytes]) -> Self:
        checksums = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
        manifest = manifest.model_copy(update={"sha256": checksums})
        path.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (path / name).write_bytes(content)
        (path / MANIFEST_NAME).write_text(manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")
        return cls(path, manifest, files)

    @property
    def name(self) -> str:
        """What events give as `model`. It changes whenever the weights do."""
        digest = hashlib.sha256(json.dumps(self.manifest.sha256, sort_keys=True).encode()).hexdigest()
        return f"{self.manifest.kind}/{self.manifest.version}+{digest[:8]}"

    def require_inputs(self, expected: Mapping[str, Any]) -> None:
        """Refuse weights that were fitted to other features than this code computes."""
        for key, value in json.loads(json.dumps(expected)).items():
            if (found := self.manifest.inputs.get(key)) != value:
                raise InputError(
                    f"model {self.path} was trained with {key} = {found}, but this version uses {value}; "
                    "train it again"
                )

    def arrays(self, name: str) -> dict[str, NDArray[Any]]:
        """The arrays of an .npz file."""
        content = self.content(name)
        try:
            with np.load(io.BytesIO(content), allow_pickle=False) as archive:
                return dict(archive)
        except Exception as error:  # numpy, zipfile and zlib each raise their own
            raise InputError(f"model {self.path}: {name} is not a readable .npz file") from error

    def onnx_session(self, name: str) -> Any:
        """An onnxruntime session that runs on the calling thread, so that no pool spins."""
        import onnxruntime

        content = self.content(name)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = 3
        try:
            return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(f"model {self.path}: {name} is not a usable ONNX model") from error

    def content(self, name: str) -> bytes:
        if name not in self.files:
            raise InputError(f"model {self.path}: its manifest does not list {name}")
        return self.files[name]


def npz_bytes(**arrays: Any) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()
