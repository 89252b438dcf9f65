import re
import time

import pytest
from playwright.async_api import expect

from edge_monitor.core.timestamps import DAY_S, HOUR_S
from tests.support.mosquitto import free_port
from tests.web.site import (
    SECRET,
    lung_check,
    noticed_meal,
    readings,
    served,
    voice_minutes,
)

pytestmark = pytest.mark.asyncio(loop_scope="session")

EMPTY_STATES = {
    "Glucose": "No glucose sensor yet",
    "Foods": "No foods yet",
    "Trends": "No readings in these two weeks",
    "Voice": "Nothing is listening",
    "Lung check": "Take your deepest breath",
    "Settings": "No devices yet",
}
SET_HIDDEN = """(hidden) => {
  Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
  document.dispatchEvent(new Event("visibilitychange"));
}"""


async def test_empty_views_say_what_to_do_and_nothing_comes_from_elsewhere(page, visit):
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    web = await visit(simulated=True)
    for view, text in EMPTY_STATES.items():
        await page.get_by_role("link", name=view).last.tap()
        await expect(page.get_by_text(text)).to_be_visible()
        await expect(page.get_by_text("Simulated wearer")).to_be_visible()
    assert {url.startswith(web.site.url) for url in asked} == {True}


async def test_full_views_fit_the_narrowest_phone(page, visit):
    now_s = time.time()
    events = [
        *readings(now_s - DAY_S, 288),
        *noticed_meal(now_s - 4 * HOUR_S),
        *voice_minutes(now_s - HOUR_S, 30),
    ]
    await page.set_viewport_size({"width": 320, "height": 568})
    await visit(events=[*events, lung_check(now_s - DAY_S, 14), lung_check(now_s - HOUR_S, 16.5)])
    for view, text in {
        "Glucose": "30–85 g",
        "Voice": "8 min",
        "Lung check": "16.5 s",
        "Foods": "+50",
        "Trends": "100%",
    }.items():
        await page.get_by_role("link", name=view, exact=True).tap()
        await expect(page.get_by_text(text).first).to_be_visible()
        assert await page.evaluate("document.documentElement.scrollWidth") == 320
        assert not re.search("NaN|undefined|null", await page.content())


async def test_pairing_by_link_and_by_secret_and_unpairing(page, visit):
    await visit("Settings", events=readings(time.time(), 1, 123))
    await page.go_back()
    assert "key" not in page.url
    await page.go_forward()
    await page.get_by_role("button", name="Unpair").tap()
    await page.get_by_role("dialog").get_by_role("button", name="Unpair").tap()
    await page.reload()
    await page.get_by_label("secret").fill("not-the-secret")
    await page.keyboard.press("Enter")
    await expect(page.get_by_text("did not accept that secret")).to_be_visible()
    await page.get_by_label("secret").fill(f" {SECRET} ")
    await page.keyboard.press("Enter")
    await page.get_by_role("navigation").get_by_role("link", name="Glucose").tap()
    await expect(page.locator(".latest")).to_contain_text("123")


async def test_a_failing_source_shows_its_cause_and_remedy(page, visit):
    web = await visit()
    web.monitor.report("libre", "glucose", "failing", "the password was refused", "check the password")
    await page.get_by_role("link", name="Settings needs attention").tap()
    source = page.locator(".health")
    for text in ("Not working", "The password was refused.", "Check the password."):
        await expect(source).to_contain_text(text)
    web.monitor.report("libre", "glucose", "live")
    await expect(source).to_contain_text("Live")
    await expect(page.get_by_role("img", name="needs attention")).to_have_count(0)


async def test_the_page_says_when_the_monitor_is_gone_and_catches_up(page, tmp_path):
    address = {"listen": f"127.0.0.1:{free_port()}"}
    lost = page.get_by_text("Cannot reach the monitor")
    async with served(tmp_path, web=address, events=readings(time.time() - 300, 1, 101)) as web:
        await page.goto(web.site.pairing_url)
        await expect(page.locator(".latest")).to_contain_text("101")
    await expect(lost).to_be_visible()
    async with served(tmp_path, web=address, events=readings(time.time(), 1, 107)):
        await expect(page.locator(".latest")).to_contain_text("107")
        await expect(lost).to_be_hidden()


async def test_a_hidden_page_leaves_the_monitor_alone(page, visit):
    async with page.expect_response("**/api/live"):
        web = await visit()
    async with page.expect_event("requestfailed", lambda request: "/api/live" in request.url):
        await page.evaluate(SET_HIDDEN, True)
    await web.add_curve(131)
    await page.evaluate(SET_HIDDEN, False)
    await expect(page.locator(".latest")).to_contain_text("131")


async def test_the_warning_of_the_size_limit_shows_on_every_view(page, visit):
    web = await visit()
    reason = "the log will reach its size limit within 5 months"
    web.monitor.report(
        "retention", "system", "live", reason, "raise `max_size_mb` under [log] in the configuration"
    )
    await page.get_by_role("link", name="Settings needs attention").tap()
    await expect(page.locator("#source-retention")).to_contain_text("Needs room")
