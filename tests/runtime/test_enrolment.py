"""Enrolment in the live monitor, as MQTT, the page and the command line reach it."""

import pytest

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import EraseCommand, parse_command
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.voice import VoiceEnrolment
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from edge_monitor.voice.own_voice import recognition
from edge_monitor.voice.own_voice.voiceprint import STORED, read_voiceprint
from edge_monitor.voice.settings import VoiceSettings
from tests.support.clock import FakeClock
from tests.support.dosimetry import NOON_S
from tests.support.people import SAMPLE, enrol, other, wearer
from tests.support.voices import RATE_HZ


@pytest.fixture
async def monitor(tmp_path):
    config = Config(time_zone="UTC", voice=VoiceSettings(talk_limit_min=1))
    with EventLog.open(tmp_path) as log:
        async with Monitor(config, log, FakeClock(NOON_S)) as started:
            started.feed = started.open_audio("lapel", RATE_HZ, "microphone")
            await hear(started, wearer(1))
            yield started


async def hear(monitor, samples):
    for start in range(0, len(samples), RATE_HZ):
        monitor.clock.advance(1)
        monitor.feed.write(samples[start : start + RATE_HZ])
        assert await monitor.drain_audio()


async def enrol_from_a_file(monitor):
    event, voiceprint = enrol(SAMPLE, monitor.clock.now_s())
    await monitor.add(Batch(events=[event], state=STORED.change(voiceprint.model_dump())))


async def test_a_live_enrolment_shows_its_progress_and_then_who_is_talking(monitor):
    await monitor.execute(parse_command("enrol", {}))
    with pytest.raises(InputError, match="already listening"):
        await monitor.execute(parse_command("enrol", {}))
    await hear(monitor, SAMPLE[: 10 * RATE_HZ])
    assert monitor.live_voice.own_voice.sample_s == pytest.approx(10, abs=1)
    assert monitor.live_voice.alerts.rest_due_s == pytest.approx(49.5, abs=1)
    await hear(monitor, SAMPLE[10 * RATE_HZ :])
    assert monitor.log.latest(VoiceEnrolment).accepted
    await hear(monitor, other(4))
    live = monitor.live_voice
    assert (live.own_voice.recognising, live.own_voice.other_voice, live.own_voice.sample_s) == (
        True,
        True,
        None,
    )
    assert live.alerts.usual_dbfs == read_voiceprint(monitor.log).level_dbfs


async def test_forgetting_in_the_middle_of_a_sample_learns_nobody(monitor):
    await monitor.execute(parse_command("enrol", {}))
    await hear(monitor, SAMPLE[: 20 * RATE_HZ])
    await monitor.execute(parse_command("enrol", {"action": "forget"}))
    assert read_voiceprint(monitor.log) is None
    assert not any(event.enrolled for event in monitor.log.read(VoiceEnrolment))


async def test_a_cancelled_enrolment_learns_nobody(monitor):
    await monitor.execute(parse_command("enrol", {}))
    await monitor.execute(parse_command("enrol", {"action": "cancel"}))
    await hear(monitor, SAMPLE)
    assert "cancelled" in monitor.log.latest(VoiceEnrolment).reason
    assert read_voiceprint(monitor.log) is None


@pytest.mark.parametrize(
    ("command", "stays"),
    [
        (EraseCommand(), False),
        (EraseCommand(start=NOON_S - 10, end=NOON_S), True),
        (EraseCommand(start=NOON_S + 2), True),
        (EraseCommand(end=NOON_S - 600), True),
        (parse_command("enrol", {"action": "forget"}), False),
    ],
)
async def test_the_voiceprint_goes_only_when_forgotten_or_with_everything(monitor, command, stays):
    await enrol_from_a_file(monitor)
    await hear(monitor, wearer(2))
    assert monitor.live_voice.own_voice.recognising
    await monitor.execute(command)
    await hear(monitor, wearer(2))
    assert monitor.live_voice.own_voice.recognising == (read_voiceprint(monitor.log) is not None) == stays


async def test_the_call_for_a_new_sample_is_shown_until_there_is_one(monitor, monkeypatch):
    monkeypatch.setattr(recognition, "UNRECOGNISED_S", 5)
    await enrol_from_a_file(monitor)
    for _ in range(11):
        await hear(monitor, other(6))
    assert monitor.statuses["own-voice"].state == "stale"
    await enrol_from_a_file(monitor)
    await hear(monitor, wearer(2))
    assert monitor.statuses["own-voice"].state == "live"
