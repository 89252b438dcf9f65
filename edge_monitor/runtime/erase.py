"""Erasing a range of time from the log, and from all that was learned or kept beside it."""

import math
from typing import Any

from edge_monitor.commands import EraseCommand
from edge_monitor.glucose.analyser import state_without
from edge_monitor.outputs.lung_audio import erase_audio
from edge_monitor.store.log import EventLog

# These hold no measurement. Forgetting a source's back-off could get an account locked.
_KEPT_STATE = ("log.", "source.")


def erase(log: EventLog, command: EraseCommand) -> int:
    """Return how many events were erased."""
    start_s, end_s = command.start or 0, math.inf if command.end is None else command.end
    # The vocal load regressor trains itself again from what remains. A phone's ".meals" lists meal times.
    state: dict[str, Any] = {
        key: None for key in log.state_keys() if key.startswith("load.") or key.endswith(".meals")
    }
    if command.start is None and command.end is None:
        state |= {key: None for key in log.state_keys() if not key.startswith(_KEPT_STATE)}
    else:
        state |= state_without(log, start_s, end_s)
    if log.path:
        erase_audio(log.path.parent, start_s, end_s)
    return log.erase(start_s, end_s, state)
