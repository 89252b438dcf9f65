"""Readings and meal commands in, logged events out. Replay, demo and live devices all pass through here."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from operator import attrgetter

from edge_monitor.commands import MealCommand
from edge_monitor.config import Config
from edge_monitor.errors import InputError
from edge_monitor.events.base import Event
from edge_monitor.glucose.analyser import GlucoseAnalyser
from edge_monitor.glucose.merge import ReadingMerger
from edge_monitor.samples import Reading
from edge_monitor.store.log import EventLog

BATCH_READINGS = 500
"""As many as one call should take, so that a long backfill holds up nothing else."""


class GlucosePipeline:
    """Not thread-safe."""

    def __init__(self, config: Config, log: EventLog) -> None:
        self._config, self._log = config, log
        self._models = config.model("meal-onset"), config.model("meal-macros")
        self._analyser  # noqa: B018  so that a mismatched model is refused before any data comes

    def add_readings(self, readings: Iterable[Reading]) -> int:
        """Return how many were new."""
        with self._in_step_with_log():
            analyser = self._analyser
            merged = self._merger.merge(readings)
            meals = analyser.add_readings([reading for reading in merged if reading.primary])
            events: list[Event] = sorted([*merged, *meals], key=attrgetter("time"))
            self._log.append(events, self._merger.changed_state() | analyser.changed_state())
        return len(merged)

    def apply(self, command: MealCommand, now_s: float) -> list[Event]:
        with self._in_step_with_log():
            events = self._analyser.apply(command, now_s)
            self._log.append(events, self._analyser.changed_state())
        return events

    def forget(self) -> None:
        """Resume from the log at the next call."""
        vars(self).pop("_analyser", None)
        vars(self).pop("_merger", None)

    @cached_property
    def _analyser(self) -> GlucoseAnalyser:
        return GlucoseAnalyser(self._config.meals, *self._models, self._log)

    @cached_property
    def _merger(self) -> ReadingMerger:
        return ReadingMerger(self._log)

    @contextmanager
    def _in_step_with_log(self) -> Iterator[None]:
        # After a failed write the analyser has seen readings that the log has not, and would
        # take the sender's retry for a repeat.
        try:
            yield
        except InputError:
            raise
        except Exception:
            self.forget()
            raise
