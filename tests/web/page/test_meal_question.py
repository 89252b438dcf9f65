"""What the meal form says of the words: their interval, its one question, and what it did not understand."""

import re

import pytest
from playwright.async_api import expect

from tests.web.page.test_meals import rows, save, tap

pytestmark = pytest.mark.asyncio(loop_scope="session")

RANGE = re.compile(r"g carbs, likely (\d+)\D(\d+)")


async def test_one_tap_answers_the_one_question_and_narrows_the_range(page, visit):
    web = await visit()
    words, question = page.get_by_label("What it was"), page.get_by_role("dialog").locator(".question")

    async def width():
        low, high = map(int, RANGE.search(await page.get_by_text(RANGE).inner_text()).groups())
        return (high - low) / high

    await tap(page, "Add meal")
    await words.fill("rice")
    await expect(question).to_have_count(1)
    before = await width()
    async with page.expect_response("**/api/typed"):
        await question.get_by_role("button").last.tap()
    await expect(question).to_have_count(0)
    answered = await words.input_value()
    await expect(page.get_by_text(RANGE)).to_be_visible()
    assert answered != "rice" and await width() < before
    await words.fill("pasta")
    await expect(question).to_have_count(1)
    await save(page)
    assert [row.name for row in rows(web)] == ["pasta"]


async def test_words_that_are_not_understood_are_saved_with_own_figures(page, visit):
    web = await visit()
    await tap(page, "Add meal")
    await page.get_by_label("What it was").fill("ご飯と味噌汁")
    await expect(page.get_by_text("These words were not understood")).to_be_visible()
    await page.get_by_text("Time and grams").tap()
    await page.get_by_label("Fibre, g").fill("4,5")
    await page.get_by_label("Energy, kcal").fill("12000")
    await tap(page, "Save")
    await expect(page.get_by_text("Energy: enter a number from 0 to 10000")).to_be_visible()
    await page.get_by_label("Energy, kcal").fill("1200")
    await save(page)
    await expect(page.get_by_role("article")).to_contain_text(re.compile(r"g fibre\s*1,?200 kcal"))
    assert [(row.carbs, row.fibre.grams, row.energy.grams) for row in rows(web)] == [(None, 4.5, 1200)]
