"""Measures vocal load: the voiced share of the monitored part of the last ten minutes."""

from collections import deque
from typing import NamedTuple

from edge_monitor.core.timestamps import MINUTE_S

LOAD_WINDOW_S = 10 * MINUTE_S


class Span(NamedTuple):
    start_s: float
    end_s: float
    monitored_s: float
    voiced_s: float


class LoadMeter:
    def __init__(self) -> None:
        self._spans: deque[Span] = deque()

    def add(self, span: Span) -> None:
        # After the clock is set back, or a recording replayed, what lies ahead no longer counts.
        while self._spans and self._spans[-1].start_s >= span.start_s:
            self._spans.pop()
        self._spans.append(span)
        while self._spans[0].end_s <= span.end_s - LOAD_WINDOW_S:
            self._spans.popleft()

    def measure(self) -> tuple[float, float]:
        """The voiced share and the monitored seconds, up to the end of the newest span."""
        opens_s = self._spans[-1].end_s - LOAD_WINDOW_S
        monitored_s = voiced_s = 0.0
        for span in self._spans:
            inside = 1.0 if span.start_s >= opens_s else (span.end_s - opens_s) / (span.end_s - span.start_s)
            monitored_s += inside * span.monitored_s
            voiced_s += inside * span.voiced_s
        return voiced_s / monitored_s, min(monitored_s, LOAD_WINDOW_S)
