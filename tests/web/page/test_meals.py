"""Meal cards and the meal form."""

import asyncio
import re
import time

import pytest
from playwright.async_api import expect

from edge_monitor.core.batch import Batch
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.findings.diary import diary
from tests.support.clock import FakeClock
from tests.support.eating import eat
from tests.support.files import at
from tests.web.site import eventually, noticed_meal, readings

pytestmark = pytest.mark.asyncio(loop_scope="session")


def tap(within, name):
    return within.get_by_role("button", name=name, exact=True).tap()


async def save(page):
    await tap(page, "Save")
    await expect(page.get_by_role("dialog")).to_be_hidden()


async def edit(page):
    await page.get_by_role("article").get_by_role("heading", level=3).tap()
    await tap(page, "Edit")


async def send(web, **fields):
    """As another phone would."""
    reply = await web.client.post("/api/commands/meal", json=fields)
    assert reply.status == 200, await reply.text()


def told(web):
    return [(entry.name, entry.carbs_g) for row in rows(web) for entry in row.entries]


def rows(web):
    return diary(web.monitor.log, 0, time.time() + DAY_S)


async def test_a_card_leads_with_the_rise_and_its_grams_are_explained(page, visit):
    web, lunch_s = await visit(), time.time() - 4 * HOUR_S
    rises = {2: 100, 1: 104, 0: 74}
    await eat(web.monitor, [(lunch_s - back * DAY_S, "pasta, pesto", rise) for back, rise in rises.items()])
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
    assert told(web) == [("Black coffee", 0.5)]
    await edit(page)
    for label in ("What it was", "Carbs, g"):
        await page.get_by_label(label).fill("")
    await save(page)
    assert (told(web), len(rows(web))) == ([], 1)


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
    for digit in "300":
        async with page.expect_response("**/api/typed"):
            await page.keyboard.press(digit)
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
    before = rows(web)[0].entries
    await card.tap()
    await tap(page, "Delete")
    await expect(card).to_have_count(0)
    await tap(page, "Undo")
    await expect(card).to_have_count(1)
    assert rows(web)[0].entries == before
    await web.monitor.add(Batch(entries=[FoodEntry("app", "Pasta", meal_s, "Pasta", 80)]))
    await expect(card).to_have_text(re.compile(r"\d Pasta, Pear, Tea.*110 g carbs"))
    await card.tap()
    await tap(page, "Change the time")
    await page.get_by_label("Started").fill((await page.get_by_label("Started").input_value())[:11] + "07:00")
    await save(page)
    await expect(card).to_have_text(re.compile("07:00 Pasta, Pear, Tea"))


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
    await expect(page.get_by_text("Fat: enter a number from 0 to 1000.")).to_be_visible()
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


async def test_own_grams_scale_with_the_amount_and_go_with_the_food(page, visit):
    web = await visit()
    words, carbs, amount = map(page.get_by_label, ("What it was", "Carbs, g", "Amount of pizza"))
    await tap(page, "Add meal")
    await page.get_by_text("Time and grams").tap()
    await carbs.fill("50")
    await words.fill("Two slices of pizza")
    await tap(page, "More pizza")
    await expect(words).to_have_value("3 slices of pizza")
    for typed, said in {"abc": "Enter a number up to", "0": "take it out of the words"}.items():
        await amount.fill(typed)
        await expect(page.get_by_role("listitem")).to_contain_text(said)
    await tap(page, "Save")
    await expect(page.get_by_text("The amount of pizza")).to_be_visible()
    await tap(page, "More pizza")
    await save(page)
    assert told(web) == [("4 slices of pizza", 100)]

    await edit(page)
    await amount.fill("1")
    await expect(carbs).to_have_value("25")
    await save(page)
    assert told(web) == [("1 slice of pizza", 25)]

    await edit(page)
    await words.fill("green salad")
    await expect(page.get_by_text("Your grams were for 1 slice of pizza")).to_be_visible()
    await save(page)
    assert told(web) == [("green salad", None)]
    await tap(page, "Undo")
    await expect(page.get_by_text("Undone")).to_be_visible()
    assert told(web) == [("1 slice of pizza", 25)]


