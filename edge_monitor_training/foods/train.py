"""`train foods`: from the food table, the lexicon and people's logs to a model folder."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder, npz_bytes
from edge_monitor.core.resources import MODELS_DIR
from edge_monitor.core.text import read_text
from edge_monitor.files.table import read_table
from edge_monitor.foods.description import MACROS
from edge_monitor.foods.lexicon import COLUMNS, GROUPS, Lexicon
from edge_monitor.foods.phrases import PhraseReader
from edge_monitor.foods.reader import CALIBRATION_FILE, INPUTS, KIND, LEXICON_FILE, WORDS_FILE, FoodReader
from edge_monitor.foods.vocabulary import Vocabulary
from edge_monitor_training.foods.calibration import UNFITTED, DescribedMeal, Examples, held_out_scores
from edge_monitor_training.foods.network import fit_network
from edge_monitor_training.foods.table import TableFood
from edge_monitor_training.foods.teacher import Teacher
from edge_monitor_training.foods.words import sort_words
from edge_monitor_training.installing import Provenance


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
