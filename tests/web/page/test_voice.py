import asyncio
import re
import time
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import soundfile
from playwright.async_api import expect

from edge_monitor.events.lung import LungCheck, LungSpirometry
from edge_monitor.events.voice import VoiceCalibration
from edge_monitor.timestamps import DAY_S, HOUR_S
from tests.support import voices
from tests.support.browser import phone
from tests.support.clock import FakeClock
from tests.support.daemon import SECRET, Daemon
from tests.support.mosquitto import free_port
from tests.web.site import KEY, afternoon_zone, eventually, served, voice_day, voice_minutes

pytestmark = pytest.mark.asyncio(loop_scope="session")

START = "Listen with this phone"
# Records what the page asks of the phone. A browser with no screen grants no wake lock.
WATCH_PHONE = """
window.buzzes = [];
window.tracks = [];
window.wakeLocks = 0;
navigator.vibrate = (pattern) => buzzes.push(pattern);
navigator.wakeLock.request = async () => (wakeLocks++, {release: () => wakeLocks--});
const getUserMedia = navigator.mediaDevices.getUserMedia.bind(navigator.mediaDevices);
navigator.mediaDevices.getUserMedia = async (wanted) => {
  const stream = await getUserMedia(wanted);
  tracks.push(...stream.getTracks());
  return stream;
};
"""
CLOGGED_SOCKETS = """
window.cloggedBlocks = 0;
Object.defineProperty(WebSocket.prototype, "bufferedAmount", {get: () => (cloggedBlocks-- > 0 ? 1e9 : 0)});
"""


def tap(page, name):
    return page.get_by_role("button", name=name).tap()


def pitch_shown(page, f0_hz):
    near = "|".join(str(f0_hz + off) for off in range(-3, 4))
    return expect(page.locator(".meters")).to_contain_text(re.compile(f"({near}) Hz"))


async def with_sensor(visit, view, **options):
    """A sensor on the monitor itself. Its clock stands still, so audio may come at any speed."""
    web = await visit(view, clock=FakeClock(time.time()), **options)
    feed = web.monitor.open_audio("desk", voices.RATE_HZ, "microphone")

    async def hear(*sounds):
        feed.write(np.concatenate(sounds))
        await web.monitor.drain_audio()

    await hear(voices.noise(1))
    return web, hear


async def test_the_phones_microphone_gives_voice_events_at_a_subscriber(
    browser, microphone_wav, broker, tmp_path
):
    soundfile.write(microphone_wav, voices.vowel(10, 170, -20, rate_hz=48000), 48000)
    port, subscriber = free_port(), broker.subscribe()
    toml = (
        f'[mqtt]\nurl = "{broker.url}"\n[web]\nlisten = "127.0.0.1:{port}"\nsecret = "{SECRET}"\nhttps = true'
    )
    with Daemon(tmp_path, f'tracking = ["voice"]\n{toml}') as daemon:
        async with phone(browser, permissions=["microphone"], ignore_https_errors=True) as page:
            await page.add_init_script(WATCH_PHONE)
            await page.goto(f"https://127.0.0.1:{port}/#key={KEY}")
            await page.get_by_role("link", name="Voice").tap()
            await tap(page, START)
            await pitch_shown(page, 170)
            await expect(page.locator(".pitch").nth(10)).to_be_attached()
            settings = await page.evaluate("tracks[0].getSettings()")
            assert not any(
                settings[name] for name in ("autoGainControl", "noiseSuppression", "echoCancellation")
            )
            assert await page.evaluate("wakeLocks") == 1
            await tap(page, "Stop the microphone")
            await expect(page.get_by_text("Voice dose")).to_be_visible()
            assert await page.evaluate("[wakeLocks, tracks[0].readyState]") == [0, "ended"]
        daemon.stop()
    await asyncio.to_thread(subscriber.wait_for, "source.status", source="phone", state="stale")
    assert subscriber.wait_for("voice.encoding")
    minute = max(subscriber.wait_for("voice.minute"), key=lambda minute: minute["phonation_s"])
    assert minute["phonation_s"] > 1
    assert minute["f0_hz"] == pytest.approx(170, abs=2)
    assert minute["level_dbfs"] == pytest.approx(-20, abs=1.5)


async def test_the_microphone_outlasts_a_restart_and_a_phone_call(page, microphone_wav, tmp_path):
    soundfile.write(microphone_wav, voices.vowel(5, 210), voices.RATE_HZ)
    await page.add_init_script(WATCH_PHONE)
    address = {"listen": f"127.0.0.1:{free_port()}"}
    async with served(tmp_path, web=address) as web:
        await page.goto(web.site.pairing_url)
        await page.get_by_role("link", name="Voice").tap()
        await tap(page, START)
        await pitch_shown(page, 210)
    await expect(page.get_by_text("Microphone reconnecting")).to_be_visible()
    await expect(page.locator(".meters")).to_be_hidden()
    async with served(tmp_path, web=address):
        await pitch_shown(page, 210)
        soundfile.write(microphone_wav, voices.vowel(5, 120), voices.RATE_HZ)
        await page.evaluate("tracks[0].stop(); tracks[0].dispatchEvent(new Event('ended'))")
        await pitch_shown(page, 120)


