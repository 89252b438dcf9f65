import io
import random
from collections import defaultdict

import numpy as np
import pytest
import torch

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.foods import features
from edge_monitor.foods.tagger import LANGUAGES, Tagger
from edge_monitor.foods.tags import TAGS
from edge_monitor_training.foods.grammar import Grammar
from edge_monitor_training.foods.labelled import load_meals
from edge_monitor_training.foods.sentences import Sentences
from edge_monitor_training.foods.tagger import Network, fit, score, whole_names


@pytest.fixture(scope="module")
def sentences():
    rules = ("everyday", "borrowed", "qualifier", "listed", "compound", "table_row", "branded", "branded_row")
    names = defaultdict(list, {rule: ["rice", "green beans"] for rule in rules})
    return Sentences(dict.fromkeys([*LANGUAGES, "other"], names), load_meals("training"), seed=0)


def test_a_grammar_tags_words_and_keeps_a_food_with_its_amount(tmp_path):
    file = tmp_path / "grammar.txt"
    file.write_text("meal: had <main <count [two|two]> <food {name}>>\n")
    pieces = Grammar([file], {"name": lambda: "eggs"}, random.Random(0)).draw("meal")
    chatter, count, food = (piece for piece in pieces if piece.text.strip())
    assert [piece[:2] for piece in (chatter, count, food)] == [
        ("had ", "none"),
        ("two", "count"),
        ("eggs", "food"),
    ]
    assert chatter.scope is None
    assert count.scope is food.scope is not None


def test_the_grammars_teach_every_language_and_all_but_the_rarest_units(sentences):
    examples = [sentences.draw() for _ in range(6000)]
    assert {example.language for example in examples} == set(range(len(LANGUAGES) + 1))
    taught = {tag for example in examples for tag, _, _ in example.labels}
    assert {name for tag, name in enumerate(TAGS) if tag not in taught} <= {"mg", "pfund", "ke", "be", "kj"}


def test_numpy_computes_what_torch_was_trained_to():
    torch.manual_seed(0)
    network = Network()
    table = 0.1 * torch.randn(features.ROWS, network.widen.in_features)
    words, cases = ["two", "slices", "of", "toast", "."], [4, 0, 0, 0, 3]
    summed = torch.stack([table[features.rows(word)].sum(0) for word in words])
    expected = network(summed[None], torch.tensor([cases]))[0].detach().numpy()
    tagger = Tagger(np.load(io.BytesIO(network.export(table))))
    np.testing.assert_allclose(tagger.scores(words, cases), expected, atol=0.01)


def test_a_short_fit_learns_to_find_a_food(sentences):
    tagger = Tagger(np.load(io.BytesIO(fit(sentences, seed=0, steps=60))))
    assert [mention.food for mention in tagger.read("I had 200 g of rice").mentions] == ["rice"]


def shipped():
    return Tagger(ModelFolder.open("foods").arrays("tagger.npz"))


def test_the_shipped_tagger_reads_meals_that_it_was_not_trained_on():
    assert min(score(shipped(), load_meals("development")).values()) > 0.88


def test_the_shipped_tagger_keeps_held_out_names_whole(shared_data):
    assert min(whole_names(shipped(), shared_data).values()) > 0.8
