"""Damaged uploads, through the routes and the real analysers into the log."""

import asyncio
import json
from contextlib import AsyncExitStack
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from hypothesis import example, given
from hypothesis import strategies as st

from edge_monitor.config import Config
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.build import build_source
from edge_monitor.sources.profiles import load_device
from edge_monitor.store.log import EventLog
from tests.support.clock import START_S, FakeClock
from tests.support.fuzz import damaged, mangled
from tests.support.phone import xdrip_entry, xdrip_treatment

TIMES_MS = st.integers(0, 5 * 10**12)


@pytest.fixture(scope="module")
def post():
    async def start():
        log = stack.enter_context(EventLog.open(None))
        monitor = await stack.enter_async_context(Monitor(Config(), log, FakeClock()))
        app = web.Application()
        app.add_routes(build_source(load_device({"profile": "nightscout-upload"}, Path())).routes(monitor))
        return await stack.enter_async_context(TestClient(TestServer(app)))

    async def send(path, body):
        async with client.post(f"/api/v1/{path}", data=body) as response:
            return response.status

    stack = AsyncExitStack()
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        client = runner.run(start())
        yield lambda path, body: runner.run(send(path, body))
        runner.run(stack.aclose())


def bodies(document, time_key, extra_keys):
    anytime = TIMES_MS.map(lambda time_ms: document | {time_key: time_ms})
    well_formed = (
        st.lists(damaged(document, extra_keys) | anytime, max_size=3).map(json.dumps).map(str.encode)
    )
    return well_formed | mangled(json.dumps([document]).encode())


@given(bodies(xdrip_entry(START_S, 100), "date", ["sessionStartDate", "mills"]))
@example(b"\xff\xfe[")
def test_any_entries_are_stored_or_refused(post, body):
    assert post("entries", body) in (200, 400)


@given(bodies(xdrip_treatment(START_S, 45, notes="soup"), "timestamp", ["protein", "fat", "isValid"]))
def test_any_treatments_are_stored_or_refused(post, body):
    assert post("treatments", body) in (200, 400)
