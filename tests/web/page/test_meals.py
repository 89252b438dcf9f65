"""Meal cards and the meal form."""

import re
import time

import pytest
from playwright.async_api import expect

from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.samples import Batch, FoodEntry
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.findings.diary import diary
from tests.support.eating import eat
from tests.web.site import noticed_meal, readings

pytestmark = pytest.mark.asyncio(loop_scope="session")


def tap(within, name):
    return within.get_by_role("button", name=name, exact=True).tap()


async def save(page):
    await tap(page, "Save")
    await expect(page.get_by_role("dialog")).to_be_hidden()


def rows(web):
    return diary(web.monitor.log, 0, time.time() + DAY_S)


async def test_a_card_leads_with_the_rise_and_its_grams_are_explained(page, visit):
    web, lunch_s = await visit(), time.time() - 4 * HOUR_S
    rises = {2: 100, 1: 104, 0: 74}
    await eat(
        web.monitor, [(lunch_s - back * DAY_S, "pasta with pesto", rise) for back, rise in rises.items()]
    )
    card = page.get_by_role("article")
    lead = r"\+7[3-5] mg/dL\s*back in 2 h.*Lower than your usual pasta\s*~(\d+) g carbs"
    await expect(card).to_have_text(re.compile(lead))
    carbs_g = int(re.search(r"~(\d+) g carbs", await card.inner_text())[1])
    await card.tap()
    await page.get_by_text(f"Why {carbs_g} g of carbs?").tap()
    assert (await page.locator(".sum bdi").all_inner_texts())[:2] == ["pasta", "pesto"]
    steps = await page.locator(".sum span").all_inner_texts()
    assert sum(int(step.removesuffix(" g").replace("\N{MINUS SIGN}", "-")) for step in steps) == carbs_g


async def test_a_noticed_meal_is_named_with_one_tap_which_can_be_undone(page, visit):
    meal_s = time.time() - 4 * HOUR_S
    web = await visit(events=noticed_meal(meal_s))
    await web.monitor.add(Batch(entries=[FoodEntry("app", "1", meal_s - DAY_S, "Lentil soup")]))
    await page.reload()
    card = page.get_by_role("article")
    await expect(card).to_contain_text("+50 mg/dL")
    await expect(card).not_to_contain_text(re.compile("protein|fat"))
    await tap(card.get_by_role("group", name="What was it?"), "Lentil soup")
    await expect(card.get_by_role("heading", level=3)).to_have_text(re.compile("Lentil soup"))
    assert (rows(web)[-1].meal_time, web.logged(MealNote)[-1].start_known) == (pytest.approx(meal_s), False)
    await tap(page, "Undo")
    await expect(card).to_contain_text("What was it?")
    assert rows(web)[-1].name is None


async def test_a_meal_is_rejected_restored_and_given_grams_that_can_be_cleared(page, visit):
    meal_s = time.time() - 3 * HOUR_S
    web = await visit(events=[*readings(meal_s - HOUR_S, 48), *noticed_meal(meal_s)])
    card, marks = page.get_by_role("article"), page.locator(".meal-mark")
    await tap(card, "Not a meal")
    await expect(marks).to_have_count(0)
    await tap(card, "It was a meal")
    await tap(card, "Type it")
    await page.get_by_label("What it was").fill("Black coffee")
    await page.get_by_text("Time and grams").tap()
    await page.get_by_label("Carbs, g").fill("0,5")
    await save(page)
    await expect(card).to_contain_text("Black coffee")
    await expect(card).not_to_contain_text(re.compile("protein|fat"))
    assert [(note.action, note.carbs_g) for note in web.logged(MealNote)][::2] == [
        ("reject", None),
        ("correct", 0.5),
    ]
    await card.tap()
    await tap(page, "Edit")
    for label in ("What it was", "Carbs, g"):
        await page.get_by_label(label).fill("")
    await save(page)
    assert (web.logged(MealNote)[-1].name, web.logged(MealNote)[-1].carbs_g) == (None, None)


