"""The network of `Knowledge` as it is trained, on batches of names of any length."""

from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from edge_monitor.foods.knowledge import HEADS, OUTPUTS

LETTER_COUNT, TAUGHT = 12_000, 96
_WIDTH, _WORD, _HIDDEN = 48, 160, 288
_FORGET_WORD, _FORGET_PAIR = 0.06, 0.2
"""Hiding a word teaches its letters and its neighbours to stand in for it."""


class Labels(NamedTuple):
    """By row of the tables. What is unknown is NaN, or -1 for a group."""

    nutrients: Tensor
    portions: Tensor
    trust: Tensor
    groups: Tensor
    weights: Tensor


class Examples(NamedTuple):
    starts: Tensor
    """Where each name starts in `words` and `pairs`."""
    words: Tensor
    """Indexes into `stems` and `letters`."""
    pairs: Tensor
    stems: Tensor
    letters: Tensor
    rows: Tensor
    """Each name's row of `labels`."""
    labels: Labels


class Network(nn.Module):
    def __init__(self, vocabulary: int, taught: Tensor) -> None:
        super().__init__()
        self.taught = taught
        self.meaning = nn.Linear(TAUGHT, _WIDTH, bias=False)
        self.vectors = nn.Embedding(vocabulary, _WIDTH, padding_idx=0, sparse=True)
        self.letters = nn.EmbeddingBag(LETTER_COUNT, _WIDTH, mode="sum")
        nn.init.zeros_(self.vectors.weight)
        nn.init.normal_(self.letters.weight, std=0.3)
        nn.init.normal_(self.meaning.weight, std=0.02)
        self.word = nn.Linear(3 * _WIDTH, _WORD)
        self.attention = nn.Linear(_WORD, HEADS)
        self.first = nn.Linear(2 * _WORD + _WIDTH, _HIDDEN)
        self.second = nn.Linear(_HIDDEN, _HIDDEN)
        self.out = nn.Linear(_HIDDEN, OUTPUTS["portions"].stop)

    def _kept(self, rows: Tensor, forget: float) -> Tensor:
        return rows * (torch.rand(len(rows)) > forget) if self.training else rows

    def forward(self, examples: Examples, chosen: Tensor) -> Tensor:
        lengths = examples.starts[chosen + 1] - examples.starts[chosen]
        name = torch.repeat_interleave(lengths)
        place = torch.arange(len(name)) - (lengths.cumsum(0) - lengths)[name]
        at = examples.starts[chosen][name] + place

        words, word = torch.unique(examples.words[at], return_inverse=True)
        letters = examples.letters[words]
        counts = (letters > 0).sum(dim=1)
        spelling = self.letters(letters[letters > 0], counts.cumsum(0) - counts) / counts[:, None]
        stems = examples.stems[words]
        own = self.vectors(stems) + self.meaning(self.taught[stems])
        kept = self._kept(torch.ones(len(at)), _FORGET_WORD)
        pairs = self._kept(examples.pairs[at], _FORGET_PAIR) * (kept * kept.roll(-1)).long()
        vectors = (
            spelling.index_select(0, word) + own.index_select(0, word) * kept[:, None] + self.vectors(pairs)
        )

        before = vectors.roll(1, 0) * (place > 0)[:, None]
        after = vectors.roll(-1, 0) * (place < lengths[name] - 1)[:, None]
        each = self.word(torch.cat([before, vectors, after], dim=1)).relu()

        def total(values: Tensor) -> Tensor:
            return values.new_zeros(len(chosen), values.shape[1]).index_add(0, name, values)

        attention = self.attention(each).clamp(-12, 12).exp()
        attention = attention / total(attention).index_select(0, name)
        attended = total((each.unflatten(1, (HEADS, -1)) * attention[:, :, None]).flatten(1))
        whole = torch.cat([total(each), total(vectors)], dim=1) / lengths.sqrt()[:, None]
        hidden = self.first(torch.cat([attended, whole], dim=1)).relu()
        out: Tensor = self.out(hidden + self.second(hidden).relu())
        return out

    @torch.no_grad()
    def arrays(self) -> dict[str, NDArray[Any]]:
        """The letters' rows, then the vocabulary's with the teacher's part folded in; a byte a number."""
        own = self.vectors.weight.clone()
        own[: len(self.taught)] += self.meaning(self.taught)
        vectors = torch.cat([self.letters.weight, own]).numpy()
        vectors[0] = 0
        steps = (np.abs(vectors).max(axis=1) / 63).clip(1e-4).astype(np.float16)
        arrays = {
            "vectors": np.rint(vectors / steps[:, None]).astype(np.int8),
            "steps": steps,
            "letter_count": np.array(LETTER_COUNT),
        }
        for name in ("word", "attention", "first", "second", "out"):
            layer = getattr(self, name)
            arrays[f"{name}_weight"] = layer.weight.T.contiguous().half().numpy()
            arrays[f"{name}_bias"] = layer.bias.numpy().copy()
        return arrays


def loss(out: Tensor, labels: Labels, rows: Tensor) -> Tensor:
    """Absolute errors, so that a vague name gets the median of the foods that it may mean."""
    true, has = labels.nutrients[rows].nan_to_num(), ~labels.nutrients[rows].isnan()
    roots = out[:, OUTPUTS["per_100_g"]]
    errors = (roots * roots.abs() - true).abs()
    nutrients = (errors + 0.6 * (roots - true.sqrt()).abs()) * has * torch.tensor([2.0, 0.7, 0.7, 0.25, 0.4])
    portions = labels.portions[rows]
    missed = (out[:, OUTPUTS["portions"]] - portions.nan_to_num()).abs() * ~portions.isnan()
    importance = torch.tensor([0.5, 0.35, 0.25, 0.6] + [0.2] * (portions.shape[1] - 4))
    is_food = rows < len(labels.groups) - 1
    return (
        (nutrients.sum(dim=1) * labels.weights[rows]).mean()
        + (missed * labels.trust[rows] * importance).sum(dim=1).mean()
        + 0.1 * (_surprise(out[:, OUTPUTS["spread"]], errors) * has).sum(dim=1).mean()
        + 0.1
        * (_surprise(out[:, OUTPUTS["portion_spread"]], missed[:, :1]) * ~portions[:, :1].isnan()).mean()
        + 0.15 * functional.cross_entropy(out[:, OUTPUTS["group"]], labels.groups[rows], ignore_index=-1)
        + functional.binary_cross_entropy_with_logits(out[:, OUTPUTS["known"]][:, 0], is_food.float())
    )


def _surprise(log_spread: Tensor, errors: Tensor) -> Tensor:
    """Least where the spread is the mean absolute error. Laplace's likelihood diverges near 0."""
    return log_spread.exp() - (errors.detach() + 0.005) * log_spread
