"""A file's questions, its summary, and taking it back."""

import pytest
from playwright.async_api import expect

from edge_monitor.core.events.glucose import GlucoseReading
from tests.support.files import curve, libreview
from tests.web.page.test_first_visit import open_settings, tap
from tests.web.site import installed

pytestmark = pytest.mark.asyncio(loop_scope="session")


async def test_a_doubt_is_asked_with_a_preview_and_the_import_is_taken_back(page, tmp_path):
    points = curve("2025-03-04 08:00", 30)
    (first := tmp_path / "libre.csv").write_text(libreview(points))
    rows = "".join(f"{at.isoformat()},{mg_dl + 40}\n" for at, mg_dl in points[5:])
    (second := tmp_path / "other.csv").write_text(f"time,glucose (mg/dL)\n{rows}")
    main, chooser = page.locator("main"), page.locator("input[type=file]")
    async with installed(tmp_path, top='tracking = ["glucose"]\ntime_zone = "UTC"') as pi:
        await page.goto(pi.pairing_url)
        await open_settings(page)
        await tap(page, "Import a file")
        await chooser.set_input_files(first)
        await tap(page, "Cancel")
        await chooser.set_input_files(first)
        await expect(main.locator("label", has_text="The month first")).to_contain_text("Apr")
        await expect(main).not_to_contain_text("--")
        await expect(page.get_by_role("radio", checked=True)).to_have_count(0)
        assert not pi.logged(GlucoseReading)
        await page.get_by_label("The day first").check()
        await tap(page, "Import")
        await expect(main).to_contain_text("libre.csv, 30 readings")

        await chooser.set_input_files(second)
        await expect(main).to_contain_text("25 readings are from a second sensor")
        await expect(page.get_by_role("link", name="Choose the sensor")).to_be_visible()
        await page.reload()
        await tap(page, "Undo this import")
        await tap(page.get_by_role("dialog"), "Take it back")
        await expect(page.get_by_text("Import taken back")).to_be_visible()
        await expect(main).not_to_contain_text("Last import")
        assert [each.time for each in pi.logged(GlucoseReading)] == [at.timestamp() for at, _ in points]
        refusal = await (await pi.client.post("/api/settings/files/import/undo")).json()
        assert "nothing to take back" in refusal["message"]
        unknown = await pi.client.post("/api/settings/files/import?name=a.csv", data=b"a,b\nx,y\n")
        assert "--" not in (await unknown.json())["message"]
