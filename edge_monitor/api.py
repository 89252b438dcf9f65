"""The public Python API. Events are plain dictionaries, as on MQTT."""

import json
import math
from collections import deque
from collections.abc import Iterable, Iterator
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from edge_monitor.config import Config, load_config
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Record
from edge_monitor.core.events.catalog import EVENT_TYPES, event_schema
from edge_monitor.core.timestamps import time_zone
from edge_monitor.files.food import FoodModel
from edge_monitor.files.glucose_layouts import Hints
from edge_monitor.runtime.inputs import Options, open_for_replay
from edge_monitor.runtime.replay import play
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader

__all__ = ["event_schema", "read_events", "replay"]

AnyPath = str | PathLike[str]


def replay(
    *files: AnyPath,
    tz: str | None = None,
    start: datetime | None = None,
    meal_times: AnyPath | None = None,
    profile: str | None = None,
    date_order: str | None = None,
    unit: str | None = None,
    config: AnyPath | None = None,
    person: str | None = None,
    time_column: str | None = None,
    glucose_column: str | None = None,
) -> Iterator[dict[str, Any]]:
    """The events of glucose and audio files, as `edge-monitor replay --json` prints them. Nothing is kept."""
    settings = load_config(Path(config)) if config else Config()
    settings = settings.model_copy(update={"time_zone": time_zone(tz or settings.time_zone).key})
    known_meals = Path(meal_times) if meal_times else None
    hints = Hints(date_order, unit, person, time_column, glucose_column, FoodModel(settings.models.foods))
    options = Options(start.isoformat() if start else None, profile, known_meals, None, hints)
    inputs = open_for_replay([Path(file) for file in files], settings.zone, options)
    new: deque[Record] = deque()
    with EventLog.open(None, settings.wearer) as log:
        log.listeners.append(new.extend)
        for _ in play(inputs, settings, log):
            while new:
                yield json.loads(new.popleft().json)


def read_events(
    data_dir: AnyPath,
    *,
    types: Iterable[str] | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
) -> Iterator[dict[str, Any]]:
    """The stored events with `start <= time < end`, oldest first. Safe beside a running daemon."""
    wanted = [types] if isinstance(types, str) else list(EVENT_TYPES if types is None else types)
    if unknown := [name for name in wanted if name not in EVENT_TYPES]:
        raise InputError(f"unknown event type {unknown[0]!r}; choose from {', '.join(EVENT_TYPES)}")
    span_s = start.timestamp() if start else 0, end.timestamp() if end else math.inf
    with LogReader.open(Path(data_dir)) as log:
        for record in log.records(*span_s, wanted):
            yield json.loads(record.json)
