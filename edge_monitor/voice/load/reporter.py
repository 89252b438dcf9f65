"""Keeps the last ten minutes of voicing and encodings, and words them as a `voice.load` event."""

from collections import deque
from typing import Any

import numpy as np

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.encodings import VoiceEncoding, VoiceLoad
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.voice.load.regressor import STORED, parse_state
from edge_monitor.voice.load.wear import LOAD_WINDOW_S, WINDOW_ENCODINGS, LoadMeter, Span

# The regressor is validated at moments of speech, and cannot hear the rest that follows one.
MAX_SILENCE_S = 2 * MINUTE_S

UNTRAINED = "not enough wear yet: the regressor needs about three hours with some talk in them"
TOO_QUIET = "too little recent speech to predict from"


class LoadReporter:
    def __init__(self, encoder_name: str, units: int, past: Past | None) -> None:
        self.meter = LoadMeter()
        self._encoder = (encoder_name, units)
        self._recent: deque[VoiceEncoding] = deque(maxlen=WINDOW_ENCODINGS)
        self.adopt(STORED.read(past.state) if past else None)
        if past and (newest := past.latest(VoiceMinute)):
            since_s = newest.time - LOAD_WINDOW_S
            for minute in past.read(VoiceMinute, since_s):
                self.meter.add(Span(minute.start, minute.time, minute.monitored_s, minute.phonation_s))
            for event in past.read(VoiceEncoding, since_s):
                if event.model == encoder_name:
                    self.hear(event)

    def adopt(self, state: Any) -> None:
        self._stored = parse_state(state, *self._encoder)

    def hear(self, event: VoiceEncoding) -> None:
        if self._recent and self._recent[-1].time >= event.time:
            self._recent.clear()
        self._recent.append(event)

    def report(self, time_s: float) -> VoiceLoad:
        fraction, monitored_s = self.meter.measure()
        fields: dict[str, Any] = {"predicted_fraction": None}
        stored = self._stored
        if stored is None or stored.wear_until_s > time_s:
            fields["reason"] = UNTRAINED
        else:
            fields |= {"r_squared": stored.r_squared, "model": stored.name}
            if self._heard_enough(time_s):
                encodings = np.array([event.encoding for event in self._recent], np.float32)
                predicted = stored.regressor.predict(encodings, np.arange(WINDOW_ENCODINGS)[np.newaxis])
                fields["predicted_fraction"] = round(float(predicted[0]), 4)
            else:
                fields["reason"] = TOO_QUIET
        return VoiceLoad(
            time=time_s, measured_fraction=round(fraction, 4), monitored_s=round(monitored_s, 2), **fields
        )

    def _heard_enough(self, time_s: float) -> bool:
        if len(self._recent) < WINDOW_ENCODINGS:
            return False
        first_s, last_s = self._recent[0].time, self._recent[-1].time
        return last_s - first_s <= LOAD_WINDOW_S and 0 <= round(time_s, 3) - last_s <= MAX_SILENCE_S
