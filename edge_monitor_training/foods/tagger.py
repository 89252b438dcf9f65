"""Fit the tagger to generated sentences, and measure it on sentences that were written apart from them."""

import io
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, chain
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from edge_monitor.foods import features
from edge_monitor.foods.tagger import DILATIONS, HEADS, LANGUAGES, Tagger
from edge_monitor_training.foods.labelled import LabelledMeal, load_meals
from edge_monitor_training.foods.sentences import UNSAID, Example, Sentences, read_names

STEPS = 6500

_EMBEDDING = 32
_WIDTH = 96
_MEMORY = 64
_BATCH_TOKENS = 500
_RATE = 4e-3
_TABLE_RATE = 0.3


class Network(nn.Module):
    """`Tagger.scores` for a batch of texts of one length, from their words' summed embeddings."""

    def __init__(self) -> None:
        super().__init__()
        self.widen = nn.Linear(_EMBEDDING, _WIDTH, bias=False)
        self.shapes = nn.Parameter(0.1 * torch.randn(features.SHAPES, _WIDTH))
        self.convs = nn.ModuleList(nn.Linear(3 * _WIDTH, _WIDTH) for _ in DILATIONS)
        self.lstm = nn.LSTM(_WIDTH, _MEMORY, batch_first=True, bidirectional=True)
        self.merge = nn.Linear(2 * _MEMORY, _WIDTH, bias=False)
        self.heads = nn.Linear(_WIDTH, sum(HEADS))

    def forward(self, summed: torch.Tensor, cases: torch.Tensor) -> torch.Tensor:
        state = self.widen(summed) + functional.embedding(cases, self.shapes)
        for conv, dilation in zip(self.convs, DILATIONS, strict=True):
            if conv is self.convs[-1]:
                state = state + self.merge(self.lstm(state)[0])
            padded = functional.pad(state, (0, 0, dilation, dilation))
            window = torch.cat([padded[:, : state.shape[1]], state, padded[:, 2 * dilation :]], 2)
            state = state + conv(window).relu()
        logits: torch.Tensor = self.heads(state)
        return logits

    def export(self, table: torch.Tensor) -> bytes:
        """The file that `Tagger.load` reads."""
        own = {name: tensor.numpy() for name, tensor in self.state_dict().items()}
        step = float(table.abs().max()) / 127
        halved = np.repeat([0.5, 0.5, 1, 0.5], _MEMORY)

        def both(name: str) -> np.ndarray:
            ways = [np.atleast_2d(own[f"lstm.{name}_l0{way}"].T) for way in ("", "_reverse")]
            return np.asarray(np.stack(ways) * halved)

        weights = {
            "widen": own["widen.weight"].T * step,
            "shapes": own["shapes"],
            "gates": both("weight_ih"),
            "gates_bias": both("bias_ih") + both("bias_hh"),
            "recurrent": both("weight_hh"),
            "merge": own["merge.weight"].T,
            "heads": own["heads.weight"].T,
            "heads_bias": own["heads.bias"],
        }
        for layer in range(len(DILATIONS)):
            weights[f"conv{layer}"] = own[f"convs.{layer}.weight"].T
            weights[f"bias{layer}"] = own[f"convs.{layer}.bias"]
        arrays = {name: np.ascontiguousarray(array, np.float16) for name, array in weights.items()}
        file = io.BytesIO()
        np.savez(file, allow_pickle=False, table=(table / step).round().numpy().astype(np.int8), **arrays)
        return file.getvalue()


def train(data: Path, seed: int = 0, steps: int = STEPS) -> bytes:
    """The tagger's file, from the folder that holds foods.csv and food_tables."""
    return fit(Sentences(read_names(data, held_out=False), load_meals("training"), seed), seed, steps)


