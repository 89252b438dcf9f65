"""The lengths of unbroken voicing and of unbroken rest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.events.voice import LENGTH_EDGES_S
from edge_monitor.voice.stage import FRAME_S


class Stretches:
    """A stretch is counted in the minute in which it ends. One that a gap cuts short is not counted."""

    def __init__(self) -> None:
        self._open_voiced, self._open_frames = False, 0
        self._longest_frames = [0, 0]
        self._counts = np.zeros((2, len(LENGTH_EDGES_S) + 1), int)

    def add(self, voiced: NDArray[np.bool_]) -> None:
        """Take frames that follow the last ones with no gap."""
        if not len(voiced):
            return
        changes = np.flatnonzero(np.diff(voiced, prepend=self._open_voiced))
        lengths = np.diff(changes, prepend=-self._open_frames, append=len(voiced))
        kinds = (np.arange(len(lengths)) + self._open_voiced) % 2
        for kind in (0, 1):
            longest = int(lengths[kinds == kind].max(initial=0))
            self._longest_frames[kind] = max(self._longest_frames[kind], longest)
        ended = np.flatnonzero(lengths[:-1])
        np.add.at(self._counts, (kinds[ended], np.digitize(lengths[ended] * FRAME_S, LENGTH_EDGES_S)), 1)
        self._open_voiced, self._open_frames = bool(voiced[-1]), int(lengths[-1])

    def cut(self) -> None:
        self._open_frames = 0

    def take(self) -> dict[str, Any]:
        """The fields of `VoiceDose` for what was added since the last call."""
        rest_counts, voicing_counts = (np.trim_zeros(counts, "b").tolist() for counts in self._counts)
        rest_s, voicing_s = (round(frames * FRAME_S, 2) for frames in self._longest_frames)
        self._counts[:], self._longest_frames = 0, [0, 0]
        return {
            "longest_voicing_s": voicing_s,
            "longest_rest_s": rest_s,
            "voicing_counts": voicing_counts,
            "rest_counts": rest_counts,
        }
