import asyncio
import re
import time
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import soundfile
from playwright.async_api import expect

from edge_monitor.core.batch import Batch
from edge_monitor.core.events.lung import LungCheck, LungSpirometry
from edge_monitor.core.events.voice import VoiceAlert, VoiceCalibration, VoiceLoad
from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.voice.load.stage import UNTRAINED
from tests.support import voices
from tests.support.browser import phone
from tests.support.daemon import SECRET, Daemon
from tests.support.mosquitto import free_port
from tests.web.page.voice import check_is_over, tap, with_sensor
from tests.web.site import KEY, afternoon_zone, eventually, readings, served, voice_day, voice_minutes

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


def pitch_shown(page, f0_hz):
    near = "|".join(str(f0_hz + off) for off in range(-3, 4))
    return expect(page.locator(".meters")).to_contain_text(re.compile(f"({near}) Hz"))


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
            await page.get_by_role("navigation").get_by_role("link", name="Voice").tap()
            await tap(page, START)
            await pitch_shown(page, 170)
            await expect(page.locator(".pitch").nth(10)).to_be_attached()
            settings = await page.evaluate("tracks[0].getSettings()")
            assert not any(
                settings[name] for name in ("autoGainControl", "noiseSuppression", "echoCancellation")
            )
            assert await page.evaluate("wakeLocks") == 1
            await tap(page, "Stop the microphone")
            await expect(page.get_by_role("heading", name="All voices heard")).to_be_visible()
            assert await page.evaluate("[wakeLocks, tracks[0].readyState]") == [0, "ended"]
        daemon.stop()
    await asyncio.to_thread(subscriber.wait_for, "source.status", source="phone", state="stale")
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
        await page.get_by_role("navigation").get_by_role("link", name="Voice").tap()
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
    await eventually(lambda: web.monitor.statuses["phone"].dropped)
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
    await visit("Voice")
    await tap(page, "Lung check")
    await tap(page, "Start the check")
    await expect(page.get_by_text("Allow it in this site's settings")).to_be_visible()


async def test_the_week_stands_against_the_usual_day_with_how_the_voice_felt(page, visit):
    zone, now_s = ZoneInfo(afternoon_zone()), time.time()
    earlier = [voice_day(now_s - back * DAY_S, zone, 5 * HOUR_S, 1200 * back) for back in (1, 2, 3)]
    rating = VoiceRating(time=now_s - DAY_S, effort=10)
    web = await visit("Voice", events=[*earlier, rating, *voice_minutes(now_s - 2 * HOUR_S, 80)])
    await expect(page.get_by_text("20 min of voice")).to_be_visible()
    await expect(page.get_by_text("50% of your usual day")).to_be_visible()
    await expect(page.get_by_text("Usual day, 40 min")).to_be_visible()
    for word in ("Easy", "Tired"):
        await page.get_by_role("button", name=word).tap()
        await expect(page.get_by_role("link", name=f"Today: 20 min, {word}")).to_be_visible()
    assert [each.effort for each in web.logged(VoiceRating)] == [10, 0, 6]
    await tap(page, "Yesterday: 20 min, Strained")
    await expect(page.get_by_text("5 h listened")).to_be_visible()
    await expect(page.get_by_text("How does your voice feel?")).to_be_hidden()


async def test_a_moment_of_audio_gives_no_share_and_no_engineers_words(page, visit):
    now_s = time.time()
    moment = voice_minutes(now_s - 70, 1)[0].model_copy(update={"monitored_s": 0.4, "phonation_s": 0.1})
    load = VoiceLoad(
        time=now_s, measured_fraction=0.22, monitored_s=0.4, predicted_fraction=None, reason=UNTRAINED
    )
    await with_sensor(page, visit, events=[moment, load], voice={"loud_dbfs": -19})
    await page.get_by_text("Hours and details").tap()
    await expect(page.locator("details[open]")).to_be_visible()
    assert not re.search("%|dBFS|regressor|loud_|talk_limit", await page.locator("main").inner_text())


async def test_the_countdown_runs_to_a_rest_and_silence_resets_it(page, visit):
    _, hear = await with_sensor(page, visit, voice={"talk_limit_min": 0.5, "rest_s": 5})
    await expect(page.get_by_role("timer")).to_have_text("Rested")
    await hear(voices.speech(10))
    await expect(page.get_by_role("timer")).to_have_text(re.compile("Rest in (19|20|21) s"))
    await hear(voices.noise(6))
    await expect(page.get_by_role("timer")).to_have_text("Rested")
    await hear(voices.speech(32))
    await expect(page.get_by_role("alert")).to_contain_text("Time for a rest")


