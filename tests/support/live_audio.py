"""A phone's microphone and its page, for a running daemon."""

import asyncio
import json

from tests.support.lung import in_room


async def keep_sending(phone, voice):
    """Room noise in real time, and whatever is put into the `voice` queue at once."""
    while True:
        samples = in_room(0.2) if voice.empty() else voice.get_nowait()
        await phone.send_bytes((samples * 32767).astype("<i2").tobytes())
        await asyncio.sleep(0.2)


async def until(session, url, condition):
    """Wait for a state of the live voice."""
    async with asyncio.timeout(120), session.get(f"{url}/api/live?voice") as live:
        async for line in live.content:
            if (voice := json.loads(line)["voice"]) and condition(voice):
                return
