import numpy as np
import pytest

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import EraseCommand, LungCheckCommand, MealCommand, parse_command
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealNote, MealOnset, MealWhatIf
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.samples import AUDIO_RATE_HZ, Reading
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from tests.support import voices
from tests.support.clock import FakeClock
from tests.support.days import MIDNIGHT_S, glucose_days

DAY = [Reading(time_s, mg_dl, "app") for time_s, mg_dl in glucose_days(1)]
TALK = voices.speech(5)


@pytest.fixture
async def monitor(tmp_path):
    with EventLog.open(tmp_path) as log:
        async with Monitor(Config(time_zone="UTC"), log, FakeClock(MIDNIGHT_S)) as started:
            yield started


async def hear(monitor, seconds, *feeds, sound=TALK):
    for _ in range(seconds // 5):
        monitor.clock.advance(5)
        for feed in feeds:
            feed.write(sound)
        assert await monitor.drain_audio()


def microphone(monitor, name="card", sensor="microphone"):
    return monitor.open_audio(name, AUDIO_RATE_HZ, sensor)


def set_writable(log, writable):
    with log.transaction() as connection:
        connection.execute(f"PRAGMA query_only = {int(not writable)}")


def minutes(monitor):
    return [(round(m.start - MIDNIGHT_S), round(m.monitored_s)) for m in monitor.log.read(VoiceMinute)]


async def test_a_minute_is_on_disk_as_soon_as_it_ends(monitor):
    await hear(monitor, 125, microphone(monitor))
    assert minutes(monitor) == [(0, 60), (60, 60)]


@pytest.mark.parametrize("step_s", [DAY_S, -DAY_S])
async def test_a_step_of_the_clock_loses_and_invents_no_audio(monitor, step_s):
    feed = microphone(monitor)
    await hear(monitor, 20, feed)
    monitor.clock.step(step_s)
    await hear(monitor, 45, feed)
    assert minutes(monitor) == sorted([(0, 20), (step_s + 20, 40)])


async def test_a_minute_that_the_clock_repeats_is_logged_twice(monitor):
    feed = microphone(monitor)
    await hear(monitor, 65, feed)
    monitor.clock.step(-65)
    await hear(monitor, 65, feed, sound=voices.speech(5, f0_hz=200))
    assert minutes(monitor).count((0, 60)) == 2


@pytest.mark.parametrize("step_s", [DAY_S, -DAY_S])
async def test_a_wrong_clock_does_not_change_the_meals(monitor, step_s):
    await monitor.add(Batch(readings=DAY[:160]))
    monitor.clock.step(step_s)
    await monitor.add(Batch(readings=DAY[160:]))
    assert len(list(monitor.log.read(MealOnset))) == 3


async def test_of_two_inputs_only_the_neck_sensor_counts(monitor):
    await hear(monitor, 65, microphone(monitor, "neck", "accelerometer"), microphone(monitor))
    assert minutes(monitor) == [(0, 60)]
    assert monitor.live_voice.source == "neck"
    assert "standing by" in monitor.statuses["card"].reason


async def test_a_dead_input_is_no_signal_and_no_rest(monitor):
    await hear(monitor, 70, microphone(monitor), sound=voices.silence(5))
    assert (monitor.statuses["card"].state, minutes(monitor)) == ("stale", [])
    assert "no signal" in monitor.statuses["card"].reason
    with pytest.raises(InputError, match="no audio is live"):
        await monitor.execute(LungCheckCommand())


async def test_clipping_and_a_stream_that_stops_are_reported(monitor):
    await hear(monitor, 5, microphone(monitor), sound=np.clip(30 * TALK, -1, 1))
    assert "clipping" in monitor.statuses["card"].reason
    await hear(monitor, 10)
    assert monitor.statuses["card"].reason == "no audio is arriving"


async def test_readings_sent_again_after_a_failed_write_give_their_meals(monitor):
    set_writable(monitor.log, False)
    with pytest.raises(StorageError):
        await monitor.add(Batch(readings=DAY))
    set_writable(monitor.log, True)
    await monitor.add(Batch(readings=DAY))
    assert len(list(monitor.log.read(GlucoseReading))) == len(DAY)
    assert len(list(monitor.log.read(MealOnset))) == 3


async def test_voice_and_statuses_wait_while_the_log_cannot_be_written(monitor):
    feed = microphone(monitor)
    set_writable(monitor.log, False)
    await hear(monitor, 65, feed)
    set_writable(monitor.log, True)
    await hear(monitor, 60, feed)
    await monitor.write_pending()
    assert minutes(monitor) == [(0, 60), (60, 60)]
    assert monitor.log.latest(SourceStatus).state == "live"


async def test_a_state_is_an_event_only_when_it_changes(monitor):
    for state, dropped in (("live", 0), ("live", 0), ("live", 1), ("live", 2), ("stale", 2)):
        monitor.clock.advance(1)
        monitor.report("app", "glucose", state, dropped=dropped)
    await monitor.respond()
    logged = [(status.state, status.dropped) for status in monitor.log.read(SourceStatus)]
    assert logged == [("live", 0), ("live", 1), ("stale", 2)]


async def test_erasing_everything_takes_what_was_learned_and_what_was_under_way(monitor):
    await monitor.add(Batch(readings=DAY))
    await monitor.remember("token", 3)
    await hear(monitor, 10, microphone(monitor))
    monitor.clock.advance(DAY_S)
    await monitor.execute(MealCommand(meal_time=MIDNIGHT_S + 27000, carbs_g=60, protein_g=20, fat_g=10))
    assert any(key.startswith("meals.") for key in monitor.log.state_keys())
    await monitor.execute(EraseCommand())
    await monitor.write_pending()
    assert {record.type for record in monitor.log.records()} <= {SourceStatus.TYPE}
    assert [key for key in monitor.log.state_keys() if not key.startswith("log.")] == ["source.erased"]
    # Only the span itself is kept, so that no cloud sends it again.
    assert monitor.log.state("source.erased") == {"format": 1, "ranges": [[0, monitor.clock.now_s()]]}


async def test_a_what_if_is_logged_for_mqtt_and_is_no_meal(monitor):
    (answer,) = await monitor.execute(parse_command("what-if", {"name": "a bowl of rice"}))
    assert answer.rise_mg_dl > 20
    assert (list(monitor.log.read(MealWhatIf)), list(monitor.log.read(MealNote))) == ([answer], [])
