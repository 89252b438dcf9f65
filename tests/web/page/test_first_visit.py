"""From an empty install, with no terminal."""

import re
import time
import zipfile

import pytest
import soundfile
from playwright.async_api import expect

from edge_monitor.core.events.glucose import GlucoseReading
from tests.support import voices
from tests.support.browser import phone
from tests.support.files import BERLIN, curve, libreview
from tests.support.mosquitto import free_port
from tests.support.phone import api_secret, xdrip_entry
from tests.web.site import SECRET, installed

pytestmark = pytest.mark.asyncio(loop_scope="session")

BERLINER = {"timezone_id": "Europe/Berlin", "service_workers": "block"}


def tap(page, name):
    return page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).last.tap()


def title(page, text):
    return page.get_by_role("heading", name=text, level=1)


async def tap_through(page, titles):
    """Wait for the title of each page, since the page before it may have a button with a like name."""
    for name, text in titles.items():
        await tap(page, name)
        await expect(title(page, text)).to_be_visible()


async def open_settings(page):
    await page.get_by_role("navigation").get_by_role("link", name="Settings").tap()
    await expect(page.get_by_role("heading", name="Devices")).to_be_visible()


async def save(page):
    await page.get_by_role("dialog").get_by_role("button", name="Save").tap()
    await expect(page.get_by_role("dialog")).to_be_hidden()


async def test_a_libre_wearer_goes_from_an_export_to_a_first_reading(browser, tmp_path):
    points = curve("2025-03-04 08:00", 30, zone=BERLIN)
    (export := tmp_path / "libre.csv").write_text(libreview(points))
    async with installed(tmp_path) as pi, phone(browser, **BERLINER) as page:
        await page.goto(pi.pairing_url)
        await tap_through(page, {"Meals and glucose": "Where are your readings", "A file": "Import a file"})
        await page.get_by_label("Choose a file").set_input_files(export)
        await page.get_by_label("The day first").check()
        await expect(page.locator("main")).not_to_contain_text("--")
        await tap(page, "Import")
        await expect(page.get_by_text("30 readings").first).to_be_visible()
        await tap(page, "See my glucose")
        await expect(page.get_by_role("img", name="Glucose chart: from")).to_be_visible()
        await expect(page.get_by_role("navigation", name="Views")).not_to_contain_text("Voice")
        assert pi.logged(GlucoseReading)[0].time == points[0][0].timestamp()


async def test_a_teacher_with_only_a_phone_gets_to_a_live_voice(page, microphone_wav, tmp_path):
    soundfile.write(microphone_wav, voices.vowel(10, 200, -20, rate_hz=48000), 48000)
    async with installed(tmp_path) as pi:
        await page.goto(pi.pairing_url)
        await tap_through(page, {"See how hard your voice works": "What should listen"})
        await tap_through(page, {"This phone": "Your voice sample"})
        await tap(page, "Later")
        pitch = page.get_by_text(re.compile(r"(19[7-9]|20[0-3]) Hz")).first
        await expect(pitch).to_be_visible()
        await expect(page.get_by_role("navigation", name="Views")).not_to_contain_text(
            re.compile("Glucose|Meals")
        )
        async with page.expect_websocket():
            await pi.change("PATCH", body={"voice": {"talk_limit_min": 20}})
        await expect(pitch).to_be_visible()
        await page.goto(pi.url)
        await expect(page.get_by_role("heading", name="Voice", level=1)).to_be_visible()


async def test_the_address_shown_for_an_app_brings_its_first_reading(page, tmp_path):
    async with installed(tmp_path) as pi:
        await page.goto(pi.pairing_url)
        await tap_through(page, {"Both": "Where are your readings"})
        await tap(page, "mmol/L")  # the device is added while the monitor may still be taking this up
        await tap_through(page, {"on Wi-Fi": "on Wi-Fi", "Add": "Uploads from your app"})
        await tap(page, "Make its address and secret")
        shown = await page.get_by_role("status", name="Base URL").inner_text()
        secret, address = shown.removeprefix("http://").split("@")
        assert (secret != SECRET, address) == (True, f"{pi.url.removeprefix('http://')}/api/v1/")
        entries, key = [xdrip_entry(time.time(), 180)], {"api-secret": api_secret(secret)}
        await pi.client.post("/api/v1/entries", json=entries, headers=key)
        await expect(page.get_by_text("10.0 mmol/L")).to_be_visible()
        await tap(page, "Set up voice")
        await expect(page.get_by_text("Neck sensor")).to_be_visible()
        assert pi.tables["units"] == "mmol/L"


