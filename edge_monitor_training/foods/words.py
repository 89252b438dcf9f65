"""Sorts the words of English into foods, qualifiers of foods, what is no food, and the rest.

The teacher, all-MiniLM-L6-v2, gives the words' meanings. It is used in training, and is not shipped.
"""

import json
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from edge_monitor.core.errors import InputError
from edge_monitor.foods.lexicon import Lexicon
from edge_monitor.foods.phrases import GRAMMAR
from edge_monitor.foods.tokens import stem
from edge_monitor.foods.vocabulary import Kind
from edge_monitor_training.foods.table import TableFood

REPOSITORY = "Xenova/all-MiniLM-L6-v2"
_BATCH = 256

NO_FOODS = """
    aspirin ibuprofen paracetamol acetaminophen tylenol advil aleve naproxen codeine antibiotic amoxicillin
    antihistamine claritin zyrtec benadryl statin atorvastatin lisinopril levothyroxine omeprazole
    prednisone sertraline melatonin metformin gliclazide glipizide jardiance ozempic wegovy mounjaro insulin
    novorapid novolog humalog fiasp lantus levemir tresiba bolus basal correction injection dose pill tablet
    capsule medicine medication meds drug painkiller inhaler vitamin multivitamin supplement probiotic
    magnesium zinc creatine cigarette vape walk walking walked run running ran jog jogging swim swimming
    swam bike cycle cycling hike hiking gym workout exercise training yoga pilates stretching weights cardio
    treadmill tennis football soccer golf dancing gardening housework cleaning shopping driving commute
    travel flight work meeting exam school class rest sleep slept nap bed woke shower bath sauna stress
    stressed anxious tired sick ill fever headache migraine pain nausea dizzy period hypo sensor cannula
    teeth calibration fingerstick test note nothing none fasting fasted
    """.split()  # noqa: SIM905
"""What people put in a glucose diary besides food. The teacher adds the words near them."""
QUALIFIERS = """
    blend cone mix powder skin sour pan wheat substitute topping filling heart loaf hole french joe cajun
    peri crusted smothered loaded carb leche dulce avena harina guisada ingredient skinny lite vegan
    vegetarian keto gluten ripe crispy crunchy creamy cheesy spicy salted unsalted buttered battered toasted
    poached sauteed chopped sliced diced grated mashed seeded tinned wholegrain semi glazed
    """.split()  # noqa: SIM905
_COMMON_WORDS = 2500
"""A short word beyond these is as likely to be foreign, or a slip."""
_FOOD_AS_LAST_WORD, _NEAR_NO_FOOD = 0.35, 0.6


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


class Words(NamedTuple):
    kinds: dict[str, Kind]
    spellings: dict[str, str]
    """Of the stems that typing errors are mended into, commonest first."""


def sort_words(table: Sequence[TableFood], lexicon: Lexicon, teacher: Teacher) -> Words:
    counts = Counter(word for row in table for word in re.findall("[a-z]{2,}", row.whole_name))
    spellings = dict(lexicon.words)
    for word in [*QUALIFIERS, *(word for word, _ in counts.most_common())]:
        spellings.setdefault(stem(word), word)
    spellings = {
        key: word
        for key, word in spellings.items()
        if key not in GRAMMAR and word.isascii() and word.isalpha()
    }
    english = {
        stem(word): word
        for rank, word in reversed(list(enumerate(teacher.words)))
        if len(word) > 3 or (len(word) == 3 and rank < _COMMON_WORDS)
    }
    words = english | spellings
    vectors = teacher.vectors(list(words.values()))
    is_food = np.array([lexicon.get(key) is not None for key in words])
    labelled = is_food | np.array([key not in spellings for key in words])
    classifier = LogisticRegression(C=3, class_weight="balanced", max_iter=300)
    foodness = classifier.fit(vectors[labelled], is_food[labelled]).predict_proba(vectors)[:, 1]
    nearness = (vectors @ teacher.vectors(NO_FOODS).T).max(axis=1)

    nouns = {stem(re.split(" (?:with|and|or|in|on) ", row.food.name)[0].rpartition(" ")[2]) for row in table}
    names = {stem(row.food.name) for row in table}
    kinds = {}
    for key, food, near in zip(words, foodness, nearness, strict=True):
        if key in spellings:
            is_noun = key in names or (key in nouns and food > _FOOD_AS_LAST_WORD and not key.endswith("ed"))
            is_noun = is_noun and spellings[key] not in QUALIFIERS
            kinds[key] = Kind.FOOD if is_noun or lexicon.get(key) else Kind.QUALIFIER
        else:
            kinds[key] = Kind.NO_FOOD if near > _NEAR_NO_FOOD and food < 0.5 else Kind.PLAIN
    no_foods = {stem(word): word for word in NO_FOODS}
    kinds |= dict.fromkeys(no_foods, Kind.NO_FOOD)
    long_units = {
        stem(word): word for word in ("tablespoon", "teaspoon", "handful", "portion", "serving", "medium")
    }
    return Words(
        kinds, spellings | {key: word for key, word in no_foods.items() if len(key) > 6} | long_units
    )
