import threading

import pytest

from edge_monitor.config import Config
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources import audio
from edge_monitor.store.log import EventLog
from tests.support.sound import FakeSounddevice, card
from tests.support.sources import RecordingHub, WatchedClock, running

HDMI = card("vc4-hdmi: MAI PCM (hw:0,0)", channels=0)
USB = card("USB PnP Sound Device: Audio (hw:1,0)")
WEBCAM = card("Webcam C270 (hw:2,0)", rate_hz=16000)


@pytest.fixture
def hub():
    return RecordingHub()


@pytest.fixture
def sound(monkeypatch, tmp_path):
    fake = FakeSounddevice()
    monkeypatch.setattr(audio, "PORTAUDIO", audio.PortAudio())
    monkeypatch.setattr(audio, "load_library", fake.imported)
    monkeypatch.setattr(audio, "SOUND_NODES", tmp_path)
    return fake


@pytest.mark.parametrize("accepts", [(48000, 1), (48000, 2)])
async def test_a_card_that_takes_only_48_khz_is_opened_and_its_overflows_passed_on(hub, sound, accepts):
    sound.plugged_in = [HDMI, card("USB Audio", channels=2, rate_hz=44100, accepts=[accepts])]
    async with running(hub, "neck-accelerometer"):
        for overflow in (False, True, False, True):
            sound.deliver(overflow)
    (feed,) = hub.feeds
    assert (feed.rate_hz, feed.sensor, feed.overflows) == (48000, "accelerometer", 2)
    assert [block.shape for block in feed.blocks] == [(12000,)] * 4  # a quarter of a second each
    assert feed.is_closed
    assert not sound.streams


async def test_overflows_are_counted_in_the_published_state(sound):
    sound.plugged_in = [USB]
    with EventLog.open(None) as log:
        async with Monitor(Config(), log, WatchedClock()) as monitor, running(monitor, "microphone"):
            for overflow in (False, True, False, True):
                sound.deliver(overflow)
            await monitor.drain_audio()
            assert monitor.statuses["microphone"].dropped == 2


async def test_the_chosen_channel_is_the_one_read(hub, sound):
    sound.plugged_in = [card("USB Audio", channels=2)]
    async with running(hub, "microphone", channel=2):
        sound.deliver()
    assert hub.feeds[0].blocks[0] == pytest.approx(0.2)


@pytest.mark.parametrize("name", ["USB", USB["name"]])
async def test_a_card_unplugged_without_a_word_is_found_again_at_another_index(hub, sound, name):
    sound.plugged_in = [USB, WEBCAM]
    async with running(hub, "neck-accelerometer", card=name) as run:
        await run.run_for(30, sound.deliver)
        sound.plugged_in = [WEBCAM]
        await run.run_for(120, sound.deliver)
        sound.plugged_in = [HDMI, WEBCAM, card("USB PnP Sound Device: Audio (hw:3,0)")]
        await run.run_for(40, sound.deliver)
    assert [status[:2] for status in hub.statuses] == [
        ("connecting", None),
        ("live", None),
        ("failing", "the sound input has stopped"),
        ("failing", f"no sound input is called {name!r}"),
        ("live", None),
    ]
    assert [(feed.rate_hz, bool(feed.blocks)) for feed in hub.feeds] == [(48000, True)] * 2


async def test_a_card_that_is_busy_at_boot_and_then_reordered_is_opened(hub, sound):
    sound.plugged_in, sound.busy_opens = [USB, WEBCAM], 3
    async with running(hub, "neck-accelerometer") as run:
        assert "Device unavailable" in hub.status.reason
        assert "group `audio`" in hub.status.remedy
        sound.plugged_in = [WEBCAM, USB]
        await run.run_for(15, sound.deliver)
        assert [stream.info for stream in sound.streams] == [USB]


@pytest.mark.parametrize(
    ("cards", "keys", "words"),
    [
        ([HDMI], {}, "there is no sound input"),
        ([USB, WEBCAM], {}, "several sound inputs fit"),
        ([USB], {"channel": 2}, "has no channel 2"),
        ([USB], {"rate_hz": 11025}, "refuses every rate"),
    ],
)
async def test_a_card_that_will_not_do_is_explained(hub, sound, cards, keys, words):
    sound.plugged_in = cards
    async with running(hub, "microphone", **keys):
        assert hub.status.state == "failing"
        assert words in hub.status.reason


@pytest.mark.parametrize(("keys", "index"), [({}, 1), ({"card": "MIC"}, 0), ({"card": "2"}, 1)])
async def test_the_default_or_an_exact_name_settles_the_choice(hub, sound, keys, index):
    sound.plugged_in, sound.default.device[0] = [card("mic"), card("mic 2")], 1
    async with running(hub, "microphone", **keys):
        assert sound.streams[0].info is sound.plugged_in[index]


async def test_a_missing_card_leaves_another_alone_until_something_is_plugged_in(hub, sound):
    sound.plugged_in = [WEBCAM]
    other_hub = RecordingHub()
    async with (
        running(hub, "microphone", card="Webcam") as webcam,
        running(other_hub, "neck-accelerometer") as neck,
    ):
        await neck.run_for(120)
        await webcam.run_for(30, sound.deliver)
        assert len(hub.feeds) == 1
        sound.plugged_in = [WEBCAM, USB]
        (audio.SOUND_NODES / "pcmC1D0c").touch()
        await neck.run_for(30, sound.deliver)
        await webcam.run_for(10, sound.deliver)
        assert [stream.info for stream in sound.streams] == [USB, WEBCAM]


async def test_a_card_that_hangs_on_closing_does_not_hold_up_the_stop(hub, sound, monkeypatch):
    monkeypatch.setattr(audio, "CLOSE_TIMEOUT_S", 0.05)
    sound.plugged_in, released = [USB], threading.Event()
    async with running(hub, "microphone"):
        sound.streams[0].close = lambda ignore_errors: released.wait()
    assert hub.feeds[0].is_closed
    released.set()


async def test_a_missing_portaudio_names_its_package(hub, sound, monkeypatch):
    def fail():
        raise OSError("PortAudio library not found")

    monkeypatch.setattr(audio, "load_library", fail)
    async with running(hub, "microphone"):
        assert "libportaudio2" in hub.status.remedy
