"""These tests share one Chromium, and so one event loop."""

from contextlib import AsyncExitStack

import pytest
import pytest_asyncio

from tests.support.browser import chromium, phone
from tests.web.site import served


@pytest.fixture(scope="session")
def microphone_wav(tmp_path_factory):
    return tmp_path_factory.mktemp("microphone") / "heard.wav"


@pytest_asyncio.fixture(scope="session", loop_scope="session")
async def browser(microphone_wav):
    async with chromium(microphone_wav) as running:
        yield running


@pytest_asyncio.fixture(loop_scope="session")
async def page(browser):
    async with phone(browser, permissions=["microphone"], service_workers="block") as opened:
        yield opened


@pytest_asyncio.fixture(loop_scope="session")
async def visit(page, tmp_path):
    """Starts a monitor with the options of `served`, and opens its page as the QR code would."""
    async with AsyncExitStack() as stack:

        async def start(view=None, **options):
            web = await stack.enter_async_context(served(tmp_path, **options))
            await page.goto(web.site.pairing_url)
            if view:
                await page.get_by_role("navigation").get_by_role("link", name=view).tap()
            return web

        yield start
