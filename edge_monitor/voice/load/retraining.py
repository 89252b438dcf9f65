"""Fits the wearer's own regressor to their log, at a cost that does not grow with the log."""

from typing import Any

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.encodings import VoiceEncoding, VoiceLoad
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.voice.load.regressor import STORED, StoredRegressor, parse_state
from edge_monitor.voice.load.wear import MAX_LABEL_SPACING_S, Wear, fit_and_validate, label

HISTORY_S = 14 * DAY_S
MAX_ENCODINGS = 30_000
"""About three days of a teacher's talk."""
_READ_S = 2 * HOUR_S


def recent_wear(past: Past, newest: VoiceEncoding) -> Wear:
    """Up to `MAX_ENCODINGS` from the encoder that made `newest`, ending with it."""
    pieces: list[Wear] = []
    read = 0
    last: VoiceEncoding | None = newest
    while last and last.time > newest.time - HISTORY_S and read < MAX_ENCODINGS:
        start_s, end_s = last.time - _READ_S, last.time + 0.0005
        events = list(past.read(VoiceEncoding, start_s, end_s))[read - MAX_ENCODINGS :]
        loads = past.read(VoiceLoad, start_s - MAX_LABEL_SPACING_S, end_s + MAX_LABEL_SPACING_S)
        ours = (event for event in events if event.model == newest.model)
        pieces.append(label(ours, loads, len(newest.encoding)))
        read += len(events)
        last = past.latest(VoiceEncoding, before_s=start_s)
    return Wear.joined(reversed(pieces))


def retrain(past: Past, now_s: float) -> dict[str, Any] | None:
    """A value to store under `STATE_KEY`, or None if there is too little wear or none that is new."""
    newest = past.latest(VoiceEncoding, before_s=now_s)
    if newest is None:
        return None
    current = parse_state(STORED.read(past.state), newest.model, len(newest.encoding))
    if current and current.wear_until_s == newest.time:
        return None
    validated = fit_and_validate(recent_wear(past, newest))
    if validated is None:
        return None
    return StoredRegressor(
        encoder=newest.model,
        wear_until_s=newest.time,
        r_squared=round(validated.r_squared, 3),
        **{name: part.tolist() for name, part in validated.regressor._asdict().items()},
    ).model_dump()
