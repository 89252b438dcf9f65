"""Meals from glucose and vocal load from audio.

The names in `__all__` are the whole public API. Every module inside the package may change between releases.
"""

import os
from typing import TYPE_CHECKING

from edge_monitor.core.errors import EdgeMonitorError, InputError

if TYPE_CHECKING:
    from edge_monitor.api import event_schema, read_events, replay

__all__ = ["EdgeMonitorError", "InputError", "__version__", "event_schema", "read_events", "replay"]
__version__ = "0.3.0"

# Unless told so before it is imported, onnxruntime stores a device id and reports its use to its maker.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")


def __getattr__(name: str) -> object:
    """Import on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from edge_monitor import api

    return getattr(api, name)
