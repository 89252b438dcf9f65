import asyncio
import gzip
import io
import json
import logging
import time

import aiohttp
import pytest

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.web.bodies import (
    COMMAND_LIMIT_BYTES,
    MAX_WAITING,
    SMALL_BYTES,
    UPLOAD_LIMIT_BYTES,
    RefusalError,
)
from edge_monitor.web.guard import Guard
from edge_monitor.web.keys import Keys
from tests.support.clock import FakeClock
from tests.support.phone import xdrip_entry
from tests.web.site import APP_KEY, KEY, SECRET

DATA_ROUTES = [
    *(("GET", name) for name in ("about", "glucose", "voice", "lung", "history", "report", "live")),
    ("GET", "voice-checks"),
    ("GET", "microphone?rate_hz=48000"),
    ("POST", "commands/meal"),
    ("POST", "v1/entries"),
    ("PUT", "v1/treatments"),
    ("GET", "v1/status.json"),
]


@pytest.fixture
def keys(tmp_path):
    (made := Keys(tmp_path)).follow_secret(SECRET, 0)
    return made


def status_of(guard, key, address="phone"):
    try:
        guard.admit(address, key)
    except RefusalError as refusal:
        return refusal.status
    return 200


@pytest.mark.parametrize(("method", "path"), DATA_ROUTES)
async def test_every_data_route_needs_the_secret(web, method, path):
    async with aiohttp.ClientSession(web.site.url) as stranger:
        for headers in ({}, {"api-secret": "0" * 40}, {"api-secret": KEY[:-1]}, {"api-secret": "é"}):
            async with stranger.request(method, f"/api/{path}", headers=headers) as reply:
                assert reply.status == 401
                assert set(await reply.json()) == {"status", "message"}


@pytest.mark.parametrize(
    "headers", [{"Origin": "https://other.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}]
)
async def test_other_sites_are_refused_even_with_the_secret(web, headers):
    reply = await web.client.post("/api/commands/meal", headers=headers, json={})
    assert reply.status == 403
    assert "Access-Control-Allow-Origin" not in reply.headers
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        await web.client.ws_connect("/api/microphone?rate_hz=48000", headers=headers)
    assert (await web.get("glucose"))["meals"] == []


async def test_the_page_is_served_to_anyone_under_a_strict_policy(web):
    async with aiohttp.ClientSession(web.site.url) as stranger:
        page = await stranger.get("/")
        again = await stranger.get("/", headers={"If-None-Match": page.headers["ETag"]})
    policy = page.headers["Content-Security-Policy"]
    assert (page.status, again.status) == (200, 304)
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy
    assert (await web.client.get("/api/glucose")).headers["Cache-Control"] == "no-store"


async def test_the_nightscout_key_opens_every_route(web):
    for path in ("v1/status", "glucose"):
        assert (await web.client.get(f"/api/{path}", headers={"api-secret": APP_KEY.upper()})).status == 200


def test_guessing_is_slowed_and_then_tells_nothing(keys):
    clock = FakeClock()
    guard = Guard(keys, clock)
    assert [status_of(guard, f"guess {n}") for n in range(12)] == [401] * 10 + [429] * 2
    assert status_of(guard, KEY) == 429
    assert status_of(guard, KEY, "laptop") == 200
    clock.advance(1)
    assert status_of(guard, KEY) == 200


def test_new_addresses_share_their_guesses_but_cannot_shut_out_a_paired_phone(keys):
    guard = Guard(keys, FakeClock())
    assert status_of(guard, KEY) == 200
    statuses = [status_of(guard, f"guess {n}", f"address {n}") for n in range(600)]
    assert statuses.count(401) == 50
    assert status_of(guard, KEY) == 200


def test_a_misconfigured_app_does_not_shut_out_the_page_on_the_same_phone(keys):
    guard = Guard(keys, FakeClock())
    assert {status_of(guard, "old secret") for _ in range(100)} == {401, 429}
    assert status_of(guard, KEY) == 200


def test_requests_with_the_secret_are_limited_far_above_real_use(keys):
    guard = Guard(keys, FakeClock())
    assert [status_of(guard, KEY) for _ in range(20_001)] == [200] * 20_000 + [429]


async def test_a_repeated_large_upload_with_a_wrong_secret_logs_one_clear_line(web, caplog):
    wrong = {"api-secret": "f" * 40}
    with caplog.at_level(logging.WARNING):
        for _ in range(20):
            async with web.client.post("/api/v1/entries", data=b" " * 500_000, headers=wrong) as reply:
                assert reply.status in (401, 429)
    (line,) = caplog.messages
    assert "wrong secret" in line
    assert not any(secret in line for secret in (SECRET, KEY, "f" * 40))


async def test_a_packed_upload_is_stored(web):
    body = gzip.compress(json.dumps([xdrip_entry(time.time(), 123)]).encode())
    reply = await web.client.post("/api/v1/entries", data=body, headers={"Content-Encoding": "gzip"})
    assert reply.status == 200
    assert [reading.mg_dl for reading in web.logged(GlucoseReading)] == [123]


@pytest.mark.parametrize(
    ("path", "size_bytes", "packs"),
    [
        ("v1/entries", UPLOAD_LIMIT_BYTES, False),
        ("v1/entries", UPLOAD_LIMIT_BYTES, True),
        ("commands/meal", COMMAND_LIMIT_BYTES, False),
    ],
)
async def test_bodies_over_the_limit_are_refused(web, path, size_bytes, packs):
    body = bytes(size_bytes + 1)
    headers = {"Content-Encoding": "gzip"} if packs else {}
    reply = await web.client.post(
        f"/api/{path}", data=io.BytesIO(gzip.compress(body, 1) if packs else body), headers=headers
    )
    assert reply.status == 413
    assert f"{size_bytes:,}" in (await reply.json())["message"]


@pytest.mark.parametrize("packs", [False, True])
async def test_large_uploads_take_turns_and_hold_up_no_small_one(web, packs):
    large, finish = b"[]" + b" " * 4 * SMALL_BYTES, asyncio.Event()

    async def slow_body():
        yield large
        await finish.wait()

    def post(body, headers=None):
        return asyncio.ensure_future(web.client.post("/api/v1/entries", data=body, headers=headers))

    first = post(slow_body())
    for _ in range(10):  # by which time the first has its turn
        assert (await post(b"[]")).status == 200
    body, headers = (gzip.compress(large), {"Content-Encoding": "gzip"}) if packs else (large, None)
    others = [post(io.BytesIO(body), headers) for _ in range(MAX_WAITING + 1)]
    done, waiting = await asyncio.wait(others, return_when=asyncio.FIRST_COMPLETED)
    assert [each.result().status for each in done] == [503]
    finish.set()
    assert {reply.status for reply in await asyncio.gather(first, *waiting)} == {200}


async def test_a_body_of_unstated_length_is_limited_too(web):
    async def pieces():
        for _ in range(20):
            yield bytes(1024)

    assert (await web.client.post("/api/commands/meal", data=pieces())).status == 413


@pytest.mark.parametrize(
    ("encoding", "body", "status"),
    [("gzip", b"[]", 400), ("gzip", gzip.compress(b"[]", mtime=0)[:-4], 400), ("br", b"[]", 415)],
)
async def test_badly_packed_bodies_are_refused(web, encoding, body, status):
    reply = await web.client.post("/api/v1/entries", data=body, headers={"Content-Encoding": encoding})
    assert reply.status == status