async def test_a_device_is_added_tested_changed_and_removed(page, tmp_path):
    async with installed(tmp_path, top='tracking = ["glucose"]') as pi:
        await page.goto(pi.pairing_url)
        await open_settings(page)
        await tap_through(page, {"Add": "Add a device", "on my hotspot": "on my hotspot"})
        await page.get_by_text("More").tap()
        await page.get_by_label("Phone's address").fill("nowhere")
        await tap(page, "Add")
        await expect(page.get_by_text("Phone's address: expected an address")).to_be_visible()
        await page.get_by_label("Phone's address").fill(f"http://127.0.0.1:{free_port()}")
        await tap(page, "Add")
        await expect(page.get_by_text("Not working")).to_be_visible()
        run_id = (await pi.about())["run_id"]
        await tap(page, "Test now")
        await pi.about(run_id)
        await expect(page.get_by_role("button", name="Test now")).to_have_attribute("aria-busy", "false")
        await expect(page.get_by_text("The phone cannot be reached")).to_be_visible()
        await tap(page, "Change")
        await page.get_by_label("The app's secret").fill("typed-on-the-page")
        await save(page)
        assert pi.tables["device"][0]["secret"] == "typed-on-the-page"
        await tap(page, "Remove")
        await page.get_by_role("dialog").get_by_role("button", name="Remove").tap()
        await expect(page.get_by_text("No devices yet")).to_be_visible()
        assert "device" not in pi.tables


async def test_a_choice_and_a_tick_reach_the_file(page, tmp_path):
    async with installed(tmp_path, top='tracking = ["glucose"]') as pi:
        await page.goto(pi.pairing_url)
        await open_settings(page)
        await tap_through(page, {"Add": "Add a device", "Dexcom app": "Dexcom app"})
        await expect(page.get_by_label("Country of the account")).to_have_value("ous")
        await page.goto(f"{pi.url}/#settings/add/nightscout-upload")
        await expect(title(page, "Another app, on Wi-Fi")).to_be_visible()
        await page.get_by_text("More", exact=True).tap()
        await page.get_by_label("Put its meals in my diary").uncheck()
        await tap_through(page, {"Add": "Uploads from your app"})
        assert pi.tables["device"] == [{"profile": "nightscout-upload", "log_meals": False}]


async def test_the_small_forms_reach_the_file(page, broker, tmp_path):
    async with installed(tmp_path, top='tracking = ["glucose", "voice"]\nunits = "mmol/L"') as pi:
        await page.goto(pi.pairing_url)
        await open_settings(page)
        for name in ("Target range", "Tight"):
            await tap(page, name)
        await save(page)
        await tap(page, "About you")
        await page.get_by_label("Height").fill("171,5")
        await save(page)
        await tap(page, "Time zone")
        await page.get_by_role("combobox").select_option("Asia/Tokyo")
        await save(page)
        await tap(page, "MQTT")
        await page.get_by_label("Address").fill(f"127.0.0.1:{broker.port}")
        await page.get_by_label("Encodings").uncheck()
        await page.get_by_label("Also send the past").fill("2026-03-01")
        await save(page)
        wanted = {
            "target_mg_dl": [70, 140],
            "person": {"height_cm": 171.5},
            "time_zone": "Asia/Tokyo",
            "mqtt": {
                "url": broker.url,
                "home_assistant": True,
                "families": ["glucose", "meal", "voice", "lung", "source"],
                "history_from": "2026-03-01",
            },
        }
        assert {key: pi.tables[key] for key in wanted} == wanted


async def test_a_broker_that_does_not_answer_can_be_disconnected_at_once(page, tmp_path):
    async with installed(tmp_path, top='tracking = ["glucose"]') as pi:
        await page.goto(pi.pairing_url)
        await open_settings(page)
        await tap(page, "MQTT")
        await page.get_by_label("Address").fill(f"127.0.0.1:{free_port()}")
        await tap(page, "Save")
        await expect(page.get_by_text("Saved, but it does not work yet")).to_be_visible()
        await tap(page, "Disconnect")
        await expect(page.get_by_role("dialog")).to_be_hidden()
        assert "mqtt" not in pi.tables


async def test_a_wearer_backs_up_erases_and_pairs_another_phone(page, tmp_path):
    async with installed(tmp_path, '[[device]]\nprofile = "nightscout-upload"') as pi:
        await pi.client.post("/api/v1/entries", json=[xdrip_entry(time.time(), 120)])
        await page.goto(pi.pairing_url)
        await open_settings(page)
        async with page.expect_download() as download:
            await tap(page, "Back up")
        assert "log.sqlite3" in zipfile.ZipFile(await (await download.value).path()).namelist()
        await tap(page, "Erase")
        await page.get_by_label("Everything").check()
        await page.get_by_label("to confirm").fill("Erase")
        await page.keyboard.press("Enter")
        await expect(page.get_by_text("Erased")).to_be_visible()
        assert not pi.logged(GlucoseReading)
        await tap(page, "Pair another phone")
        await tap(page, "Show the code")
        await expect(page.get_by_role("img", name="Pairing code")).to_be_visible()
        assert (await page.locator("output").text_content()).startswith(f"{pi.url}/#key=")


async def test_a_locked_page_skips_the_questions_and_offers_no_change(page, tmp_path):
    async with installed(tmp_path, "lock_settings = true") as pi:
        await page.goto(pi.pairing_url)
        await open_settings(page)
        await expect(page.get_by_text("locked by whoever set up")).to_be_visible()
        offered = page.locator("main").locator("a, button")
        await expect(offered.filter(has_text="Export")).to_be_visible()
        await expect(offered.filter(has_text=re.compile("Add|Erase|Import|Time zone|MQTT"))).to_have_count(0)