async def test_typing_completes_and_amounts_change_the_words_and_the_forecast(page, visit):
    web = await visit()
    await web.monitor.add(
        Batch(entries=[FoodEntry("app", "1", time.time() - 30 * DAY_S, "tea, 2 slices of toast")])
    )
    await page.reload()
    await tap(page, "Add meal")
    words, forecast = page.get_by_label("What it was"), page.locator(".forecast")
    await words.fill("🙂, rice and toa")
    await tap(page, "2 slices of toast")
    await expect(page.get_by_label("Amount of toast")).to_have_value("2")
    before = await forecast.inner_text()
    for _ in range(2):
        await tap(page, "More toast")
    await expect(page.get_by_label("Amount of toast")).to_have_value("4")
    await page.get_by_label("Amount of rice").fill("")
    await page.get_by_label("Amount of rice").press_sequentially("300", delay=300)
    await expect(words).to_have_value("🙂, 300 g rice and 4 slices of toast")
    await expect(forecast).not_to_have_text(before, use_inner_text=True)
    await save(page)
    added = rows(web)[-1]
    assert (added.name, added.carbs.from_wearer) == ("🙂, 300 g rice and 4 slices of toast", False)


async def test_two_taps_repeat_yesterdays_breakfast(page, visit):
    web = await visit()
    await web.monitor.add(Batch(entries=[FoodEntry("app", "1", time.time() - 31 * HOUR_S, "Porridge", 45)]))
    await page.reload()
    await tap(page, "Add meal")
    await page.get_by_role("button", name="Porridge Yesterday").tap()
    await expect(page.get_by_role("article")).to_contain_text("45 g carbs")
    assert rows(web)[-1].meal_time == pytest.approx(time.time(), abs=60)
    await tap(page, "Undo")
    await expect(page.get_by_role("article")).to_have_count(0)


async def test_the_entries_of_one_meal_are_edited_and_deleted_one_by_one(page, visit):
    web, meal_s = await visit(), time.time() - 4 * HOUR_S
    foods = [(0, "Pasta", 70), (1200, "Apple", 20), (1500, "Tea", 5)]
    await web.monitor.add(
        Batch(entries=[FoodEntry("app", name, meal_s + s, name, grams) for s, name, grams in foods])
    )
    card, sheet = page.get_by_role("article"), page.get_by_role("dialog")
    await expect(card).to_have_text(re.compile("Pasta, Apple, Tea.*95 g carbs"))
    await card.tap()
    await sheet.get_by_role("button", name="Apple").tap()
    await page.get_by_label("What it was").fill("Pear")
    await page.get_by_label("Carbs, g").fill("25")
    await save(page)
    await card.tap()
    await sheet.get_by_role("button", name="Tea").tap()
    await tap(page, "Delete")
    await expect(card).to_have_text(re.compile("Pasta, Pear(?!,).*95 g carbs"))
    await tap(page, "Undo")
    await expect(card).to_have_text(re.compile("Pasta, Pear, Tea.*100 g carbs"))


async def test_a_name_stays_text_and_what_is_typed_survives_updates_and_mistakes(page, visit):
    name = "<img src=x onerror=alert(1)> & <b>chips</b> " + "ü" * 100
    web = await visit()
    await tap(page, "Add meal")
    await page.get_by_label("What it was").fill(name)
    await page.get_by_text("Time and grams").tap()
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
    await save(page)
    await expect(page.locator("article bdi")).to_have_text(name)
    for view in ("Glucose", "Foods"):
        await page.get_by_role("navigation").get_by_role("link", name=view).tap()
        await page.locator("main button:has(bdi)").tap()
        await expect(page.get_by_role("dialog")).to_contain_text(name)
        assert await page.locator("img, b").count() == 0
        assert await page.evaluate("document.documentElement.scrollWidth") == 390
        await tap(page, "Close")


async def test_times_are_the_wearers_even_on_the_day_the_clocks_change(page, visit):
    web = await visit(time_zone="America/New_York")
    await page.goto(f"{web.site.url}/#glucose/2025-03-09")
    await expect(page.get_by_text("No readings", exact=True)).to_be_visible()
    await tap(page, "Add meal")
    await page.get_by_label("Started").fill("2025-03-09T03:30")
    await save(page)
    await expect(page.locator("article time")).to_have_text("03:30")
    assert web.logged(MealNote)[0].model_dump(mode="json")["meal_time"] == "2025-03-09T07:30:00Z"
