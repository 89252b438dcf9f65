"""The multilingual sentence model that lends words their meanings in training. It is not shipped."""

import re
from collections.abc import Sequence
from typing import Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from edge_monitor.core.errors import InputError

REPOSITORY = "sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
_FILES = ("model.safetensors", "sentencepiece.bpe.model")
_BATCH, _LAYERS, _HEADS, _WIDTH = 128, 12, 12, 384


class Teacher(Protocol):
    @property
    def words(self) -> list[str]:
        """The whole words that it knows in Latin letters, commonest first."""

    def vectors(self, words: Sequence[str]) -> NDArray[np.float32]:
        """Of length one, and near each other for words of like meaning."""


class MiniLM:
    def __init__(self) -> None:
        from huggingface_hub import hf_hub_download
        from safetensors.torch import load_file
        from sentencepiece import SentencePieceProcessor

        try:
            model, tokenizer = (hf_hub_download(REPOSITORY, name) for name in _FILES)
        except Exception as error:  # the hub's and its HTTP client's errors share no base class
            raise InputError(f"cannot fetch {REPOSITORY} from Hugging Face: {error}") from error
        self._weights = load_file(model)
        self._tokenizer = SentencePieceProcessor(tokenizer)
        pieces = self._tokenizer.id_to_piece(list(range(len(self._tokenizer))))
        self.words = [piece[1:] for piece in pieces if re.fullmatch("▁[a-zß-ü]{3,}", piece)]

    def vectors(self, words: Sequence[str]) -> NDArray[np.float32]:
        # The model numbers pieces one higher than its tokenizer does, between a start and an end.
        pieces = [[0, *(piece + 1 for piece in self._tokenizer.encode(word)), 2] for word in words]
        vectors = np.zeros((len(words), _WIDTH), np.float32)
        for length in {len(each) for each in pieces}:  # equal lengths need no padding
            rows = [row for row, each in enumerate(pieces) if len(each) == length]
            for first in range(0, len(rows), _BATCH):
                batch = rows[first : first + _BATCH]
                vectors[batch] = self._encode(torch.tensor([pieces[row] for row in batch])).numpy()
        vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
        return vectors

    def _encode(self, ids: torch.Tensor) -> torch.Tensor:
        """BERT's encoder, averaged over each row of pieces."""
        weights = self._weights

        def layer(name: str, values: torch.Tensor) -> torch.Tensor:
            weight, bias = weights[f"{name}.weight"], weights[f"{name}.bias"]
            if name.endswith("LayerNorm"):
                return functional.layer_norm(values, [_WIDTH], weight, bias, 1e-12)
            return functional.linear(values, weight, bias)

        values = layer(
            "embeddings.LayerNorm",
            weights["embeddings.word_embeddings.weight"][ids]
            + weights["embeddings.position_embeddings.weight"][: ids.shape[1]]
            + weights["embeddings.token_type_embeddings.weight"][0],
        )
        for block in (f"encoder.layer.{number}" for number in range(_LAYERS)):
            query, key, value = (
                torch.unflatten(layer(f"{block}.attention.self.{part}", values), 2, (_HEADS, -1)).transpose(
                    1, 2
                )
                for part in ("query", "key", "value")
            )
            heard = functional.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2)
            values = values + layer(f"{block}.attention.output.dense", heard)
            values = layer(f"{block}.attention.output.LayerNorm", values)
            wide = functional.gelu(layer(f"{block}.intermediate.dense", values))
            values = layer(f"{block}.output.LayerNorm", values + layer(f"{block}.output.dense", wide))
        return values.mean(dim=1)