async def test_an_alert_about_earlier_talk_is_listed_but_gives_no_cue(page, visit):
    await page.add_init_script(WATCH_PHONE)
    web, _ = await with_sensor(page, visit)
    await web.monitor.add(
        Batch(events=[VoiceAlert(time=time.time() - HOUR_S, kind="needs_rest", message="Rest.")])
    )
    await expect(page.get_by_text("1 alert")).to_be_visible()
    assert await page.evaluate("buzzes.length") == 0


async def test_the_saved_report_has_the_phones_unit_and_the_typed_name(page, visit):
    await visit("Settings", events=readings(time.time() - DAY_S, 12, 180), tracking=["glucose", "voice"])
    for name in ("mmol/L", "Voice", "Make a report"):
        await page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name, exact=True)).tap()
    await page.get_by_label("Name on it").fill("Zoë <b>&units=mg/dL")
    async with page.expect_download() as saving:
        await tap(page, "Save the report")
    report = (await (await saving.value).path()).read_text()
    assert "<strong>10.0</strong> mmol/L" in report and "Zoë &lt;b&gt;&amp;units=mg/dL" in report


async def test_an_alert_buzzes_and_shows_on_any_view(page, visit):
    await page.add_init_script(WATCH_PHONE)
    _, hear = await with_sensor(page, visit, "Settings", voice={"loud_dbfs": -25})
    await hear(voices.vowel(4, level_dbfs=-18))
    await expect(page.get_by_role("alert")).to_contain_text("Too loud")
    assert await page.evaluate("buzzes.length") == 1


async def test_calibration_is_guided_through_a_failure_to_levels_in_db_spl(page, visit):
    web, hear = await with_sensor(page, visit)
    sheet = page.get_by_role("dialog")
    await expect(page.locator(".meters")).to_contain_text("Quiet")
    await expect(page.locator(".meters")).not_to_contain_text("dB")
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
    await expect(page.get_by_role("button", name="Calibrate with a meter")).to_contain_text("Today")
    await expect(page.locator(".meters")).to_contain_text("dB")
    assert [each.accepted for each in web.logged(VoiceCalibration)] == [False, True]


async def test_a_lung_check_counts_the_seconds_and_takes_a_spirometer_reading(page, visit):
    web, hear = await with_sensor(page, visit, person={"age": 40, "sex": "F", "height_cm": 168})
    await tap(page, "Lung check")
    vowel = voices.vowel(9)
    await expect(page.get_by_text("Stop if you feel dizzy")).not_to_contain_text("this phone's microphone")
    await tap(page, "Start the check")
    await eventually(lambda: (live := web.monitor.live_voice) and live.lung.listening)
    await hear(voices.noise(1))
    await expect(page.get_by_text("Breathe in deeply")).to_be_visible()
    await hear(vowel[: 5 * voices.RATE_HZ])
    await expect(page.locator(".ring")).to_contain_text(re.compile(r"[45]\.\d s"))
    await hear(vowel[5 * voices.RATE_HZ :], voices.noise(4))
    await expect(page.get_by_text(re.compile(r"(8\.9|9\.[01]) s held"))).to_be_visible()
    await check_is_over(page)
    await page.get_by_text("More", exact=True).tap()
    await expect(page.locator("main")).not_to_contain_text(re.compile("model|configured"))
    await expect(page.get_by_text("a reference, not your result")).to_be_visible()
    await tap(page, "Add a spirometer reading")
    await page.get_by_label("Forced vital capacity").fill("3.85")
    await tap(page, "Save")
    await expect(page.get_by_text("3.85 L")).to_be_visible()
    assert web.logged(LungSpirometry)[0].check_time == web.logged(LungCheck)[0].time


async def test_a_lung_check_borrows_the_phones_microphone_and_gives_it_back(page, visit, microphone_wav):
    soundfile.write(microphone_wav, np.concatenate([voices.noise(2.5), voices.vowel(1.5)]), voices.RATE_HZ)
    await page.add_init_script(WATCH_PHONE)
    web = await visit("Voice")
    await tap(page, "Lung check")
    await tap(page, "Start the check")
    await expect(page.get_by_text("Not counted.")).to_be_visible()
    await check_is_over(page)
    assert await page.evaluate("tracks.map((track) => track.readyState)") == ["ended"]
    await eventually(lambda: not web.monitor.voice.feeds)
    await expect(page.get_by_role("img", name="needs attention")).to_have_count(0)
