import json
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from edge_monitor.sources.nightscout import upload
from tests.support.phone import xdrip_entry, xdrip_treatment
from tests.support.sources import RecordingHub, running


@pytest.fixture
async def site(request):
    hub = RecordingHub()
    async with running(hub, "nightscout-upload", **getattr(request, "param", {})) as run:
        app = web.Application(client_max_size=32 << 20)
        app.add_routes(run.source.routes(hub))
        async with TestClient(TestServer(app)) as client:

            async def call(method, path, body=None, expect=200):
                data = body if isinstance(body, bytes | None) else json.dumps(body)
                response = await client.request(method, f"/api/v1/{path}", data=data)
                assert response.status == expect
                return await response.json() if expect != 501 else None

            yield SimpleNamespace(hub=hub, run=run, call=call, now_s=hub.clock.now_s())


@pytest.mark.parametrize("path", ["entries", "entries/", "entries.json"])
async def test_an_xdrip_round_is_accepted(site, path):
    assert (await site.call("GET", "status.json"))["version"] == upload.API_VERSION
    await site.call("POST", path, [xdrip_entry(site.now_s, 104), xdrip_entry(site.now_s - 300, 10)])
    await site.call("POST", "devicestatus", {"uploader": {"battery": 80}})
    await site.call("POST", "activity", [{"type": "steps-total"}])
    assert await site.call("GET", "treatments") == []
    assert (await site.call("GET", "verifyauth"))["message"]["canWrite"]
    assert (site.hub.values, site.hub.dropped, site.hub.status.state) == ([104], 1, "live")


async def test_a_download_is_refused_since_xdrip4ios_deletes_what_a_list_lacks(site):
    await site.call("GET", "treatments?find[created_at][$gte]=2026-05-27T20:26:40.000Z", expect=501)


@pytest.mark.parametrize(
    ("path", "status", "meals_left"),
    [
        ("treatments.json?find[created_at][$eq]={at}", 200, 1),
        ("treatments.json?find[created_at][$eq]={at}&find[eventType][$eq]=Exercise", 200, 1),
        ("treatments.json?find[bolus][$exists]=true&find[created_at][$eq]={at}", 200, 1),
        ("treatments.json?find[eventType]=Exercise&count=1&find[enteredBy]=iAPS", 200, 1),
        ("treatments?find[created_at][$gte]=2020", 200, 1),
        ("entries.json?find[dateString][$eq]={at}", 200, 1),
        ("treatments", 400, 1),
        ("treatments.json?find[carbs][$exists]=true&find[created_at][$eq]={at}", 200, 0),
        ("treatments?find[_id]={id}", 200, 0),
    ],
)
async def test_a_search_deletes_only_the_meal_that_it_names(site, path, status, meals_left):
    (stored,) = await site.call("PUT", "treatments", xdrip_treatment(site.now_s, 45))
    await site.call("DELETE", path.format(at=stored["created_at"], id=stored["_id"]), expect=status)
    assert len(site.hub.food) == meals_left


async def test_jugglucos_bare_nan_costs_nothing(site):
    body = b'[{"type":"sgv","device":"3MH00A1B2C4","date":1780000000000,"sgv":99,"delta":-nan,"noise":1}]'
    await site.call("POST", "entries", body)
    assert [(each.mg_dl, each.sensor) for each in site.hub.readings] == [(99, "3MH00A1B2C4")]


async def test_xdrip_puts_one_treatment_then_finds_and_deletes_it(site):
    lunch = xdrip_treatment(site.now_s, 45)
    await site.call("PUT", "treatments", lunch)
    (found,) = await site.call("GET", f"treatments.json?find[uuid]={lunch['uuid']}")
    await site.call("DELETE", f"treatments/{found['_id']}")
    assert await site.call("GET", f"treatments.json?find[uuid]={lunch['uuid']}") == []
    await site.call("DELETE", "treatments/" + "e" * 24)
    assert not site.hub.food


@pytest.mark.parametrize("site", [{"log_meals": False}], indirect=True)
async def test_meals_can_be_left_out(site):
    await site.call("POST", "treatments", [xdrip_treatment(site.now_s, 45)])
    assert not site.hub.food


async def test_nothing_is_acknowledged_unless_stored(site):
    site.hub.disk_is_full = True
    await site.call("POST", "entries", [xdrip_entry(site.now_s, 104)], expect=503)
    await site.call("PUT", "treatments", xdrip_treatment(site.now_s, 45), expect=503)
    await site.run.run_for(3600)
    assert "disk is full" in site.hub.status.reason
    site.hub.disk_is_full = False
    await site.call("POST", "entries", [xdrip_entry(site.now_s + 3600, 105)])
    assert (site.hub.values, site.hub.status.state) == ([105], "live")


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "not JSON"),
        (b"[{", "not JSON"),
        (b"42", "array"),
        (b"[" * 50_000, "nested"),
    ],
    ids=["empty", "cut short", "a number", "deep"],
)
async def test_a_bad_body_gets_its_cause(site, body, words):
    assert words in (await site.call("POST", "entries", body, expect=400))["message"]


@pytest.mark.parametrize("path", ["entries", "treatments"])
async def test_too_many_objects_are_refused_unread(site, path):
    assert "at most" in (await site.call("POST", path, b"[" + b"{}," * 200_000, expect=413))["message"]


async def test_an_object_of_countless_fields_is_refused_unread(site):
    body = b"{" + b"".join(b'"k%d":1,' % number for number in range(200_000)) + b'"sgv":100}'
    assert "none that large" in (await site.call("POST", "entries", body, expect=413))["message"]


async def test_a_long_history_is_stored_whole_and_in_order(site):
    entries = [xdrip_entry(site.now_s - 300 * index, 100) for index in range(2500)]
    await site.call("POST", "entries", entries)
    assert [each.time_s * 1000 for each in site.hub.readings] == [each["date"] for each in reversed(entries)]
    assert [status.state for status in site.hub.statuses] == ["connecting", "live"]


async def test_the_state_follows_the_uploads(site):
    await site.run.run_for(1200)
    await site.call("POST", "entries", [xdrip_entry(site.hub.clock.now_s(), 104)])
    await site.run.run_for(1200)
    assert [status[:2] for status in site.hub.statuses] == [
        ("connecting", "waiting for the phone's first upload"),
        ("stale", "no reading has come yet"),
        ("live", None),
        ("stale", "no new reading since 2026-05-28T20:46:40Z"),
    ]
