"""CPU time of the page's views with a month and a year in the log, and what an open page costs the daemon.

Usage: python -m benchmarks.page
"""

import asyncio
import tempfile
import time
from collections import defaultdict
from contextlib import AsyncExitStack
from pathlib import Path

from benchmarks.files_and_report import one_day
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from tests.support import files
from tests.support.browser import chromium, phone
from tests.web.site import Served, served, voice_day

VIEWS = ("glucose", "hints", "foods", "trends", "voice", "lung", "history")
FOODS = ("pasta", "rice and chicken", "toast with jam", "porridge", "lentil soup", "pizza", "apple")
REPEATS = 15
SETTLE_S = 3
IDLE_S = 60


def fill(web: Served, days: int) -> None:
    midnight_s = time.time() // DAY_S * DAY_S
    for back in reversed(range(days)):
        start_s = midnight_s - back * DAY_S
        summary = voice_day(start_s + DAY_S / 3, web.monitor.config.zone, 36000, 4000)
        events = one_day(start_s)
        last_minute_s = max(event.time for event in events if isinstance(event, VoiceMinute))
        summary = summary.model_copy(update={"time": last_minute_s})
        notes = [
            files.note(str(s), s, "correct", name=f"{100 + back} g {FOODS[(back + hour) % 7]}", carbs_g=50)
            for hour in (8, 12, 16, 20)
            for s in [start_s + hour * HOUR_S]
        ]
        web.monitor.log.append([*events, *notes, summary])


async def time_views(sites: dict[int, Served]) -> None:
    taken_s = defaultdict(list)
    # In turns, so that the machine's load falls on both alike.
    for _ in range(REPEATS):
        for view in (*VIEWS, "typed"):
            for days, web in sites.items():
                start_s = time.process_time()
                if view == "typed":
                    await (await web.client.post("/api/typed", json={"name": "pasta and an apple"})).read()
                else:
                    await web.get(view)
                taken_s[view, days].append(time.process_time() - start_s)
    for (view, days), times_s in taken_s.items():
        print(f"/api/{view} from a log of {days} days: {1000 * min(times_s):.1f} ms")


async def time_idling(web: Served) -> None:
    """The monitor shares this process with the browser's driver, which sleeps, but not with the browser."""

    async def measure(label: str) -> None:
        await asyncio.sleep(SETTLE_S)
        start_s = time.process_time()
        await asyncio.sleep(IDLE_S / 2)
        await web.add_curve(110)
        await asyncio.sleep(IDLE_S / 2)
        print(f"A reading a minute, {label}: {(time.process_time() - start_s) / IDLE_S:.3%} of one core")

    await web.add_curve(110)
    await measure("no page open")
    async with chromium() as browser, phone(browser) as page:
        await page.goto(web.site.pairing_url)
        await page.locator(".day-range").wait_for()
        await measure("the glucose view open")


async def main(folder: Path) -> None:
    async with AsyncExitStack() as stack:
        sites = {}
        for days in (30, 365):
            sites[days] = await stack.enter_async_context(served(folder / str(days), time_zone="UTC"))
            fill(sites[days], days)
        await time_views(sites)
        await time_idling(sites[365])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        asyncio.run(main(Path(scratch)))
