"""Searches a text of any size through a small window."""

import re
from collections.abc import Iterator

LOOKAHEAD_CHARS = 1 << 16
"""A record is a few hundred characters, so one that is not whole within this many is damaged."""


class Scanner:
    def __init__(self, text: Iterator[str]) -> None:
        self._text = text
        self._exhausted = False
        self.window = ""
        self.position = 0
        """In the window. The caller moves it past what it has used."""

    def find(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        """The next match. The window then holds `LOOKAHEAD_CHARS` from its start, or all that is left."""
        while True:
            found = pattern.search(self.window, self.position)
            last_start = len(self.window) - LOOKAHEAD_CHARS
            if self._exhausted or (found and found.start() <= last_start):
                self.position = found.end() if found else self.position
                return found
            self._move_on(max(self.position, last_start))

    def _move_on(self, start: int) -> None:
        pieces, wanted_chars = [self.window[start:]], 8 * LOOKAHEAD_CHARS
        for piece in self._text:
            pieces.append(piece)
            wanted_chars -= len(piece)
            if wanted_chars <= 0:
                break
        self.window, self.position, self._exhausted = "".join(pieces), 0, wanted_chars > 0