async def test_audio_that_the_network_cannot_take_is_a_gap_and_then_a_new_socket(page, visit, microphone_wav):
    soundfile.write(microphone_wav, voices.vowel(5, 210), voices.RATE_HZ)
    await page.clock.install()
    await page.add_init_script(CLOGGED_SOCKETS)
    web = await visit("Voice")
    await tap(page, START)
    await pitch_shown(page, 210)
    await page.evaluate("cloggedBlocks = 3")
    await eventually(lambda: web.monitor.statuses["phone"].dropped == 1)
    await page.evaluate("cloggedBlocks = Infinity")
    async with page.expect_websocket():
        await page.clock.fast_forward(11_000)


async def test_a_silent_microphone_shows_no_signal_and_can_be_restarted(page, visit, microphone_wav):
    soundfile.write(microphone_wav, voices.silence(5), voices.RATE_HZ)
    await visit("Voice")
    await tap(page, START)
    await expect(page.get_by_text("only digital silence")).to_be_visible()
    await expect(page.locator(".meters")).to_be_hidden()
    soundfile.write(microphone_wav, voices.vowel(5, 150), voices.RATE_HZ)
    await tap(page, "Restart")
    await pitch_shown(page, 150)


async def test_a_refused_microphone_says_how_to_allow_it(page, visit):
    await page.context.clear_permissions()
    await page.context.grant_permissions([])
    await visit("Lungs")
    await tap(page, "Start the check")
    await expect(page.get_by_text("Allow it in this site's settings")).to_be_visible()


async def test_the_dose_stands_against_the_usual_day(page, visit):
    zone = ZoneInfo(afternoon_zone())
    earlier = [voice_day(time.time() - back * DAY_S, zone, 5 * HOUR_S, 2400) for back in (1, 2, 3)]
    await visit("Voice", events=[*earlier, *voice_minutes(time.time() - 2 * HOUR_S, 80)])
    await expect(page.get_by_text("20 min voiced, 25% of the time")).to_be_visible()
    await page.goto(page.url.partition("#")[0])
    await expect(page.get_by_text("50% of your usual day, which is 40 min.")).to_be_visible()


async def test_an_alert_buzzes_and_shows_on_any_view(page, visit):
    await page.add_init_script(WATCH_PHONE)
    _, hear = await with_sensor(visit, "Settings", voice={"loud_dbfs": -25})
    await expect(page.locator(".health")).to_contain_text("Live")
    await hear(voices.vowel(4, level_dbfs=-18))
    await expect(page.get_by_role("alert")).to_contain_text("Too loud")
    assert await page.evaluate("buzzes.length") == 1


async def test_calibration_is_guided_through_a_failure_to_levels_in_db_spl(page, visit):
    web, hear = await with_sensor(visit, "Voice")
    sheet = page.get_by_role("dialog")
    await expect(page.locator(".meters")).to_contain_text("dBFS")
    await tap(page, "Calibrate")
    await page.get_by_label("Loud, dB").fill("85")
    await page.get_by_label("Soft, dB").fill("60")
    for levels_dbfs, outcome, onward in (
        (-20, "did not work", "Try again"),
        ((-18, -43), "Calibrated", "Done"),
    ):
        await tap(page, "Start listening")
        await expect(sheet).to_contain_text("Start loud (85 dB), fade to soft (60 dB)")
        await hear(voices.vowel(5, level_dbfs=levels_dbfs), voices.noise(2, -70))
        await expect(sheet).to_contain_text(outcome)
        await tap(page, onward)
    await expect(page.locator(".meters")).to_contain_text("dB SPL")
    assert [each.accepted for each in web.logged(VoiceCalibration)] == [False, True]


async def test_a_lung_check_counts_the_seconds_and_takes_a_spirometer_reading(page, visit):
    web, hear = await with_sensor(visit, "Lungs", person={"age": 40, "sex": "F", "height_cm": 168})
    vowel = voices.vowel(9)
    await expect(page.get_by_text("this phone's microphone")).to_be_hidden()
    await tap(page, "Start the check")
    await eventually(lambda: (live := web.monitor.live_voice) and live.lung.listening)
    await hear(voices.noise(1))
    await expect(page.get_by_text("Breathe in deeply")).to_be_visible()
    await hear(vowel[: 5 * voices.RATE_HZ])
    await expect(page.locator(".ring")).to_contain_text(re.compile(r"[45]\.\d s"))
    await hear(vowel[5 * voices.RATE_HZ :], voices.noise(4))
    await expect(page.get_by_text(re.compile(r"(8\.9|9\.[01]) s held"))).to_be_visible()
    await expect(page.get_by_text("a reference, not your result")).to_be_visible()
    await tap(page, "Add a spirometer reading")
    await page.get_by_label("Forced vital capacity").fill("3.85")
    await tap(page, "Save")
    await expect(page.get_by_text("3.85 L")).to_be_visible()
    assert web.logged(LungSpirometry)[0].check_time == web.logged(LungCheck)[0].time


async def test_a_lung_check_borrows_the_phones_microphone_and_gives_it_back(page, visit, microphone_wav):
    soundfile.write(microphone_wav, np.concatenate([voices.noise(2.5), voices.vowel(1.5)]), voices.RATE_HZ)
    web = await visit("Lungs")
    await tap(page, "Start the check")
    await expect(page.get_by_text("This phone is listening")).to_be_visible()
    await expect(page.get_by_text("Not counted.")).to_be_visible()
    await eventually(lambda: not web.monitor.has_audio_inputs)
    await expect(page.get_by_role("img", name="needs attention")).to_have_count(0)
