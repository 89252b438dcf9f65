"""Erasing a range of time from the log, and from all that was learned or kept beside it."""

import math
from typing import Any

from edge_monitor.core.clock import Clock
from edge_monitor.core.commands import EraseCommand
from edge_monitor.core.stored import Stored
from edge_monitor.glucose import sensors
from edge_monitor.meals import personal
from edge_monitor.sources.backfill import ERASED, erased_ranges
from edge_monitor.sources.nightscout import juggluco
from edge_monitor.store.log import EventLog
from edge_monitor.store.lung_audio import erase_audio
from edge_monitor.voice.load import regressor as load
from edge_monitor.voice.own_voice import voiceprint

DATED_STATE: tuple[Stored, ...] = (
    load.STORED,
    voiceprint.STORED,
    personal.STORED,
    sensors.STORED,
    sensors.STARTS,
    juggluco.STORED,
)
"""All stored state that a range of time is erased from."""


def erase(log: EventLog, command: EraseCommand, clock: Clock | None = None) -> int:
    """Return how many events were erased."""
    start_s, end_s = command.start or 0, math.inf if command.end is None else command.end
    state: dict[str, Any]
    if command.start is None and command.end is None:
        state = {key: None for key in log.state_keys() if not key.startswith("log.")}
    else:
        # Release 0.1 listed a phone's meal times, and they stay until that source next starts.
        state = {key: None for key in log.state_keys() if key.endswith(".meals")}
        for stored in DATED_STATE:
            if stored.without and (values := stored.read(log.state)):
                state |= stored.change(stored.without(values, start_s, end_s))
    now_s = (clock or Clock()).now_s()
    state |= ERASED.change(erased_ranges(ERASED.read(log.state), start_s, min(end_s, now_s)))
    if log.path:
        erase_audio(log.path.parent, start_s, end_s)
    return log.erase(start_s, end_s, state)
