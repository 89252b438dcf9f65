"""Fits the wearer's own regressor to their log, at a cost that does not grow with the log.

Each encoding is labelled with the load measured at its time. The regressor is fitted to the earlier hours,
and validated on the later ones.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.voice import VoiceEncoding, VoiceLoad
from edge_monitor.core.timestamps import DAY_S, HOUR_S, MINUTE_S
from edge_monitor.voice.encoder import Float32s
from edge_monitor.voice.load.regressor import (
    LOAD_WINDOW_S,
    STORED,
    WINDOW_ENCODINGS,
    Regressor,
    StoredRegressor,
    fit,
    parse_state,
)

MIN_MONITORED_S = 0.8 * LOAD_WINDOW_S
MAX_LABEL_SPACING_S = 1.5 * MINUTE_S
TRAINING_SHARE = 0.7
# Longer than a label's ten minutes plus the spacing of labels, so the two sides share no audio.
GAP_S = 15 * MINUTE_S
# Labels within ten minutes of each other are nearly one label, so wear is counted in such stretches.
MIN_TRAINING_STRETCHES = 8
MIN_VALIDATION_STRETCHES = 4

Indexes = NDArray[np.intp]

HISTORY_S = 14 * DAY_S
MAX_ENCODINGS = 30_000
"""About three days of a teacher's talk."""
_READ_S = 2 * HOUR_S


class LabelledEncodings(NamedTuple):
    """One row per encoding, oldest first. The label is NaN where the load is not known well."""

    times_s: NDArray[np.float64]
    encodings: Float32s
    labels: Float32s

    @staticmethod
    def joined(pieces: Iterable["LabelledEncodings"]) -> "LabelledEncodings":
        return LabelledEncodings(*(np.concatenate(column) for column in zip(*pieces, strict=True)))

    def windows(self, length: int) -> Indexes:
        """Rows of `length` consecutive encodings that lie within ten minutes and end at a labelled one."""
        windows = np.arange(len(self.times_s) - length + 1)[:, np.newaxis] + np.arange(length)
        first, last = windows[:, 0], windows[:, -1]
        close = self.times_s[last] - self.times_s[first] <= LOAD_WINDOW_S
        usable: Indexes = windows[close & np.isfinite(self.labels[last])]
        return usable

    def labels_of(self, windows: Indexes) -> Float32s:
        return self.labels[windows[:, -1]]

    def stretches(self, windows: Indexes) -> int:
        return len(np.unique(self.times_s[windows[:, -1]] // LOAD_WINDOW_S))


class Validated(NamedTuple):
    regressor: Regressor
    r_squared: float


def label(encodings: Iterable[VoiceEncoding], loads: Iterable[VoiceLoad], units: int) -> LabelledEncodings:
    """Give each encoding the load between the two measurements around it."""
    row = np.dtype([("time_s", np.float64), ("encoding", np.float32, (units,))])
    rows = np.fromiter(((event.time, event.encoding) for event in encodings), row)
    times_s, labels = rows["time_s"], np.full(len(rows), np.nan, np.float32)
    known = [(load.time, load.measured_fraction) for load in loads if load.monitored_s >= MIN_MONITORED_S]
    if known:
        known_s, fractions = np.transpose(known)
        spacing_s = np.diff(known_s, prepend=-np.inf, append=np.inf)[np.searchsorted(known_s, times_s)]
        between = spacing_s <= MAX_LABEL_SPACING_S
        labels[between] = np.interp(times_s[between], known_s, fractions)
    return LabelledEncodings(times_s, rows["encoding"], labels)


def split_in_time(labelled: LabelledEncodings, windows: Indexes) -> tuple[Indexes, Indexes]:
    """Earlier windows to train on and, after a gap, later ones to validate on."""
    if not len(windows):
        return windows, windows
    first_s, last_s = labelled.times_s[windows[:, 0]], labelled.times_s[windows[:, -1]]
    cut_s = last_s[int(TRAINING_SHARE * len(windows))]
    return windows[last_s <= cut_s], windows[first_s >= cut_s + GAP_S]


def r_squared(regressor: Regressor, labelled: LabelledEncodings, windows: Indexes) -> float | None:
    """None if the load never changed, as then there is nothing to explain."""
    labels = labelled.labels_of(windows)
    if not len(labels) or labels.min() == labels.max():
        return None
    return float(1 - np.mean((regressor.predict(labelled.encodings, windows) - labels) ** 2) / labels.var())


def fit_and_validate(
    labelled: LabelledEncodings, length: int = WINDOW_ENCODINGS, seed: int = 0
) -> Validated | None:
    """None if there is too little wear. The regressor is the very one that was validated."""
    earlier, later = split_in_time(labelled, labelled.windows(length))
    if (
        labelled.stretches(earlier) < MIN_TRAINING_STRETCHES
        or labelled.stretches(later) < MIN_VALIDATION_STRETCHES
    ):
        return None
    regressor = fit(labelled.encodings, earlier, labelled.labels_of(earlier), seed)
    score = r_squared(regressor, labelled, later)
    return None if score is None else Validated(regressor, score)


def recent_encodings(past: Past, newest: VoiceEncoding) -> LabelledEncodings:
    """Up to `MAX_ENCODINGS` from the encoder that made `newest`, ending with it."""
    pieces: list[LabelledEncodings] = []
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
    return LabelledEncodings.joined(reversed(pieces))


def retrain(past: Past, now_s: float) -> dict[str, Any] | None:
    """A value to store under `STATE_KEY`, or None if there is too little wear or none that is new."""
    newest = past.latest(VoiceEncoding, before_s=now_s)
    if newest is None:
        return None
    current = parse_state(STORED.read(past.state), newest.model, len(newest.encoding))
    if current and current.wear_until_s == newest.time:
        return None
    validated = fit_and_validate(recent_encodings(past, newest))
    if validated is None:
        return None
    return StoredRegressor(
        encoder=newest.model,
        wear_until_s=newest.time,
        r_squared=round(validated.r_squared, 3),
        **{name: part.tolist() for name, part in validated.regressor._asdict().items()},
    ).model_dump()
