"""`train foods`: from the food table, the lexicon and people's logs to a model folder.

The network is fitted to the table and the lexicon, starting from the teacher's word vectors.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.core.resources import MODELS_DIR
from edge_monitor.core.text import read_text
from edge_monitor.files.table import read_table
from edge_monitor.foods.lexicon import COLUMNS, GROUPS, Food, Lexicon
from edge_monitor.foods.network import LAYERS, Name, figures, inputs
from edge_monitor.foods.phrases import PhraseReader
from edge_monitor.foods.reader import CALIBRATION_FILE, INPUTS, KIND, LEXICON_FILE, WORDS_FILE, FoodReader
from edge_monitor.foods.servings import network_name
from edge_monitor.foods.tokens import stems
from edge_monitor.foods.vocabulary import Kind, Vocabulary
from edge_monitor_training.foods.calibration import UNFITTED, DescribedMeal, Examples, held_out_scores
from edge_monitor_training.foods.table import TableFood
from edge_monitor_training.foods.words import Teacher, Words, sort_words
from edge_monitor_training.installing import Provenance
from edge_monitor_training.networks import seed_everything

VECTOR_SIZE, HIDDEN = 48, 160
EPOCHS, BATCH = 14, 256
_WORDINGS = 5
_FILLING_SHARE = 0.15


def table_names(row: TableFood, phrases: PhraseReader, random: np.random.Generator) -> Iterator[Name]:
    """Turns "Bread, rye, toasted" into "rye bread" and the like. A plate of several foods gives none."""
    for _ in range(_WORDINGS):
        kept = [part for part in reversed(row.qualifiers) if random.random() < 0.7]
        found = phrases.read(" ".join([*kept, random.choice(row.food.name.split(" or "))]))
        if len(found) == 1 and found[0].has_food:
            yield network_name(found[0].words)


def _lexicon_examples(
    lexicon: Lexicon, words: Words, random: np.random.Generator
) -> Iterator[tuple[Name, Food]]:
    """They teach that most words change a food little, which the table's rows never show."""
    foods = [food for food in lexicon if food.group != "meal"]
    qualifiers = [key for key, kind in words.kinds.items() if kind is Kind.QUALIFIER]
    fillings = [food for food in foods if food.group in ("protein", "vegetable", "fruit", "topping")] or foods
    for food in foods:
        name = stems(food.name)
        yield Name(name, None), food
        for _ in range(6):
            extra = [qualifiers[n] for n in random.integers(len(qualifiers), size=random.integers(1, 3))]
            yield Name([*extra, *name], food), food
        for _ in range(6):
            other = fillings[random.integers(len(fillings))]
            share = _FILLING_SHARE if food.group == "dish" and other.group != "topping" else 0
            mixed = (1 - share) * np.array(food.per_100_g) + share * np.array(other.per_100_g)
            yield Name([*stems(other.name), *name], food), food._replace(per_100_g=tuple(mixed))


