"""Debian's Chromium at the size of a phone."""

import shutil
from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

PATIENCE_MS = 60_000
NETWORK_ERRORS = ("Failed to load", "WebSocket conn", "An SSL certificate error")
# The address bar's pop-ups cost each new page over a second. Ours replaces Playwright's list of features,
# so the later lines repeat those of its entries that keep Chromium steady and off the network.
DISABLED_FEATURES = (
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup,"
    "AvoidUnnecessaryBeforeUnloadCheckSync,AvoidCorsURLLoaderRestartOnRedirect,DestroyProfileOnBrowserClose,"
    "PaintHolding,ThirdPartyStoragePartitioning,HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,"
    "AimEnabled,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PreconnectToSearch"
)
PHONE = {
    "viewport": {"width": 390, "height": 844},
    "is_mobile": True,
    "has_touch": True,
    "locale": "en-GB",
    "reduced_motion": "reduce",
}

expect.set_options(timeout=PATIENCE_MS)


@asynccontextmanager
async def chromium(microphone_wav=None):
    """Each time a page opens the microphone, it hears `microphone_wav` as the file then is, in a loop."""
    program = shutil.which("chromium")
    assert program, "run: sudo apt-get install chromium"
    flags = ["--no-proxy-server", "--disable-gpu", "--use-fake-device-for-media-stream"]
    flags.append(f"--disable-features={DISABLED_FEATURES}")
    if microphone_wav:
        flags.append(f"--use-file-for-fake-audio-capture={microphone_wav}")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=program, args=flags)
        yield browser
        await browser.close()


@asynccontextmanager
async def phone(browser, **options):
    """A page on a phone of its own. A script's error, or anything that the policy blocks, fails the test."""
    faults = []

    def check_message(message):
        if message.type == "error" and not message.text.startswith(NETWORK_ERRORS):
            faults.append(message.text)

    async with await browser.new_context(**PHONE | options) as context:
        context.set_default_timeout(PATIENCE_MS)
        context.on("weberror", lambda fault: faults.append(fault.error.stack))
        context.on("console", check_message)
        try:
            yield await context.new_page()
        finally:
            assert not faults
