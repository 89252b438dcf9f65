import re
import time

import pytest
from playwright.async_api import expect

from edge_monitor.events.glucose import GlucoseReading
from edge_monitor.events.meals import MealNote
from edge_monitor.timestamps import DAY_S, HOUR_S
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
    await page.get_by_role("link", name="Settings").tap()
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


async def test_a_meal_is_explained_then_rejected_restored_and_corrected(page, visit):
    meal_s = time.time() - 3 * HOUR_S
    web = await visit(events=[*readings(meal_s - HOUR_S, 48), *noticed_meal(meal_s)])
    meal, marks = page.get_by_role("article"), page.locator(".meal-mark")
    await expect(marks).to_have_text("30–85 g carbs")
    await meal.get_by_text("What explains it").tap()
    await expect(meal.get_by_text("100% like rice bowl")).to_be_visible()
    await tap(meal, "Not a meal")
    await expect(marks).to_have_count(0)
    await tap(meal, "It was a meal")
    await expect(meal).to_contain_text("Confirmed")
    await tap(meal, "Correct")
    await page.get_by_label("Carbs, g").fill("42,5")
    await tap(page, "Save")
    await expect(meal).to_contain_text("Corrected")
    notes = web.logged(MealNote)
    assert [note.action for note in notes] == ["reject", "confirm", "correct"]
    assert (notes[-1].carbs_g, notes[-1].start_known) == (42.5, False)


async def test_one_tap_confirms_a_meal_and_two_add_one(page, visit):
    web = await visit(events=noticed_meal(time.time() - 5 * HOUR_S))
    await tap(page, "Confirm")
    await tap(page, "Add meal")
    await tap(page, "Save")
    await expect(page.locator("article .chip")).to_have_text(["Logged", "Confirmed"])
    assert web.logged(MealNote)[-1].meal_time == pytest.approx(time.time(), abs=60)


async def test_a_name_stays_text_and_what_is_typed_survives_updates_and_mistakes(page, visit):
    name = "<img src=x onerror=alert(1)> & <b>chips</b> " + "ü" * 100
    web = await visit()
    await tap(page, "Add meal")
    await page.get_by_label("What it was").fill(name)
    await page.get_by_label("Fat, g").fill("lots")
    await web.add_curve(100)
    await expect(page.locator(".latest")).to_contain_text("100")
    await tap(page, "Save")
    await expect(page.get_by_label("Fat, g")).to_be_focused()
    await page.get_by_label("Fat, g").fill("")
    now = await page.get_by_label("Started").input_value()
    await page.get_by_label("Started").fill(now[:11] + "23:00")
    await tap(page, "Save")
    await expect(page.get_by_text("That time has not come yet.")).to_be_visible()
    await page.get_by_label("Started").fill(now)
    await tap(page, "Save")
    await expect(page.locator("article bdi")).to_have_text(name)
    assert await page.locator("article img, article b").count() == 0
    assert await page.evaluate("document.documentElement.scrollWidth") == 390


async def test_times_are_the_wearers_even_on_the_day_the_clocks_change(page, visit):
    web = await visit(time_zone="America/New_York")
    await page.goto(f"{web.site.url}/#glucose/2025-03-09")
    await expect(page.get_by_text("No readings", exact=True)).to_be_visible()
    await tap(page, "Add meal")
    await page.get_by_label("Started").fill("2025-03-09T03:30")
    await tap(page, "Save")
    await expect(page.locator("article time")).to_have_text("03:30")
    assert web.logged(MealNote)[0].model_dump(mode="json")["meal_time"] == "2025-03-09T07:30:00Z"


async def test_earlier_days_open_and_a_report_is_saved(page, visit):
    now_s = time.time()
    await visit("Days", events=[*readings(now_s - DAY_S, 12, 200), *readings(now_s - 60 * DAY_S, 12, 90)])
    async with page.expect_download() as saving:
        await tap(page, "Save the report")
    assert "</html>" in (await (await saving.value).path()).read_text()
    await page.get_by_role("link", name="Earlier").tap()
    await expect(page.get_by_text("mean 90 mg/dL")).to_be_visible()
    await page.go_back()
    await page.get_by_role("link", name="Yesterday 0% in range").tap()
    await expect(page.get_by_role("img", name="from 200 to 200")).to_be_visible()
    await page.get_by_role("link", name="Day before").tap()
    await expect(page.get_by_text("Nothing was recorded on this day.")).to_be_visible()
