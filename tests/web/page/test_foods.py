import re
from datetime import datetime

import pytest
from playwright.async_api import expect

from edge_monitor.core.timestamps import DAY_S, HOUR_S
from tests.support.browser import phone
from tests.support.eating import eating_curve
from tests.support.files import BERLIN, at, libreview
from tests.web.page.test_first_visit import BERLINER, tap
from tests.web.site import installed

pytestmark = pytest.mark.asyncio(loop_scope="session")

MENU = [
    ("Cornflakes with milk", 65),
    ("Lentil soup", 30),
    ("White rice and chicken", 90),
    ("2 eggs", 8),
    ("Pizza", 50),
]


def libre_export(days=6):
    """As LibreView writes it: the readings, then each meal as a food entry and a note at the same time."""
    first_s = at("2025-03-14 00:00", BERLIN)
    starts_s = [first_s + day * DAY_S + hour * HOUR_S for day in range(days) for hour in (8, 13, 19)]
    meals = [(start_s, *MENU[index % len(MENU)]) for index, start_s in enumerate(starts_s)]
    curve = eating_curve(meals, first_s, first_s + days * DAY_S, 900)
    text = libreview([(datetime.fromtimestamp(time_s, BERLIN), int(mg_dl)) for time_s, mg_dl in curve])
    for start_s, name, _ in meals:
        row = f"Reader,AB-1,{datetime.fromtimestamp(start_s, BERLIN):%d-%m-%Y %H:%M}"
        text += f"{row},5,,,,,1,,,,,\n{row},6,,,,,,,,,,{name}\n"
    return text


async def test_a_libre_wearer_goes_from_an_empty_install_to_their_worst_and_best_food(browser, tmp_path):
    (export := tmp_path / "libre.csv").write_text(libre_export())
    async with installed(tmp_path) as pi, phone(browser, **BERLINER) as page:
        await page.goto(pi.pairing_url)
        await tap(page, "Meals and glucose")
        await tap(page, "A file")
        await page.get_by_label("Choose a file").set_input_files(export)
        await tap(page, "See my foods")
        sides, ranked = page.locator(".side .picker bdi"), page.locator(".foods bdi")
        await expect(page.get_by_role("group", name="Raises you most").locator("bdi")).to_contain_text("rice")
        await expect(page.get_by_role("group", name="Raises you least").locator("bdi")).to_contain_text("egg")
        await expect(ranked).to_contain_text(["rice", "cornflakes", "pizza", "lentil", "egg"])
        await expect(page.locator(".foods button").first).to_have_text(
            re.compile(r"4 meals, average \+[89]\d\+[678]\d")
        )
        assert (await page.locator(".side .line").first.get_attribute("d")).count("M") == 4

        await page.get_by_label("Second food").select_option("pizza")
        await expect(sides).to_contain_text(["rice", "pizza"])
        await page.get_by_label("Search your foods").fill("MILK")
        await expect(ranked).to_have_text(["cornflakes"])
        await ranked.tap()
        await tap(page.get_by_role("dialog"), "Compare")
        await expect(sides).to_contain_text(["cornflakes", "pizza"])
        await expect(page.get_by_label("First food")).to_have_value(re.compile("cornflake"))
        await ranked.tap()
        await tap(page.get_by_role("dialog"), "Cornflakes with milk")
        await expect(page.get_by_role("article").filter(has_text="Cornflakes")).to_contain_text("+6")