def fit_network(
    table: Sequence[TableFood],
    lexicon: Lexicon,
    words: Words,
    phrases: PhraseReader,
    teacher: Teacher,
    seed: int,
    progress: Callable[[float], None],
) -> dict[str, NDArray[Any]]:
    random = seed_everything(seed)
    torch.set_num_threads(1)
    keys = [key for key in words.spellings if words.kinds.get(key) in (Kind.FOOD, Kind.QUALIFIER)]
    examples = [(name, row.food) for row in table for name in table_names(row, phrases, random)]
    examples += _lexicon_examples(lexicon, words, random)
    rows, heads = map(
        torch.from_numpy, inputs([name for name, _ in examples], {k: n for n, k in enumerate(keys, 1)})
    )
    targets = torch.tensor([figures(food) for _, food in examples])
    weights = targets.isfinite().float()
    weights[:, 3:] *= 0.5 * heads[:, -1:]  # a name with a head keeps that food's portions
    targets = targets.nan_to_num() - heads[:, :-1]

    vectors = torch.nn.Embedding.from_pretrained(  # type: ignore[no-untyped-call]
        _first_vectors(teacher.vectors([words.spellings[key] for key in keys])), freeze=False, padding_idx=0
    )
    sizes = [2 * VECTOR_SIZE + heads.shape[1], *[HIDDEN] * (LAYERS - 1), targets.shape[1]]
    layers = torch.nn.ModuleList(torch.nn.Linear(a, b) for a, b in pairwise(sizes))
    optimiser = torch.optim.AdamW([*vectors.parameters(), *layers.parameters()], weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 4e-3, total_steps=EPOCHS * -(-len(rows) // BATCH)
    )
    for epoch in range(EPOCHS):
        for batch in torch.split(torch.randperm(len(rows)), BATCH):
            found = vectors(rows[batch])
            values = torch.hstack([found[:, 0], found[:, 1:].sum(dim=1), heads[batch]])
            for layer in layers[:-1]:
                values = layer(values).relu()
            loss = ((layers[-1](values) - targets[batch]).abs() * weights[batch]).mean()
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
        progress((epoch + 1) / EPOCHS)

    arrays = {"vectors": vectors.weight}
    for index, layer in enumerate(layers):
        arrays |= {f"weight_{index}": layer.weight.T, f"bias_{index}": layer.bias}
    halves = {name: array.detach().numpy().astype(np.float16) for name, array in arrays.items()}
    return halves | {"vector_stems": np.array(keys, np.bytes_)}


def _first_vectors(taught: NDArray[np.float32]) -> torch.Tensor:
    """The teacher's principal components, under a row of zeros for no word."""
    centred = taught - taught.mean(axis=0)
    reduced = centred @ np.linalg.svd(centred, full_matrices=False)[2][:VECTOR_SIZE].T
    return torch.tensor(
        np.vstack([np.zeros(VECTOR_SIZE), 0.3 * reduced / reduced.std()]), dtype=torch.float32
    )


def read_lexicon(path: Path | None) -> str:
    """The table at `path`, or the shipped one, once it is found sound."""
    path = path or MODELS_DIR / KIND / LEXICON_FILE
    for row in read_table(path, COLUMNS):
        row.choice("group", GROUPS)
        for column in COLUMNS[2:]:
            if row.number(column) < 0 or (row.number(column) == 0 and column not in MACROS):
                raise row.error(f"{column} is {row.text(column)}; expected a weight in grams")
    table = read_text(path)
    if not table.startswith(",".join(COLUMNS) + "\n") or not all(
        map(Lexicon(table).get, ("meal", "potatochip", "rice"))
    ):
        raise InputError(f"{path}: keep the shipped lexicon's columns, and its meal, rice and potato chips")
    return table


def train_foods(
    table: Sequence[TableFood],
    lexicon_table: str,
    meals: Sequence[DescribedMeal],
    teacher: Teacher,
    out: Path,
    provenance: Provenance,
    seed: int = 0,
    progress: Callable[[float], None] = lambda share: None,
) -> ModelFolder:
    lexicon = Lexicon(lexicon_table)
    words = sort_words(table, lexicon, teacher)
    stems = np.array(sorted(words.kinds), np.bytes_)
    kinds = np.array([words.kinds[stem] for stem in sorted(words.kinds)], np.uint8)
    phrases = PhraseReader(lexicon, Vocabulary(stems, kinds, words.spellings))
    network = fit_network(table, lexicon, words, phrases, teacher, seed, progress)
    spellings = np.array(list(words.spellings.values()), np.bytes_)
    files = {
        LEXICON_FILE: lexicon_table.encode(),
        WORDS_FILE: npz_bytes(stems=stems, kinds=kinds, spellings=spellings, **network),
        CALIBRATION_FILE: npz_bytes(**asdict(UNFITTED)),
    }
    parameters = {
        "seed": seed,
        "table_foods": len(table),
        "lexicon_foods": len(list(lexicon)),
        "words": len(stems),
    }
    manifest = provenance.manifest(KIND, INPUTS, parameters, {})
    reader = FoodReader(ModelFolder(out, manifest, files))
    examples = Examples(reader, meals)
    scores = {"method": "words alone, each person left out in turn", **held_out_scores(reader, examples)}
    files[CALIBRATION_FILE] = npz_bytes(**asdict(examples.fit()))
    return ModelFolder.write(out, manifest.model_copy(update={"scores": scores}), files)