@contextmanager
def _flushing_denormals() -> Iterator[None]:
    """They slow the fit. The setting outlasts it otherwise, and moves a tree's threshold just under zero."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


@_flushing_denormals()
def fit(sentences: Sentences, seed: int, steps: int) -> bytes:
    torch.manual_seed(seed)
    network = Network()
    table = 0.02 * torch.randn(features.ROWS, _EMBEDDING)
    squares = torch.full((features.ROWS, 1), 1e-9)
    optimiser = torch.optim.AdamW(network.parameters(), _RATE, (0.9, 0.98), weight_decay=0.03, fused=True)
    for step, batch in zip(range(steps), _batches(sentences), strict=False):
        pace = min((step + 1) / 100, 1, 1.4 * (1 - step / steps))
        optimiser.param_groups[0]["lr"] = _RATE * pace
        words: dict[str, int] = {}
        places = torch.tensor([[words.setdefault(word, len(words)) for word in one.words] for one in batch])
        bags = [features.rows(word) for word in words]
        rows, where = map(torch.from_numpy, np.unique(list(chain(*bags)), return_inverse=True))
        used = table[rows].requires_grad_()
        starts = torch.tensor([0, *accumulate(map(len, bags[:-1]))])
        summed = functional.embedding(places, functional.embedding_bag(where, used, starts, mode="sum"))
        loss = _loss(network(summed, torch.tensor([one.cases for one in batch])), batch)
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        # Adagrad, on the few rows that the batch touched.
        assert used.grad is not None
        squares[rows] += used.grad.square().mean(1, keepdim=True)
        table[rows] = used.detach() - _TABLE_RATE * pace * used.grad / (squares[rows] + 1e-7).sqrt()
    return network.export(table)


def _batches(sentences: Sentences) -> Iterator[list[Example]]:
    """Texts of one length go together, so that nothing is padded."""
    waiting: dict[int, list[Example]] = defaultdict(list)
    while True:
        example = sentences.draw()
        length = len(example.words)
        waiting[length].append(example)
        if len(waiting[length]) * (length + 2) >= _BATCH_TOKENS:
            yield waiting.pop(length)


def _loss(logits: torch.Tensor, batch: list[Example]) -> torch.Tensor:
    *marks, languages = torch.split(logits, list(HEADS), 2)
    labels = torch.from_numpy(np.array([one.labels for one in batch])).flatten(0, 1)
    loss = functional.cross_entropy(
        languages.mean(1), torch.tensor([one.language for one in batch]), reduction="sum"
    )
    for head, scores in enumerate(marks):
        loss = loss + functional.cross_entropy(
            scores.flatten(0, 1), labels[:, head], ignore_index=UNSAID, reduction="sum"
        )
    return loss / _BATCH_TOKENS


def faults(tagger: Tagger, meal: LabelledMeal) -> set[str]:
    """How a reading differs from a labelled meal: in its "language", its "foods" or their "amounts"."""
    reading = tagger.read(meal.text)
    found = set()
    if (reading.language is None) != (meal.language not in LANGUAGES):
        found.add("language")
    if meal.language not in LANGUAGES:
        return found

    def marked(span: tuple[int, int] | None, *labels: str) -> set[int]:
        marks = [mark for mark in meal.marks if mark.label in labels]
        return {mark.food for mark in marks if span and mark.start < span[1] and span[0] < mark.end}

    eaten = [m for m in reading.mentions if m.food and m.share and m.role != "dish"]
    foods = [marked(mention.food_span, "food") for mention in eaten]
    if sorted(map(sorted, foods)) != [[food] for food in sorted(marked((0, len(meal.text)), "food"))]:
        found.add("foods")
    for mention, food in zip(eaten, foods, strict=True):
        spans = (mention.weight_span, mention.quantity_span, mention.unit_span, mention.size_span)
        owners = set().union(*(marked(span, "amount") for span in spans))
        if bool(owners & food) != bool(marked((0, len(meal.text)), "amount") & food):
            found.add("amounts")
    return found


def score(tagger: Tagger, meals: Sequence[LabelledMeal]) -> dict[str, float]:
    """For each kind of meal, the share in which every food is found once and joined to its own amount."""
    right = defaultdict(list)
    for meal in meals:
        right[meal.kind].append(not faults(tagger, meal))
    return {kind: float(np.mean(marks)) for kind, marks in right.items()}


def whole_names(tagger: Tagger, data: Path) -> dict[str, float]:
    """The share of the tables' held-out names that are read as one whole food, after a weight."""
    english = read_names(data, held_out=True)["en"]
    frames = {
        "table_row": "150 g {}",
        "branded_row": "150 g {}",
        "compound": "For lunch I had 150 g of {} and 20 g of butter.",
    }
    shares = {}
    for rule, frame in frames.items():
        names = sorted(set(english[rule]))
        foods = ([mention.food for mention in tagger.read(frame.format(name)).mentions] for name in names)
        shares[rule] = float(
            np.mean([found[:1] == [" ".join(name.split())] for name, found in zip(names, foods, strict=True)])
        )
    return shares
