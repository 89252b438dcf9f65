"""Fits the network that knows the foods, and measures it on foods that it has not yet seen."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from edge_monitor.foods.knowledge import GROUPS, MIDDLE_G, OUTPUTS, PORTIONS, SCALES, letter_rows, pairs
from edge_monitor.foods.names import Index, Names, code, key, split, stem
from edge_monitor_training.foods import sayings, sources
from edge_monitor_training.foods.network import LETTER_COUNT, TAUGHT, Examples, Labels, Network, loss
from edge_monitor_training.foods.sayings import Speaker, Words
from edge_monitor_training.foods.sources import Row
from edge_monitor_training.foods.teacher import Teacher

log = logging.getLogger(__name__)

STEPS = 5000
_SOURCES = {
    "survey": (0.27, 30),
    "everyday": (0.09, 24),
    "staples": (0.012, 20),
    "dishes": (0.13, 20),
    "mixtures": (0.025, 1),
    "usda_sr28": (0.09, 8),
    "cofid_uk": (0.045, 10),
    "bls_de": (0.05, 4),
    "ciqual_fr": (0.04, 6),
    "usda_branded": (0.22, 1),
}
"""Each source's share of the training, and in how many ways each of its rows is said."""
_NO_FOOD_SHARE = 0.045
_WORDS, _PAIRS, _TEACHERS_WORDS, _MOST_LETTER_GROUPS = 26_000, 32_000, 16_000, 28
_HELD_OUT_ONE_IN, _HELD_OUT_UNTIL = 16, 0.7


class Course(NamedTuple):
    """All that training reads."""

    examples: Examples
    chances: NDArray[np.float64]
    """How often each example is drawn."""
    held_out: NDArray[np.bool_]
    sources: NDArray[np.str_]
    vocabulary: dict[str, int]
    taught: torch.Tensor
    """The teacher's vector for each row of the vocabulary that is a word."""
    names: dict[str, NDArray[Any]]


def train(
    data: Path, teacher: Teacher, seed: int = 0, steps: int = STEPS
) -> tuple[dict[str, NDArray[Any]], dict[str, dict[str, float]]]:
    """The arrays of `Knowledge`, and its errors on held-out foods by source."""
    return fit(prepare(sources.read_tables(data), sources.read_everyday(), teacher, seed), seed, steps)


