"""Restoring a backup, and handing the monitor over."""

import pytest
from playwright.async_api import expect

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.runtime.archive import write_backup
from edge_monitor.store.log import EventLog
from tests.support.days import MIDNIGHT_S, reading_events
from tests.web.page.test_first_visit import open_settings, tap
from tests.web.site import eventually, installed

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def test_a_restore_asks_and_a_hand_over_shuts_this_phone_out(page, tmp_path):
    with EventLog.open(tmp_path / "data") as log:
        log.append(reading_events(9))
    dexcom = {"profile": "dexcom-share", "username": "ada", "password": "telltale", "region": "us"}
    write_backup(tmp_path / "data", file := tmp_path / "a.zip", {"units": "mmol/L", "device": [dexcom]})
    dialog = page.get_by_role("dialog")
    async with installed(tmp_path, top='tracking = ["glucose"]\ntime_zone = "UTC"') as pi:
        await pi.client.post("/api/settings/erase", json={"first": "1999-01-01"})
        await page.goto(pi.pairing_url)
        await open_settings(page)
        await tap(page, "Import a file")
        await page.locator("input[type=file]").set_input_files(file)
        await expect(dialog).to_contain_text("This brings back 9 erased records")
        assert not pi.logged(GlucoseReading)
        await dialog.get_by_label("Also take its settings: units").check()
        await tap(dialog, "Restore")
        await expect(dialog).to_contain_text("Enter the password of the device")
        assert (pi.logged(GlucoseReading)[0].time, pi.tables["units"]) == (MIDNIGHT_S, "mmol/L")
        await tap(dialog, "Done")

        await open_settings(page)
        await tap(page, "Hand this Pi to someone else")
        await dialog.get_by_label("to confirm").fill("erase")
        await tap(dialog, "Erase and hand over")
        await expect(page.get_by_text("Handed over.")).to_be_visible()
        await eventually(lambda: not (tmp_path / "data" / "handing-over").exists())
        assert not pi.tables.keys() & {"units", "device"}
        await eventually((tmp_path / "data" / "control.sock").exists)
        assert not pi.logged(GlucoseReading)
