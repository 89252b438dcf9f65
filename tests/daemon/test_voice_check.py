import asyncio
import hashlib

import aiohttp

from tests.support.cli import json_lines, run_cli
from tests.support.daemon import SECRET, UploadDaemon
from tests.support.live_audio import keep_sending, until
from tests.support.lung import in_room
from tests.support.voices import RATE_HZ, speech, vowel


async def test_a_check_is_guided_over_mqtt_and_from_the_command_line(tmp_path, broker):
    subscriber, voice = broker.subscribe(), asyncio.Queue()
    headers = {"api-secret": hashlib.sha1(SECRET.encode()).hexdigest()}
    with UploadDaemon(tmp_path, broker) as daemon:

        async def follow_the_prompts():
            for task, sound in (("vowel", vowel(2)), ("speech", speech(2))):
                await until(session, daemon.url, lambda live, task=task: live["voice_check"]["task"] == task)
                voice.put_nowait(in_room(sound))

        async with (
            aiohttp.ClientSession(headers=headers) as session,
            session.ws_connect(f"{daemon.url}/api/microphone?rate_hz={RATE_HZ}") as phone,
        ):
            sending = asyncio.create_task(keep_sending(phone, voice))
            await until(session, daemon.url, bool)
            subscriber.publish("edge-monitor/me/command/voice-check", '{"effort": 3}')
            await follow_the_prompts()
            (spoken,) = await asyncio.to_thread(subscriber.wait_for, "voice.check", task="speech")
            asking = asyncio.to_thread(run_cli, "voice-check", "--json", "--config", daemon.config)
            done, _ = await asyncio.gather(asking, follow_the_prompts())
            sending.cancel()
        subscriber.publish("edge-monitor/me/command/voice-rating", '{"effort": 7}')
        (rating,) = subscriber.wait_for("voice.rating")
        daemon.stop()

    assert (spoken["accepted"], spoken["effort"], rating["effort"]) == (True, 3, 7)
    checks = json_lines(done.stdout)
    assert [(check["task"], check["trend"]["earlier_checks"]) for check in checks] == [
        ("vowel", 1),
        ("speech", 1),
    ]
    assert "Step 2 of 2" in done.stderr
