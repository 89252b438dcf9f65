import aiohttp
import numpy as np
import pytest

from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.web.microphone import MESSAGE_LIMIT_BYTES, REPLACED_CODE
from tests.support import voices
from tests.web.site import eventually

RATE_HZ = 16000


def connect(web, rate_hz=RATE_HZ):
    return web.client.ws_connect(f"/api/microphone?rate_hz={rate_hz}")


def pcm(samples):
    return np.round(samples * 32767).astype("<i2").tobytes()


def phone_status(web, state):
    return eventually(
        lambda: (status := web.monitor.statuses.get("phone")) and status.state == state and status
    )


async def test_samples_arrive_at_their_true_pitch_and_level(web):
    async with connect(web) as socket:
        await socket.send_bytes(pcm(voices.vowel(3, 180, -20, rate_hz=RATE_HZ)))
        await phone_status(web, "live")
    await eventually(lambda: sum(minute.monitored_s for minute in web.logged(VoiceMinute)) > 2.9)
    minute = max(web.logged(VoiceMinute), key=lambda minute: minute.phonation_s)
    assert minute.f0_hz == pytest.approx(180, abs=2)
    assert minute.level_dbfs == pytest.approx(-20, abs=1)
    status = web.monitor.statuses["phone"]
    assert ("switched off" in status.reason, status.remedy) == (True, None)


async def test_digital_silence_is_no_signal_and_gives_no_result(web):
    async with connect(web) as socket:
        await socket.send_bytes(pcm(voices.silence(5, RATE_HZ)))
        assert "no signal" in (await phone_status(web, "stale")).reason
        reply = await web.client.post("/api/commands/lung-check", json={})
        assert "no audio is live" in await reply.text()
    await web.monitor.drain_audio()
    assert web.logged(VoiceMinute) == web.logged(LungCheck) == []


async def test_a_gap_is_counted(web):
    block = pcm(voices.noise(0.2, rate_hz=RATE_HZ))
    async with connect(web) as socket:
        await socket.send_bytes(block)
        await socket.send_str("gap")
        await socket.send_bytes(block)
        await eventually(
            lambda: "phone" in web.monitor.statuses and web.monitor.statuses["phone"].dropped == 1
        )


async def test_the_newest_phone_takes_over(web):
    async with connect(web) as first, connect(web) as second:
        assert (await first.receive()).data == REPLACED_CODE
        await second.send_bytes(pcm(voices.noise(1, rate_hz=RATE_HZ)))
        await phone_status(web, "live")


@pytest.mark.parametrize(
    ("sizes_bytes", "code"),
    [([3], 1007), ([MESSAGE_LIMIT_BYTES + 2], 1009), ([250_000] * 10, 1008)],
    ids=["half a sample", "too large", "too fast"],
)
async def test_what_no_microphone_sends_ends_the_socket(web, sizes_bytes, code):
    async with connect(web, 8000) as socket:
        for size_bytes in sizes_bytes:
            await socket.send_bytes(bytes(size_bytes))
        assert (await socket.receive()).data == code
    await eventually(lambda: not web.monitor.voice.feeds)
    assert web.monitor.statuses["phone"].remedy


@pytest.mark.parametrize("rate_hz", ["", "fast", "nan", "100", "1e9"])
async def test_an_impossible_rate_is_refused(web, rate_hz):
    with pytest.raises(aiohttp.WSServerHandshakeError, match="400"):
        await connect(web, rate_hz)
