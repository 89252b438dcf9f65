"""Enrolment, the voice check and the alerts' settings, from the page."""

import re
import time

import numpy as np
import pytest
import soundfile
from playwright.async_api import expect

from edge_monitor.core.events.voice import VoiceAlert, VoiceCalibration
from edge_monitor.core.events.voice_check import VoiceCheck
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from tests.support import voices
from tests.support.people import SAMPLE, other, wearer
from tests.support.voice_check import measure, stored_check
from tests.web.page.voice import check_is_over, tap, with_sensor
from tests.web.site import eventually, installed, voice_minutes

pytestmark = pytest.mark.asyncio(loop_scope="session")

QUIET = voices.noise(2, -75)


async def save_alerts(page, **chosen):
    for label, option in chosen.items():
        await page.get_by_role("combobox", name=label.replace("_", " ")).select_option(label=option)
    await tap(page, "Save")
    await expect(page.get_by_role("dialog")).to_be_hidden()


async def test_a_teacher_with_only_a_phone_goes_from_an_empty_install_to_an_alert(
    page, microphone_wav, tmp_path
):
    soundfile.write(microphone_wav, SAMPLE, voices.RATE_HZ)
    async with installed(tmp_path) as pi:
        await page.goto(pi.pairing_url)
        for name in ("See how hard your voice works", "This phone", "Start"):
            await tap(page, name)
        await expect(page.get_by_text("On Saturday we took")).to_be_visible()
        await expect(page.get_by_text("It knows your voice")).to_be_visible()
        await tap(page, "Done")
        await tap(page, "Too loud Much louder than usual")
        await save_alerts(page, Tell_me_to_rest="After 20 min of talk")
        await expect(page.get_by_role("timer")).to_have_text(re.compile(r"Rest in (1\d|20) min"))
        assert not pi.logged(VoiceAlert)

        await tap(page, "Stop the microphone")
        soundfile.write(microphone_wav, wearer(10, level_db=13), voices.RATE_HZ)
        await tap(page, "Listen with this phone")
        await expect(page.get_by_role("alert")).to_contain_text("much louder than your usual voice")
        assert pi.tables["voice"]["talk_limit_min"] == 20


async def test_enrolment_can_be_cancelled_says_why_a_sample_fails_and_can_be_forgotten(page, visit):
    web, hear = await with_sensor(page, visit)

    async def begin(label):
        await tap(page, label)
        await eventually(lambda: web.monitor.live_voice.own_voice.sample_s is not None)

    await tap(page, "Learn my voice")
    await begin("Start")
    await hear(SAMPLE[: 10 * voices.RATE_HZ])
    await expect(page.get_by_role("progressbar")).to_have_attribute("aria-valuenow", re.compile(r"^[34]\d$"))
    async with page.expect_response("**/commands/enrol"):
        await tap(page, "Cancel")
    await hear(QUIET)
    await begin("Start")
    await hear(voices.noise(21))
    await expect(page.get_by_text("That did not work. No speech was heard")).to_be_visible()
    await begin("Try again")
    await hear(SAMPLE)
    await tap(page, "Done")
    await expect(page.get_by_role("link", name="Your voice sample")).to_be_visible()
    await expect(page.get_by_text("Count only your voice")).to_be_hidden()
    await hear(other(4))
    await expect(page.get_by_text("Someone else")).to_be_visible()
    await tap(page, "Your voice sample")
    await tap(page, "Forget my voice")
    await expect(page.get_by_role("heading", name="Learn my voice")).to_be_visible()
    assert (await web.get("voice"))["enrolment"] is None


async def test_a_neck_sensor_is_offered_no_enrolment(page, tmp_path):
    async with installed(tmp_path, '[[device]]\nprofile = "neck-accelerometer"\ncard = "absent"') as pi:
        await page.goto(pi.pairing_url)
        await expect(page.get_by_text("How does your voice feel?")).to_be_visible()
        await expect(page.get_by_text("Count only your voice")).to_be_hidden()


