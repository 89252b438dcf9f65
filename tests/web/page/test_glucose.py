import re
import time

import pytest
from playwright.async_api import expect

from edge_monitor.core.batch import Batch
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from tests.web.site import noticed_meal, readings

pytestmark = pytest.mark.asyncio(loop_scope="session")


def tap(within, name):
    return within.get_by_role("button", name=name, exact=True).tap()


async def test_readings_appear_live_in_either_unit(page, visit):
    web = await visit()
    await expect(page.get_by_text("No glucose sensor yet")).to_be_visible()
    await web.add_curve(165, 172, 180, 189)
    latest = page.locator(".latest")
    await expect(latest).to_have_text(re.compile("189 mg/dL.*Above range.*Rising, just now"))
    await page.get_by_role("navigation").get_by_role("link", name="Settings").tap()
    await tap(page, "mmol/L")
    await page.goto(web.site.url)
    await expect(latest).to_contain_text("10.5 mmol/L")
    chart = page.get_by_role("img", name="Glucose chart: from 9.2 to 10.5 mmol/L")
    await chart.hover(position={"x": (await chart.bounding_box())["width"] * 0.975, "y": 100})
    await expect(chart).to_contain_text("10.5 mmol/L at")


async def test_a_reading_goes_visibly_stale_even_if_the_monitors_clock_lags(page, visit):
    await page.clock.install()
    web = await visit(events=[GlucoseReading(time=time.time(), mg_dl=40, bound="low", source="sensor")])
    latest = page.locator(".latest")
    await expect(latest).to_have_text(re.compile("≤40 mg/dL.*Below range"))
    await page.clock.fast_forward("45:00")
    web.monitor.report("sensor", "glucose", "stale", "the sensor has ended", "start a new one")
    await expect(latest).to_have_text(re.compile("Out of date.*4[56] min ago"))
    await expect(latest.locator("strong")).to_have_css("text-decoration-line", "line-through")
    await expect(page.get_by_text("The sensor has ended. Start a new one.")).to_be_visible()
    await expect(page.get_by_text(re.compile("clock is 4[45] min behind"))).to_be_visible()


async def test_a_gap_is_not_drawn_over(page, visit):
    await visit(events=[*readings(time.time() - 6 * HOUR_S, 20), *readings(time.time() - 2 * HOUR_S, 20)])
    assert (await page.locator(".line.glucose").get_attribute("d")).count("M") == 2


async def test_the_largest_rise_keeps_its_label_where_labels_collide(page, visit):
    start_s = time.time() - 8 * HOUR_S
    meals = [(start_s, 20), (start_s + 0.6 * HOUR_S, 90), (start_s + 4 * HOUR_S, 30)]
    await visit(
        events=[
            *readings(start_s, 96),
            *(e for at_s, rise in meals for e in noticed_meal(at_s, str(rise), rise_mg_dl=rise)),
        ]
    )
    await expect(page.locator(".meal-mark text")).to_have_text(["+90", "+30"])


async def test_the_wearers_own_range_holds_in_every_view(page, visit):
    await visit(events=readings(time.time() - 15 * DAY_S, 15 * 288 + 1, 150), target_mg_dl=[70, 140])
    await expect(page.locator(".latest")).to_contain_text("Above range")
    await page.get_by_role("link", name="0% in range average 150").tap()
    await expect(page.get_by_role("row", name="In range 0% 0%")).to_be_visible()
    await expect(page.get_by_role("img", name="Glucose by the time of day")).to_be_visible()
    await page.get_by_role("link", name="Earlier").tap()
    await expect(page.get_by_text("It shows after three days")).to_be_visible()
    await page.get_by_role("link", name="Later").tap()
    await page.get_by_role("link", name="Yesterday: 0% in range").tap()
    await expect(page.get_by_role("img", name="from 150 to 150")).to_be_visible()


async def test_someone_with_only_an_old_export_is_led_to_its_last_day(page, visit):
    await visit(events=readings(time.time() - 400 * DAY_S, 12, 133))
    await page.get_by_role("link", name="Go to").tap()
    await expect(page.get_by_role("img", name="from 133 to 133")).to_be_visible()


async def test_earlier_days_open_and_a_report_is_saved(page, visit):
    now_s = time.time()
    await visit(
        "choose a day", events=[*readings(now_s - DAY_S, 12, 200), *readings(now_s - 60 * DAY_S, 12, 90)]
    )
    await tap(page, "Make a report")
    async with page.expect_download() as saving:
        await tap(page, "Save the report")
    assert "</html>" in (await (await saving.value).path()).read_text()
    await page.get_by_role("link", name="Earlier").tap()
    await expect(page.get_by_text("average 90 mg/dL")).to_be_visible()
    await page.go_back()
    await page.get_by_role("link", name="Yesterday 0% in range").tap()
    await expect(page.get_by_role("img", name="from 200 to 200")).to_be_visible()
    await page.get_by_role("link", name="Day before").tap()
    await expect(page.get_by_text("Nothing was recorded on this day.")).to_be_visible()


async def test_the_wearer_chooses_between_two_sensors_and_back(page, visit):
    web, now_s = await visit(), time.time()
    both = [
        Reading(now_s - 300 * back - late_s, mg_dl + back % 7, source)
        for source, late_s, mg_dl in (("dexcom", 100, 100), ("libreview", 0, 150))
        for back in range(48)
    ]
    await web.monitor.add(Batch(readings=both))
    for number, mg_dl in ((2, 150), (1, 100)):
        await tap(page, f"Use sensor {number}")
        await expect(page.locator(".latest")).to_contain_text(f"{mg_dl} mg/dL")
