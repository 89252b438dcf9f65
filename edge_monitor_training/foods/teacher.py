"""all-MiniLM-L6-v2, which knows what words mean. It teaches in training, and is not shipped."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError

REPOSITORY = "Xenova/all-MiniLM-L6-v2"
_BATCH = 256


class Teacher(Protocol):
    @property
    def words(self) -> list[str]:
        """The English that it knows, commonest first."""

    def vectors(self, words: Sequence[str]) -> NDArray[np.float32]:
        """Of length one, and near each other for words of like meaning."""


class MiniLM:
    def __init__(self) -> None:
        import onnxruntime
        from huggingface_hub import hf_hub_download

        try:
            model, tokenizer = (
                hf_hub_download(REPOSITORY, name) for name in ("onnx/model.onnx", "tokenizer.json")
            )
        except Exception as error:  # the hub's and its HTTP client's errors share no base class
            raise InputError(f"cannot fetch {REPOSITORY} from Hugging Face: {error}") from error
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        self._session = onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
        self._ids: dict[str, int] = json.loads(Path(tokenizer).read_bytes())["model"]["vocab"]
        self.words = [
            word for word in sorted(self._ids, key=self._ids.__getitem__) if word.isascii() and word.isalpha()
        ]

    def _pieces(self, word: str) -> list[int]:
        """WordPiece, for one word of small letters: the longest known piece, again and again."""
        pieces, mark = ["[CLS]"], ""
        while word:
            length = next((n for n in range(len(word), 0, -1) if mark + word[:n] in self._ids), 0)
            pieces.append(mark + word[:length] if length else "[UNK]")
            word, mark = word[length or 1 :], "##"
        return [self._ids[piece] for piece in [*pieces, "[SEP]"]]

    def vectors(self, words: Sequence[str]) -> NDArray[np.float32]:
        pieces = [self._pieces(word) for word in words]
        vectors = np.zeros((len(words), 384), np.float32)
        for length in {len(each) for each in pieces}:  # equal lengths need no padding
            rows = [row for row, each in enumerate(pieces) if len(each) == length]
            for first in range(0, len(rows), _BATCH):
                ids = np.array([pieces[row] for row in rows[first : first + _BATCH]])
                feed = {
                    "input_ids": ids,
                    "attention_mask": np.ones_like(ids),
                    "token_type_ids": np.zeros_like(ids),
                }
                vectors[rows[first : first + _BATCH]] = self._session.run(None, feed)[0].mean(axis=1)
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        return vectors
