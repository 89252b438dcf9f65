"""The one writer, and the same calls through a daemon's socket."""

import asyncio
from contextlib import AsyncExitStack
from typing import ClassVar

import pytest
import soundfile

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import REMOTE_COMMANDS, Command, EraseCommand, MealCommand, VoiceRatingCommand
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.findings.diary import diary
from edge_monitor.runtime.control import open_writer, serve_control
from edge_monitor.runtime.importing import import_inputs
from edge_monitor.runtime.inputs import Options, open_inputs
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from tests.support import voices
from tests.support.days import MIDNIGHT_S, glucose_days

DAYS = [Reading(time_s, mg_dl, "app") for time_s, mg_dl in glucose_days(2)]
FOOD = [FoodEntry("app", name, MIDNIGHT_S + 27000, name, 20) for name in ("toast", "jam")]
RATING = VoiceRating(time=MIDNIGHT_S, effort=3)


@pytest.fixture(params=["alone", "beside a daemon"])
async def config(request, tmp_path):
    config = Config(time_zone="UTC", data_dir=tmp_path)
    async with AsyncExitStack() as stack:
        if request.param != "alone":
            log = stack.enter_context(EventLog.open(tmp_path))
            monitor = await stack.enter_async_context(Monitor(config, log))
            await stack.enter_async_context(serve_control(monitor, tmp_path))
        yield config


async def test_batches_and_commands_do_the_same_with_or_without_a_daemon(config):
    def use():
        batch = Batch(
            sensor_starts_s=[MIDNIGHT_S - 9000],
            readings=DAYS[::-1],
            entries=FOOD,
            events=[RATING],
            state={"a": 1},
        )
        with open_writer(config) as writer, LogReader.open(config.data_dir) as log:
            added = writer.add(batch)
            assert (added["glucose.reading"], added["voice.rating"], log.state("a")) == (len(DAYS), 1, 1)
            assert log.latest(GlucoseReading).sensor_start == MIDNIGHT_S - 9000
            assert not writer.add(batch)
            writer.add(Batch(withdrawn=[("app", "jam")]))
            assert [each.name for row in diary(log, 0, 2e9) for each in row.entries] == ["toast"]
            assert [each.effort for each in writer.execute(VoiceRatingCommand(effort=7))] == [7]
            with pytest.raises(InputError):
                writer.execute(MealCommand(action="delete", meal_id="none"))
            writer.add(Batch(state={"a": {"format": 2}}))
            with pytest.raises(StorageError, match="newer version"):
                writer.add(Batch(state={"a": {"format": 1}}))
            writer.execute(EraseCommand())
            assert log.latest(GlucoseReading) is None

    await asyncio.to_thread(use)


def test_every_command_has_a_signal_and_any_other_is_an_error():
    class Juggle(Command):
        NAME: ClassVar[str] = "juggle"

    with EventLog.open(None) as log:
        writer = Writer(Config(), log)
        assert {kind for signal in writer.signals for kind in signal.commands} >= set(REMOTE_COMMANDS)
        with pytest.raises(InputError, match="juggle"):
            writer.execute(Juggle())


def test_only_analysis_loads_a_model():
    class NoModels(Config):
        def model(self, name):
            raise LookupError(name)

    with EventLog.open(None) as log:
        writer = Writer(NoModels(), log)
        writer.add(Batch(events=[RATING]))
        writer.execute(VoiceRatingCommand(effort=7))
        writer.execute(EraseCommand())
        with pytest.raises(LookupError, match="meal"):
            writer.add(Batch(readings=DAYS, is_history=True))


def test_a_recording_that_cannot_be_stored_fails_its_import(tmp_path):
    def full_disk(_batch):
        raise StorageError("the disk is full")

    soundfile.write(path := tmp_path / "talk.wav", voices.speech(2), voices.RATE_HZ)
    config = Config(time_zone="UTC")
    with EventLog.open(None) as log, pytest.raises(StorageError, match="full"):
        import_inputs(open_inputs([path], config.zone, Options()), config, log, full_disk, lambda _: None)
