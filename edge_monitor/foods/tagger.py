"""A small network that marks the foods and the amounts in a text, and tells its language."""

from collections.abc import Mapping
from itertools import accumulate, chain
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import NDArray

from edge_monitor.foods.features import plain, rows, shapes, tokenize
from edge_monitor.foods.mentions import Reading
from edge_monitor.foods.tags import LINKS, ROLES, TAGS, assemble

LANGUAGES = ("en", "de", "fr", "es", "it", "pt")
HEADS = (len(TAGS), len(LINKS), len(ROLES), len(LANGUAGES) + 1)
"""The last language is any other."""
DILATIONS = (1, 2, 1)
"""The recurrent layer comes before the last convolution."""

_FOREIGN = 0.9

Floats = NDArray[np.float32]


class Tagger:
    def __init__(self, weights: Mapping[str, NDArray[np.generic]]) -> None:
        self._table = weights["table"]
        self._weights = {name: weights[name].astype(np.float32) for name in weights if name != "table"}

    @classmethod
    def load(cls, path: Path) -> Self:
        with np.load(path) as weights:
            return cls(weights)

    def read(self, text: str) -> Reading:
        tokens = tokenize(text)
        if not tokens:
            return Reading([], LANGUAGES[0])
        words = [plain(token.text) for token in tokens]
        tags, links, roles, languages = np.split(self.scores(words, shapes(tokens)), np.cumsum(HEADS[:-1]), 1)
        language = _softmax(languages.mean(axis=0))
        spelt = [word for word in words if word[0].isalpha()]
        # One word in our alphabet may be a borrowed dish, which only the knowledge of foods can tell.
        if language[-1] > _FOREIGN and (len(spelt) > 1 or any(word[0] > "\u024f" for word in spelt)):
            return Reading([], None)
        mentions = assemble(tokens, _softmax(tags), _softmax(links), _softmax(roles))
        return Reading(mentions, LANGUAGES[language[:-1].argmax()])

    def scores(self, words: list[str], cases: list[int]) -> Floats:
        """A row of logits for each token, with the heads side by side."""
        weights = self._weights
        bags = [rows(word) for word in words]
        starts = [0, *accumulate(map(len, bags[:-1]))]
        summed = np.add.reduceat(self._table[list(chain(*bags))].astype(np.float32), starts)
        state = summed @ weights["widen"] + weights["shapes"][cases]
        for layer, dilation in enumerate(DILATIONS):
            if layer == len(DILATIONS) - 1:
                state += self._recur(state) @ weights["merge"]
            padded = np.zeros((len(state) + 2 * dilation, state.shape[1]), np.float32)
            padded[dilation:-dilation] = state
            window = np.hstack([padded[: len(state)], state, padded[2 * dilation :]])
            state += np.maximum(window @ weights[f"conv{layer}"] + weights[f"bias{layer}"], 0)
        logits: Floats = state @ weights["heads"] + weights["heads_bias"]
        return logits

    def _recur(self, state: Floats) -> Floats:
        """An LSTM, whose two directions take each step together."""
        recurrent = self._weights["recurrent"]
        width = recurrent.shape[1]
        inputs = np.stack([state, state[::-1]]) @ self._weights["gates"] + self._weights["gates_bias"]
        hidden = cell = np.zeros((2, 1, width), np.float32)
        steps = []
        for step in inputs.transpose(1, 0, 2)[:, :, None]:
            # The gates' weights are stored halved, which makes one tanh serve for the sigmoids too.
            bent = np.tanh(step + hidden @ recurrent)
            gates = 0.5 * bent + 0.5
            cell = (
                gates[..., width : 2 * width] * cell + gates[..., :width] * bent[..., 2 * width : 3 * width]
            )
            hidden = gates[..., 3 * width :] * np.tanh(cell)
            steps.append(hidden)
        both = np.concatenate(steps, axis=1)
        return np.hstack([both[0], both[1, ::-1]])


def _softmax(logits: Floats) -> Floats:
    odds: Floats = np.exp(logits - logits.max(axis=-1, keepdims=True))
    odds /= odds.sum(axis=-1, keepdims=True)
    return odds