async def check(page, web, hear, vowel, speech):
    await tap(page, "Start the check")
    await eventually(lambda: web.monitor.live_voice.voice_check.listening)
    await expect(page.get_by_text("Step 1 of 2")).to_be_visible()
    await hear(vowel)
    await expect(page.get_by_text("Every morning we walk")).to_be_visible()
    await hear(speech)
    await check_is_over(page)


async def test_a_voice_check_leads_through_both_steps_and_compares_with_earlier_ones(page, visit):
    vowel, speech = (np.concatenate([QUIET, each, QUIET, QUIET]) for each in (voices.vowel(5), wearer(4)))
    now_s, made = time.time(), measure(vowel)
    earlier = [
        stored_check(
            now_s - back * DAY_S + hours * HOUR_S,
            made.cpps_db + clearer_db,
            snr_db=made.snr_db,
            echo_db=made.echo_db,
        )
        for back in (1, 2, 3)
        for hours, clearer_db in ((-7, 5), (3, 3.5))
    ]
    web, hear = await with_sensor(page, visit, events=earlier)
    await tap(page, "Voice check")
    await expect(
        page.get_by_text("Evenings are 1.5 dB less clear than mornings, over 3 days")
    ).to_be_visible()
    await tap(page, "Tired")
    await check(page, web, hear, vowel, speech)
    await expect(page.locator(".verdict")).to_have_text("Less clear than usual")
    await expect(page.get_by_role("img", name="Clarity in 7 checks")).to_be_visible()
    await page.get_by_text("All figures").tap()
    await expect(page.get_by_text("Published cut-offs")).to_be_visible()
    results = web.logged(VoiceCheck)[-2:]
    assert [(each.task, each.accepted, each.effort) for each in results] == [
        ("vowel", True, 6),
        ("speech", True, 6),
    ]
    await expect(page.get_by_role("row", name="Jitter").first).to_contain_text(
        f"{results[0].jitter_percent:.2f}"
    )

    noisy = vowel + voices.noise(len(vowel) / voices.RATE_HZ, -38)
    await check(page, web, hear, np.concatenate([noisy, voices.noise(2, -38)]), voices.noise(29))
    await expect(page.locator(".verdict")).to_have_text("Hard to compare")
    await expect(page.get_by_text("background noise is unlike")).to_be_visible()
    await expect(page.get_by_text("Sentence: ")).to_be_visible()
    await expect(page.get_by_role("img", name="Clarity in 7 checks")).to_be_visible()


async def test_a_limit_in_decibels_with_no_calibration_says_so_and_has_a_way_out(page, tmp_path):
    async with installed(
        tmp_path, "[voice]\nloud_db_spl = 85\ntalk_limit_min = 7", 'tracking = ["voice"]'
    ) as pi:
        await page.goto(pi.pairing_url)
        await expect(page.get_by_text("The alert at 85 dB cannot go off")).to_be_visible()
        await tap(page, "Use my usual voice")
        await save_alerts(page)
        assert pi.tables["voice"] == {"loud_above_usual_db": 8, "talk_limit_min": 7, "rest_s": 60}
        await expect(page.get_by_role("link", name="Teach it now")).to_be_visible()
        await tap(page, "Too loud Not working yet")
        await save_alerts(page, too_loud="Off", Tell_me_to_rest="Off")
        await expect(page.get_by_role("button", name="Too loud Off")).to_be_visible()
        assert pi.tables["voice"] == {"loud_above_usual_db": 0, "rest_s": 60}


@pytest.mark.parametrize(
    ("source", "accepted", "shown"),
    [("desk", True, "Above 85 dB"), ("desk", False, "Not working yet"), ("phone", True, "Not working yet")],
)
async def test_only_an_accepted_calibration_of_this_sensor_counts(page, visit, source, accepted, shown):
    calibration = VoiceCalibration(
        time=time.time() - DAY_S, source=source, accepted=accepted, slope=1, intercept_db=100
    )
    (minute,) = voice_minutes(time.time() - HOUR_S, 1)
    await visit(events=[calibration, minute.model_copy(update={"source": "desk"})], voice={"loud_db_spl": 85})
    await expect(page.get_by_text(shown)).to_be_visible()
