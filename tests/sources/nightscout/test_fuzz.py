"""Damaged uploads, through the routes and the real analysers into the log."""

import asyncio
import json
import math
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_monitor.config import Config
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.loose_json import plausible_time
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.profiles import load_device
from edge_monitor.store.log import EventLog
from tests.support.clock import START_S, FakeClock
from tests.support.fuzz import damaged, mangled
from tests.support.phone import xdrip_entry, xdrip_treatment

TIMES_MS = st.integers(0, 5 * 10**12)
READING, SOUP = xdrip_entry(START_S, 100), xdrip_treatment(START_S, 45, notes="soup")
FEW = settings(max_examples=25)


def upload(path, body):
    """The status, and the readings and food that an empty log then holds."""

    async def send(log):
        app = web.Application()
        async with Monitor(Config(), log, FakeClock()) as monitor:
            device = load_device({"profile": "nightscout-upload", "name": "phone"}, Path())
            app.add_routes(device.source().routes(monitor))
            async with TestClient(TestServer(app)) as client:
                response = await client.post(f"/api/v1/{path}", data=body)
                return response.status, await monitor.entries("phone", 0, math.inf)

    with EventLog.open(None) as log, asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        status, food = runner.run(send(log))
        return status, list(log.read(GlucoseReading)), food


def odd_ones(document, time_key, extra_keys):
    anytime = TIMES_MS.map(lambda time_ms: document | {time_key: time_ms})
    return st.lists(damaged(document, extra_keys) | anytime, max_size=3)


@FEW
@given(odd_ones(READING, "date", ["sessionStartDate", "mills"]))
def test_odd_entries_never_cost_a_good_one_nor_store_nonsense(odd):
    status, readings, food = upload("entries", json.dumps([*odd, xdrip_entry(START_S - 300, 77)]))
    assert (status, food) == (200, [])
    assert (START_S - 300, 77) in [(each.time, each.mg_dl) for each in readings]
    assert len(readings) <= 1 + len(odd)
    assert all(13 <= each.mg_dl < 1000 and plausible_time(each.time) for each in readings)


@FEW
@given(odd_ones(SOUP, "timestamp", ["protein", "fat", "isValid", "preBolus", "creation_date", "type"]))
def test_odd_treatments_never_cost_a_good_one_nor_store_nonsense(odd):
    good = xdrip_treatment(START_S - 9000, 77, uuid="good")
    status, readings, food = upload("treatments", json.dumps([*odd, good]))
    assert (status, readings) == (200, [])
    assert (START_S - 9000, 77) in [(each.time_s, each.carbs_g) for each in food]
    assert len(food) <= 1 + len(odd)
    assert all(0 <= (each.carbs_g or 0) <= 1000 and plausible_time(each.time_s) for each in food)


@pytest.mark.parametrize(("path", "document"), [("entries", READING), ("treatments", SOUP)])
@FEW
@given(data=st.data())
def test_damaged_bytes_are_refused_whole_or_give_one_record_at_most(path, document, data):
    whole = json.dumps([document]).encode()
    body = data.draw(mangled(whole) | st.just(b"\xff\xfe["))
    status, readings, food = upload(path, body)
    allowed = [(200, 1)] if body == whole else [(400, 0), (200, 0), (200, 1)]
    assert (status, len(readings) + len(food)) in allowed
