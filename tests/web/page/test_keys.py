import re
import time

import pytest
from playwright.async_api import expect

from tests.support.browser import phone
from tests.support.mosquitto import free_port
from tests.web.site import lung_check, noticed_meal, readings

pytestmark = pytest.mark.asyncio(loop_scope="session")

CHANGING = re.compile(
    "Add|Edit|Delete|What was|Type it|a meal|Listen|Learn|Calibrate|Tired|Start|Pair a|Export"
)


async def tap(page, name):
    await page.locator("main a, main button, dialog button").filter(has_text=name).last.tap()


async def test_a_clinician_is_paired_read_only_and_then_shut_out(browser, page, visit):
    now_s = time.time()
    events = [*readings(now_s, 1, 123), *noticed_meal(now_s - 9000), lung_check(now_s - 60, 12)]
    web = await visit("Settings", events=events, web={"listen": f"127.0.0.1:{free_port()}"})
    await tap(page, "Pair another phone")
    await page.get_by_label("Whose").fill("Dr <b>Ito")
    await page.get_by_label("Read-only").check()
    await tap(page, "Show the code")
    link = await page.locator("output").text_content()
    await page.keyboard.press("Escape")
    async with phone(browser, service_workers="block") as other:
        await other.goto(link)
        await expect(other.locator(".latest")).to_contain_text("123")
        views = {"voice": "Checks", "lungs": "More", "settings": "read-only key", "glucose": "g carbs"}
        for view, words in views.items():
            await other.goto(f"{web.site.url}/#{view}")
            await expect(other.get_by_text(words).first).to_be_visible()
            await expect(other.locator("a, button").filter(has_text=CHANGING)).to_have_count(0)

        await page.goto(link)  # a spent link leaves a paired phone as it is
        await page.goto(f"{web.site.url}/#settings/keys")
        await expect(page.get_by_text("Phone: read-only")).to_be_visible()
        await tap(page, "Dr <b>Ito")
        await tap(page, re.compile("^Revoke$"))
        await expect(other.get_by_text("This key was revoked")).to_be_visible()
        assert await other.evaluate("Object.keys(localStorage)") == ["edge-monitor"]
        await expect(page.get_by_text("Phone: read-only")).to_be_hidden()
        await expect(page.get_by_text("This phone", exact=True)).to_be_visible()
        await other.goto(link)
        await expect(other.get_by_text("already paired a phone")).to_be_visible()