async def test_the_form_loses_nothing_at_back_a_reload_or_a_slow_save(page, visit):
    web = await visit("Foods")
    await page.get_by_role("link", name="Glucose").tap()
    words, sheet, release = page.get_by_label("What it was"), page.get_by_role("dialog"), asyncio.Event()
    await tap(page, "Add meal")
    await words.fill("lentil soup")
    await page.get_by_text("Time and grams").tap()
    await page.get_by_label("Carbs, g").fill("30")
    await page.go_back()
    await expect(sheet).to_be_hidden()
    await page.go_forward()
    await page.reload()
    await tap(page, "Add meal")
    await expect(words).to_have_value("lentil soup")

    async def hold(route):
        await release.wait()
        await route.continue_()

    await page.route("**/api/commands/meal", hold)
    async with page.expect_request("**/api/commands/meal"):
        await tap(page, "Save")
    await tap(page, "Close")
    await tap(page, "Add meal")
    await expect(words).to_have_value("")
    await words.fill("tea")
    release.set()
    await expect(page.locator(".toast")).to_contain_text("Meal added")
    await expect(page.locator("article")).to_contain_text("30 g carbs")
    await expect(words).to_have_value("tea")
    await expect(words).to_be_focused()
    await eventually(lambda: told(web) == [("lentil soup", 30)])


async def test_the_form_stores_nothing_unasked_and_shows_what_it_stores(page, visit):
    web = await visit(clock=FakeClock(at("2026-03-20 23:50")), time_zone="UTC", simulated=True)
    words, started, card = (
        page.get_by_label("What it was"),
        page.get_by_label("Started"),
        page.locator("article"),
    )
    await tap(page, "Add meal")
    await words.fill(" ")
    await tap(page, "Save")
    await expect(page.get_by_text("Type what it was")).to_be_visible()
    await words.fill("2 cookies")
    await words.press("Enter")
    await page.get_by_label("Amount of cookie").press("Enter")
    await expect(page.locator(".forecast")).to_be_visible()
    await page.get_by_text("Time and grams").tap()
    for typed, said in {"2026-03-20T00:05": "That was 23 h", "2025-03-20T23:00": "365 days ago"}.items():
        await started.fill(typed)
        await tap(page, "Save")
        await expect(page.get_by_text(said)).to_be_visible()
    assert not web.logged(MealNote)
    await expect(page.get_by_text("365 days ago")).to_be_in_viewport(ratio=1)
    await page.get_by_label("Yes, it was 20 Mar 2025").check()
    await save(page)
    await expect(card).to_contain_text("23:00 2 cookies")

    await page.goto(f"{web.site.url}/#glucose")
    await expect(card).to_have_count(0)
    await tap(page, "Add meal")
    await words.fill("milk")
    await page.get_by_text("Time and grams").tap()
    await started.fill("2026-03-21T00:05")
    await save(page)
    await expect(card).to_contain_text("00:05 milk")


async def test_what_another_phone_did_is_said_and_can_be_mended(page, visit):
    meal_s = time.time() - 4 * HOUR_S
    web, card = await visit(events=noticed_meal(meal_s)), page.get_by_role("article")
    await tap(card, "Type it")
    await page.get_by_label("What it was").fill("2 cookies")
    await save(page)
    await send(web, entry_id="other", name="2 cookies", meal_time=meal_s + 300)
    await expect(card).to_contain_text("2 cookies is in it twice")
    await tap(card, "Remove one")
    await expect(card).not_to_contain_text("twice")
    assert told(web) == [("2 cookies", None)]

    await edit(page)
    await page.get_by_label("What it was").fill("3 cookies")
    await send(web, action="delete", entry_id="other")
    await tap(page, "Save")
    await expect(page.get_by_role("dialog")).to_contain_text("has been deleted")
    assert told(web) == []
    await tap(page, "Add it as a new meal")
    await expect(card).to_contain_text("3 cookies")
    assert told(web) == [("3 cookies", None)]

    await edit(page)
    await page.get_by_label("What it was").fill("4 cookies")
    held = asyncio.Queue()
    await page.route("**/api/commands/meal", lambda route: held.put_nowait(route), times=1)
    await tap(page, "Save")
    route = await held.get()
    await tap(page, "Close")
    await send(web, action="delete", meal_id=rows(web)[0].meal_id)
    await route.continue_()
    await tap(page, "Show")
    await expect(page.get_by_role("dialog")).to_have_text(re.compile("4 cookies.*has been deleted"))


async def test_a_meal_with_no_time_says_so_and_has_no_mark(page, visit):
    now_s = time.time()
    web = await visit(events=readings(now_s - 4 * HOUR_S, 48))
    oats = FoodEntry("diary", "1", now_s - 60, "Oats", 55, between_s=(now_s - HOUR_S, now_s + HOUR_S))
    await web.monitor.add(Batch(entries=[oats]))
    await expect(page.get_by_role("article")).to_have_text(re.compile("No time Oats.*Give it a time.*55 g"))
    await expect(page.locator(".meal-mark")).to_have_count(0)