def prepare(tables: Sequence[Row], everyday: Sequence[Row], teacher: Teacher, seed: int) -> Course:
    random, glossary = Random(seed), sources.read_glossary()
    names = sayings.name_arrays(everyday, glossary, tables)
    names |= _listed(everyday, Names(names))
    rows = [*everyday, *tables, *sources.mixtures(everyday, len(tables) // 50, random)]
    speaker = Speaker(Names(names), rows, glossary, random)
    said: list[Words] = []
    row_numbers, weights, held_out = [], [], []
    for number, row in enumerate(rows):
        found = Counter(speaker.sayings(row, _SOURCES[row.source][1]))
        # A row with no qualifier left to specify is what most people's words were coded as.
        weight = (
            2.5 if row.source == "survey" and (" NFS" in row.names[0] or row.names[0].count(",") < 1) else 1
        )
        said += found
        row_numbers += [number] * len(found)
        weights += [weight * count for count in found.values()]
        held_out += [_is_held_out(row)] * len(found)
    source_names = [rows[number].source for number in row_numbers]
    totals: dict[str, float] = dict.fromkeys(_SOURCES, 0)
    for source, weight in zip(source_names, weights, strict=True):
        totals[source] += weight
    chances = [
        _SOURCES[source][0] * w / totals[source] for source, w in zip(source_names, weights, strict=True)
    ]

    plain_words = _plain_words(teacher, everyday, names)
    others = list(sayings.no_foods(plain_words, len(said) // 12, random))
    said += others
    chances += [_NO_FOOD_SHARE / len(others)] * len(others)
    row_numbers += [len(rows)] * len(others)
    vocabulary, spelt = _vocabulary(said, chances)
    taught = teacher.vectors(spelt)
    taught -= taught.mean(axis=0)
    taught = taught @ np.linalg.eigh(taught.T @ taught)[1][:, -TAUGHT:]
    return Course(
        _examples(said, vocabulary, row_numbers, _labels(rows)),
        np.array(chances),
        np.array(held_out + [False] * len(others)),
        np.array(source_names + [""] * len(others)),
        vocabulary,
        torch.tensor(np.vstack([0 * taught[:1], 0.3 * taught / taught.std()]), dtype=torch.float32),
        names,
    )


def _listed(everyday: Sequence[Row], names: Names) -> dict[str, NDArray[Any]]:
    """The model-labelled figures of each everyday food, which `Knowledge` keeps close to."""
    rows: dict[str, int] = {}
    labels = [[np.nan] * 10]
    for number, row in enumerate(everyday, 1):
        for name in row.names:
            rows.setdefault(key(split(names.everyday(split(name)))), number)
        portions_g = [row.portions_g.get(portion, np.nan) for portion in PORTIONS[:4]]
        labels.append([*row.per_100_g, *portions_g, GROUPS.index(row.group) if row.group else np.nan])
    return {"listed": Index.of(rows).table, "labels": np.array(labels, np.float16)}


def _is_held_out(row: Row) -> bool:
    """By a name's first two words, so that a food's variants, and its like in other tables, go with it."""
    first = sorted(map(stem, split(row.names[0])[:2]))
    return (
        row.source not in ("everyday", "staples", "mixtures")
        and code(" ".join(first)) % _HELD_OUT_ONE_IN == 0
    )


def _plain_words(teacher: Teacher, everyday: Sequence[Row], names: dict[str, NDArray[Any]]) -> list[str]:
    """The teacher's common words that no food's name has, and that do not mean a food to it."""
    spellings = Index(names["spellings"])
    common = dict.fromkeys(word for each in teacher.words[:_TEACHERS_WORDS] for word in split(each))
    words = [word for word in common if not spellings.get(stem(word))]
    foods = [name for row in everyday if row.source == "everyday" and (name := row.names[0]).isalpha()]
    vectors = teacher.vectors(words + foods)
    is_food = np.arange(len(vectors)) >= len(words)
    model = LogisticRegression(C=3, class_weight="balanced").fit(vectors, is_food)
    return [
        word for word, food in zip(words, model.predict_proba(vectors)[:, 1], strict=False) if food < 0.35
    ]


def _vocabulary(said: Sequence[Words], chances: Sequence[float]) -> tuple[dict[str, int], list[str]]:
    """The row of each of the commonest stems, then of the commonest pairs; and a spelling of each stem."""
    word_chances: Counter[str] = Counter()
    pair_chances: Counter[str] = Counter()
    spelt: dict[str, str] = {}
    for words, chance in zip(said, chances, strict=True):
        stems = [stem(word) for word in words]
        for word, own, pair in zip(words, stems, pairs(stems), strict=True):
            spelt.setdefault(own, word)
            word_chances[own] += chance  # type: ignore[assignment]
            pair_chances[pair] += chance  # type: ignore[assignment]
    stems = [own for own, _ in word_chances.most_common(_WORDS)]
    texts = stems + [pair for pair, _ in pair_chances.most_common(_PAIRS)]
    return {text: row for row, text in enumerate(texts, 1)}, [spelt[own] for own in stems]


def _examples(said: Sequence[Words], vocabulary: dict[str, int], rows: list[int], labels: Labels) -> Examples:
    numbers: dict[str, int] = {}
    words = [numbers.setdefault(word, len(numbers)) for each in said for word in each]
    letters = np.zeros((len(numbers), _MOST_LETTER_GROUPS), np.int64)
    for row, word in zip(letters, numbers, strict=True):
        found = letter_rows(word, LETTER_COUNT)[:_MOST_LETTER_GROUPS]
        row[: len(found)] = found
    stems = {word: stem(word) for word in numbers}
    return Examples(
        starts=torch.tensor(np.cumsum([0, *map(len, said)])),
        words=torch.tensor(words),
        pairs=torch.tensor(
            [vocabulary.get(pair, 0) for each in said for pair in pairs([stems[w] for w in each])]
        ),
        stems=torch.tensor([vocabulary.get(own, 0) for own in stems.values()]),
        letters=torch.tensor(letters),
        rows=torch.tensor(rows),
        labels=labels,
    )


def _labels(rows: Sequence[Row]) -> Labels:
    """A last row stands for what is no food."""
    per_100_g = np.array([*(row.per_100_g for row in rows), [np.nan] * len(SCALES)], np.float32)
    portions_g = np.full((len(rows) + 1, len(PORTIONS)), np.nan, np.float32)
    trust = np.ones_like(portions_g)
    for number, row in enumerate(rows):
        for portion, grams in row.portions_g.items():
            portions_g[number, PORTIONS.index(portion)] = grams or np.nan
        if row.source == "usda_branded":  # a label's serving is only a hint of what people eat
            portions_g[number, 0], trust[number, 0] = row.portions_g.get("serving", np.nan), 0.3
    # Energy follows from the rest, but for alcohol, which only a drink has.
    is_food = np.array([row.group not in ("drink", "") or row.per_100_g[0] > 15 for row in rows] + [False])
    derived = per_100_g[:, :3] @ np.array([4, 4, 9], np.float32) - 2 * np.nan_to_num(per_100_g[:, 3])
    per_100_g[:, 4] = np.where(np.isnan(per_100_g[:, 4]) & is_food, derived, per_100_g[:, 4])
    return Labels(
        nutrients=torch.tensor(per_100_g.clip(0) / SCALES),
        portions=torch.tensor(np.log(portions_g / MIDDLE_G)),
        trust=torch.tensor(trust),
        groups=torch.tensor([GROUPS.index(row.group) if row.group else -1 for row in rows] + [-1]),
        # An error in a drink is multiplied by ten times the grams of one in a spice.
        weights=torch.tensor(np.sqrt(np.nan_to_num(portions_g[:, 0], nan=100).clip(25, 350) / 100)),
    )


def fit(
    course: Course, seed: int, steps: int, batch: int = 768
) -> tuple[dict[str, NDArray[Any]], dict[str, dict[str, float]]]:
    """The held-out foods are measured most of the way through, and then learnt like the rest."""
    torch.manual_seed(seed)
    generator = np.random.default_rng(seed)
    network = Network(len(course.vocabulary) + 1, course.taught)
    dense = [weight for name, weight in network.named_parameters() if name != "vectors.weight"]
    optimizers = [
        (torch.optim.AdamW(dense, betas=(0.9, 0.98), weight_decay=0.02, fused=True), 3.5e-3),
        (torch.optim.SparseAdam(network.vectors.parameters()), 1.6e-2),
    ]
    turn = int(steps * _HELD_OUT_UNTIL)
    batches = [
        drawn
        for count, factor in ((turn, 0.0), (steps - turn, 2.5))
        for chances in [course.chances * np.where(course.held_out, factor, 1)]
        for drawn in generator.choice(len(chances), (count, batch), p=chances / chances.sum())
    ]
    for step, drawn in enumerate(batches):
        if step == turn:
            scores, widening = _measure(network, course)
            log.info("held out: %s", scores)
        chosen = torch.tensor(drawn)
        error = loss(network(course.examples, chosen), course.examples.labels, course.examples.rows[chosen])
        torch.autograd.backward(error)
        torch.nn.utils.clip_grad_norm_(dense, 3.0, foreach=True)
        for optimizer, rate in optimizers:
            optimizer.param_groups[0]["lr"] = rate * min((step + 1) / 60, 1 - step / steps)
            optimizer.step()
            optimizer.zero_grad()
    arrays = network.arrays()
    arrays["out_bias"][OUTPUTS["spread"]] += np.log(widening)
    rows = Index.of({text: row + LETTER_COUNT for text, row in course.vocabulary.items()})
    return arrays | course.names | {"rows": rows.table}, scores


def _measure(network: Network, course: Course) -> tuple[dict[str, dict[str, float]], NDArray[np.float32]]:
    """Errors per 100 g beside those of each source's median, and how far the spreads fall short of them."""
    chosen = np.flatnonzero(course.held_out)
    if not len(chosen):
        return {}, np.ones(len(SCALES), np.float32)
    with torch.no_grad():
        out = torch.cat(
            [network.eval()(course.examples, part) for part in torch.split(torch.tensor(chosen), 4096)]
        )
    network.train()
    rows, labels = course.examples.rows[chosen], course.examples.labels
    true = labels.nutrients[rows].numpy() * SCALES
    errors = np.abs(out[:, OUTPUTS["per_100_g"]].relu().square().numpy() * SCALES - true)
    spreads = out[:, OUTPUTS["spread"]].exp().numpy() * SCALES
    usual = (out[:, OUTPUTS["portions"]] - labels.portions[rows])[:, 0].abs().numpy()
    weights = course.chances[chosen]

    def mean(values: NDArray[Any], where: NDArray[np.bool_]) -> float:
        where = where & ~np.isnan(values)
        return round(float(np.average(values[where], weights=weights[where])), 2) if where.any() else 0.0

    scores = {}
    for source in np.unique(course.sources[chosen]).tolist():
        own = course.sources[chosen] == source
        scores[source] = {
            "foods": float(len(np.unique(rows[own]))),
            **{name: mean(errors[:, at], own) for at, name in enumerate(("carbs_g", "protein_g", "fat_g"))},
            "median_carbs_g": mean(np.abs(true[:, 0] - np.median(true[own, 0])), own),
            "log_usual_g": mean(usual, own),
        }
    every = np.ones(len(chosen), bool)
    ratios = [
        (mean(errors[:, at], every) + 0.01) / (mean(spreads[:, at], every) + 0.01)
        for at in range(len(SCALES))
    ]
    return scores, np.array(ratios, np.float32)
