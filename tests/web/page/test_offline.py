import shutil
import time

import pytest
from playwright.async_api import expect

from edge_monitor.core.batch import Batch
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.findings.diary import diary
from edge_monitor.store.log_reader import LogReader
from edge_monitor.web import server
from tests.support.browser import phone
from tests.support.mosquitto import free_port
from tests.support.phone import xdrip_entry
from tests.web.page.test_meals import edit, save, send, tap, told
from tests.web.site import afternoon_zone, eventually, installed, served

pytestmark = pytest.mark.asyncio(loop_scope="session")

SEND = "(fields) => import('./core/outbox.js').then((outbox) => outbox.sendMeal(fields))"
IS_KEPT = "() => navigator.serviceWorker.controller"


async def log_meal(page, name):
    await page.get_by_role("button", name="Add meal").tap()
    await page.get_by_label("What it was").fill(name)
    await page.get_by_role("button", name="Save").tap()


def entries(web):
    return [entry.name for row in diary(web.monitor.log, 0, time.time() + DAY_S) for entry in row.entries]


async def test_from_an_empty_install_to_a_meal_logged_offline_and_counted_once(browser, tmp_path):
    port = free_port()
    async with phone(browser, timezone_id=afternoon_zone()) as page:
        async with installed(tmp_path, port=port) as pi:
            await page.goto(pi.pairing_url)
            await page.get_by_role("button", name="Meals and glucose").tap()
            await page.get_by_role("link", name="on Wi-Fi").tap()
            await page.get_by_role("button", name="Add").tap()
            await page.get_by_role("button", name="Make its address").wait_for()
            await pi.client.post("/api/v1/entries", json=[xdrip_entry(time.time(), 123)])
            await page.get_by_role("link", name="See my glucose").tap()
            await expect(page.locator(".latest")).to_contain_text("123")
            await page.wait_for_function(IS_KEPT)
            devtools = await page.context.new_cdp_session(page)
            assert (await devtools.send("Page.getAppManifest"))["manifest"]["display"] == "kStandalone"
        await page.close()
        page = await page.context.new_page()
        await page.goto(pi.url)
        await expect(page.get_by_text("Old data")).to_be_visible()
        await expect(page.locator(".latest")).to_contain_text("123")
        await log_meal(page, "porridge")
        await expect(page.get_by_text("1 meal waiting")).to_be_visible()
        logged_s = time.time()
        await page.reload()
        await expect(page.get_by_text("1 meal waiting")).to_be_visible()
        # Both tabs send what waits.
        await (await page.context.new_page()).goto(pi.url)
        async with installed(tmp_path, port=port):
            for tab in page.context.pages:
                await expect(tab.get_by_text("Old data")).to_have_count(0)
                await expect(tab.get_by_text("1 meal waiting")).to_have_count(0)
    with LogReader.open(tmp_path / "data") as log:
        (meal,) = diary(log, 0, time.time() + DAY_S)
    assert [entry.name for entry in meal.entries] == ["porridge"]
    assert meal.meal_time <= logged_s


async def test_a_meal_whose_answer_is_lost_counts_once(page, visit):
    async def lose_the_answer(route):
        await route.fetch()
        await route.abort()

    web = await visit()
    await page.get_by_role("link", name="Settings").wait_for()
    await page.route("**/api/commands/meal", lose_the_answer, times=1)
    assert await page.evaluate(SEND, {"name": "toast"}) is False
    await eventually(lambda: entries(web))
    async with page.expect_response("**/api/commands/meal"):
        await page.reload()
    assert entries(web) == ["toast"]


async def test_a_waiting_meal_that_is_refused_is_shown_and_holds_up_no_other(page, visit):
    web = await visit()
    await page.get_by_role("link", name="Settings").wait_for()
    await page.route("**/api/commands/meal", lambda route: route.abort())
    for fields in ({"name": "cake", "carbs_g": -1}, {"name": "tea"}):
        await page.evaluate(SEND, fields)
    await page.unroute_all()
    await page.reload()
    await expect(page.get_by_text("1 meal could not be saved")).to_be_visible()
    assert await eventually(lambda: entries(web)) == ["tea"]
    await page.get_by_role("button", name="Show", exact=True).tap()
    await page.get_by_role("button", name="Discard").tap()
    await expect(page.get_by_text("could not be saved")).to_have_count(0)


async def test_away_from_the_monitor_every_day_takes_meals_and_changes_show_as_made(page, visit):
    web, cards, words = await visit(), page.get_by_role("article"), page.get_by_label("What it was")
    eaten = {"cola": 9, "rice": 5}
    entries = [FoodEntry("app", name, time.time() - h * HOUR_S, name, 40) for name, h in eaten.items()]
    await web.monitor.add(Batch(entries=entries))
    await expect(cards).to_have_count(2)
    for day in range(1, 19):
        async with page.expect_response(f"**/api/glucose?date=2024-01-{day:02}"):
            await page.goto(f"{web.site.url}/#glucose/2024-01-{day:02}")
    await page.route("**/api/**", lambda route: route.abort())
    await page.goto(f"{web.site.url}/#glucose/2023-06-01")
    await page.reload()
    await log_meal(page, "cake")
    await expect(cards).to_have_text(["12:00 cakeWaiting to be sent"])

    await page.goto(f"{web.site.url}/#glucose")
    await cards.filter(has_text="cola").tap()
    await tap(page, "Delete")
    await expect(cards).to_have_count(1)
    await edit(page)
    await words.fill("fried rice")
    await save(page)
    await log_meal(page, "apple")
    await expect(cards).to_have_count(2)
    await tap(page, "Undo")
    await expect(cards).to_have_count(1)
    await log_meal(page, "tea")
    await expect(cards).to_have_count(2)
    await page.reload()
    await expect(cards.get_by_role("heading")).to_contain_text(["tea", "fried rice"])

    await send(web, action="delete", origin="app", entry_id="rice")
    await page.unroute_all()
    await page.reload()
    await expect(page.get_by_text("1 meal could not be saved")).to_be_visible()
    await tap(page, "Show")
    await tap(page, "Add it as a new meal")
    await eventually(lambda: [name for name, _ in told(web)] == ["cake", "fried rice", "tea"])


async def test_an_upgrade_replaces_the_kept_page(browser, tmp_path, monkeypatch):
    address, upgraded = {"listen": f"127.0.0.1:{free_port()}"}, tmp_path / "static"
    shutil.copytree(server.STATIC_DIR, upgraded)
    (upgraded / "main.js").write_text("document.title = 'upgraded';")
    async with phone(browser) as page:
        async with served(tmp_path, web=address) as web:
            await page.goto(web.site.pairing_url)
            await page.wait_for_function(IS_KEPT)
        monkeypatch.setattr(server, "STATIC_DIR", upgraded)
        async with served(tmp_path, web=address):
            await page.reload()
            await expect(page).to_have_title("upgraded")


async def test_a_browser_that_distrusts_the_certificate_is_told_what_to_do(browser, tmp_path):
    past_the_warning = phone(browser, ignore_https_errors=True)
    async with served(tmp_path, web={"https": True}) as web, past_the_warning as page:
        await page.goto(web.site.pairing_url)
        await page.get_by_role("navigation").get_by_role("link", name="Settings").tap()
        await page.get_by_role("link", name="Away from home").tap()
        await expect(page.get_by_text("Accepting the warning is not enough")).to_be_visible()
        await expect(page.get_by_role("link", name="Download")).to_have_attribute("href", "authority.crt")
