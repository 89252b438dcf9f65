"""What the tests of the voice views share."""

import time

import numpy as np
from playwright.async_api import expect

from tests.support import voices
from tests.support.clock import FakeClock


def tap(page, name):
    return page.get_by_role("button", name=name).or_(page.get_by_role("link", name=name)).last.tap()


def check_is_over(page):
    """The result shows first, and the cards around it settle with this button."""
    return expect(page.get_by_role("button", name="Start the check")).to_be_visible()


async def with_sensor(page, visit, view="Voice", **options):
    """A sensor on the monitor itself. Its clock stands still, so audio may come at any speed."""
    web = await visit(view, clock=FakeClock(time.time()), **options)
    feed = web.monitor.open_audio("desk", voices.RATE_HZ, "microphone")

    async def hear(*sounds):
        heard = np.concatenate(sounds)
        for start in range(0, len(heard), 5 * voices.RATE_HZ):
            feed.write(heard[start : start + 5 * voices.RATE_HZ])
            await web.monitor.drain_audio()

    await hear(voices.noise(1))
    # Until the page knows of the sensor its cards still move, and a check would take the phone's microphone.
    shown = page.locator(".meters") if view == "Voice" else page.locator(".health", has_text="Live")
    await expect(shown).to_be_visible()
    return web, hear
