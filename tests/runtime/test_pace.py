"""How often audio is taken for analysis."""

import pytest

from edge_monitor.config import Config
from edge_monitor.core.commands import LungCheckCommand
from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.runtime import voice_signal
from edge_monitor.runtime.audio_feed import BACKLOG_S
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from tests.support import voices
from tests.support.clock import FakeClock
from tests.web.site import eventually

QUIET, VOWEL = voices.noise(1, -65), voices.vowel(1)


@pytest.fixture
async def monitor():
    with EventLog.open(None) as log:
        async with Monitor(Config(time_zone="UTC"), log, FakeClock()) as started:
            yield started


@pytest.mark.parametrize(
    ("sound", "has_meter", "is_checking", "wait_s"),
    [
        (QUIET, True, False, 1),
        (VOWEL, False, False, 1),
        (VOWEL, True, False, 0.25),
        (QUIET, False, True, 0.25),
    ],
)
async def test_it_wakes_often_only_while_someone_follows(monitor, sound, has_meter, is_checking, wait_s):
    monitor.open_audio("card", AUDIO_RATE_HZ, "microphone").write(sound)
    await monitor.drain_audio()
    if is_checking:
        await monitor.execute(LungCheckCommand())
        await monitor.drain_audio()
    assert monitor.voice.drain_in_s(has_meter=has_meter) == wait_s


async def test_a_burst_does_not_wait_for_its_turn(monitor, monkeypatch):
    monkeypatch.setattr(voice_signal, "FOLLOWED_DRAIN_EVERY_S", 3600)
    feed = monitor.open_audio("phone", AUDIO_RATE_HZ, "microphone")
    feed.write(voices.speech(BACKLOG_S + 1))
    await eventually(lambda: monitor.live_voice)
