import json
import time
from email.utils import formatdate
from itertools import pairwise

import pytest
from pylibrelinkup import APIUrl

from edge_monitor.sources.cloud import connection
from edge_monitor.sources.librelinkup import client
from edge_monitor.sources.profiles import load_device
from tests.support.librelinkup import PASSWORD, PATIENT_ID, SERIAL, LibreLinkUp, patient
from tests.support.sources import RecordingHub, running
from tests.support.stand_in import SILENCE, Reply

HOUR_S = 3600
OTHER_ID = "3b1d4c1e-0000-4000-8000-000000000002"
BLOCK_PAGE = b"<!DOCTYPE html><title>Access denied</title>"
LOCKED = {"status": 429, "data": {"code": 60, "message": "locked", "data": {"failures": 3, "lockout": 300}}}


@pytest.fixture
def hub():
    return RecordingHub()


@pytest.fixture
def cloud(hub):
    with LibreLinkUp(hub.clock.now_s) as stand_in:
        yield stand_in


@pytest.fixture
def following(hub, cloud):
    return lambda **keys: running(hub, "librelinkup", **{**cloud.keys, **keys})


async def test_history_and_live_readings_come_once_each_in_utc(hub, cloud, following):
    start_s = hub.clock.now_s()
    cloud.history = [(start_s - 1500, 90), (start_s - 1200, 92)]
    async with following() as run:
        await run.run_for(120)
    assert [(reading.time_s - start_s, reading.mg_dl) for reading in hub.readings] == [
        *((-1500, 90), (-1200, 92)),
        *((0, 100), (60, 100), (120, 100)),
    ]
    assert {(each.sensor, each.sensor_start_s) for each in hub.readings} == {(SERIAL, cloud.sensor["a"])}
    assert [status.state for status in hub.statuses] == ["connecting", "live"]
    assert [len(cloud.calls(route)) for route in ("login", "connections", "graph")] == [1, 1, 3]


async def test_region_version_and_token_outlast_a_restart(hub, cloud, following):
    cloud.region, cloud.minimum_version = "eu2", (4, 99, 0)
    async with following():
        assert hub.status.state == "live"
    cloud.requests.clear()
    async with following():
        assert [request.path for request in cloud.requests] == [
            "/eu2/llu/connections",
            f"/eu2/llu/connections/{PATIENT_ID}/graph",
        ]
    assert PASSWORD not in json.dumps(hub.memory)


def test_without_a_relay_each_region_has_the_librarys_host(tmp_path):
    unused = client.Client(
        load_device({"profile": "librelinkup", "email": "a", "password": "b"}, tmp_path), "b"
    )
    unused.move_to("ru")
    assert unused.api_url == APIUrl.RU


@pytest.mark.parametrize("region", ["us", "de"])
async def test_a_redirect_in_place_of_the_graph_is_followed(hub, cloud, following, region):
    async with following() as run:
        cloud.region = region
        cloud.scripted["graph"] = [Reply({"status": 0, "data": {"redirect": True, "region": region}})]
        await run.run_for(60)
    assert len(hub.readings) == 2
    assert [status.state for status in hub.statuses] == ["connecting", "live"]


async def test_the_minimum_version_may_rise_mid_run(hub, cloud, following):
    async with following() as run:
        cloud.minimum_version = (4, 99, 0)
        await run.run_for(60)
    assert (len(hub.readings), cloud.requests[-1].headers["version"]) == (2, "4.99.0")


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply({"status": 4, "data": {"step": {"type": "tou"}}}), "terms of use"),
        (Reply({"status": 4, "data": {"step": {"type": "pp"}}}), "privacy policy"),
        (Reply({"status": 4, "data": {"step": {"type": "verifyEmail"}}}), "verify its email"),
        (Reply({"status": 4, "data": {"step": {"type": "somethingNew"}}}), "a step in the app"),
        (Reply({"status": 4}), "a step in the app"),
        (Reply({"status": 0, "data": {"redirect": True, "region": "cn"}}), "region that is not supported"),
        (Reply({"status": 0, "data": {"user": {}}}), "no token"),
        (Reply(LOCKED), "locked"),
        (Reply(LOCKED, 429), "locked"),
        (Reply(b"", 430), "HTTP 430"),
        (Reply(BLOCK_PAGE, 403), "limiting requests"),
        (Reply({}, 307, [("Location", "/de/llu/auth/login")]), "HTTP 307"),
    ],
)
async def test_a_refused_login_is_named_and_never_called_a_wrong_password(
    hub, cloud, following, reply, words
):
    cloud.scripted["login"] = [reply]
    async with following() as run:
        assert hub.status.state == "failing"
        assert words in hub.status.reason
        assert len(cloud.requests) == 1
        await run.run_for(600)
    assert hub.status.state == "live"


async def test_a_lock_out_is_waited_out_across_restarts(hub, cloud, following):
    cloud.scripted["login"] = [Reply(LOCKED)]
    for _ in range(10):
        async with following() as run:
            await run.run_for(30)
            assert "locked" in hub.status.reason
    assert len(cloud.login_times_s) == 1
    async with following() as run:
        await run.run_for(60)
    assert hub.status.state == "live"


async def test_a_wrong_password_is_never_tried_three_times_in_an_hour(hub, cloud, following):
    for _ in range(16):
        async with following(password="wrong") as run:
            await run.run_for(HOUR_S / 2)
    assert "password" in hub.status.reason
    assert [later - earlier for earlier, later in pairwise(cloud.login_times_s)] == [1860, 3720, 7440, 14880]
    async with following():
        assert hub.status.state == "live"


async def test_a_clock_set_back_does_not_lengthen_the_wait(hub, cloud, following):
    cloud.scripted["login"] = [Reply(LOCKED)]
    async with following():
        hub.clock.step(-86400)
    async with following() as run:
        await run.run_for(360)
    assert hub.status.state == "live"


@pytest.mark.parametrize("status", [429, 403, 200])
@pytest.mark.parametrize(("retry_after", "wait_s"), [(None, 300), ("900", 900), ("date", 900), ("soon", 300)])
async def test_a_block_page_is_obeyed(hub, cloud, following, status, retry_after, wait_s):
    value = formatdate(time.time() + 900, usegmt=True) if retry_after == "date" else retry_after
    cloud.scripted["graph"] = [Reply(BLOCK_PAGE, status, [("Retry-After", value)] if value else [])]
    async with following() as run:
        await run.run_for(wait_s - 30)
        assert "limiting requests" in hub.status.reason
        assert len(cloud.calls("graph")) == 1
        await run.run_for(30)
    assert hub.status.state == "live"
    assert len(cloud.login_times_s) == 1


async def test_an_expired_token_is_replaced_without_a_fuss(hub, cloud, following):
    async with following(poll_s=HOUR_S) as run:
        cloud.tokens.clear()
        await run.run_for(HOUR_S)
    assert (len(cloud.login_times_s), len(hub.readings)) == (2, 2)
    assert [status.state for status in hub.statuses] == ["connecting", "live"]


async def test_a_server_that_refuses_every_token_gets_few_logins(hub, cloud, following):
    cloud.scripted["graph"] = [Reply({}, 401)] * 100
    async with following() as run:
        await run.run_for(HOUR_S)
    assert "refuses the token" in hub.status.reason
    assert len(cloud.login_times_s) == 3


async def test_the_token_is_renewed_from_replies_once_a_day(cloud, following):
    async with following(poll_s=HOUR_S) as run:
        await run.run_for(60 * HOUR_S)
    assert len({request.headers["authorization"] for request in cloud.calls("graph")}) == 3
    assert len(cloud.login_times_s) == 1


async def test_an_ended_sensor_goes_stale_and_gives_no_flat_line(hub, cloud, following):
    last_s = hub.clock.now_s()
    cloud.current = lambda: (last_s, 100)
    async with following() as run:
        await run.run_for(HOUR_S)
    assert len(hub.readings) == 1
    assert [status.state for status in hub.statuses] == ["connecting", "live", "stale"]


async def test_sensor_cloud_and_network_trouble_differ(hub, cloud, following):
    cloud.current = lambda: (1_779_990_000, 100)
    async with following() as run:
        cloud.scripted["graph"] = [Reply(b"oops", 500)]
        await run.run_for(60)
        cloud.stop()
        await run.run_for(60)
    assert [status[:2] for status in hub.statuses[1:]] == [
        ("stale", "no new reading since 2026-05-28T17:40:00Z"),
        ("failing", "LibreLinkUp has trouble of its own (HTTP 500)"),
        ("failing", "LibreLinkUp cannot be reached"),
    ]


async def test_it_starts_with_no_network_and_catches_up(hub, cloud, following):
    cloud.stop()
    async with following() as run:
        await run.run_for(HOUR_S)
        cloud.history = [(hub.clock.now_s() - 1800, 90)]
        cloud.start()
        await run.run_for(120)
    assert (hub.status.state, hub.values[:2]) == ("live", [90, 100])


async def test_a_silent_server_times_out(hub, cloud, following, monkeypatch):
    async with following() as run:
        monkeypatch.setattr(connection, "TIMEOUT_S", 0.05)
        cloud.scripted["graph"] = [SILENCE]
        await run.run_for(60)
    assert "does not answer" in hub.status.reason


async def test_slow_updates_stay_live_and_history_fills_only_their_gaps(hub, cloud, following):
    start_s = hub.clock.now_s()
    async with following() as run:
        await run.run_for(600)
        cloud.current = lambda: (start_s + 600 + (hub.clock.now_s() - start_s - 600) // 1200 * 1200, 110)
        await run.run_for(1200)
        cloud.history = [(start_s + 1 + step_s, 105) for step_s in range(0, 1800, 300)]
        await run.run_for(120)
    assert [each.time_s - start_s for each in hub.readings if each.mg_dl == 105] == [901, 1201, 1501]
    assert [status.state for status in hub.statuses] == ["connecting", "live"]


@pytest.mark.parametrize("wanted", ["two", "WEARER  two", OTHER_ID])
async def test_the_patient_is_chosen_by_name_or_id(cloud, following, wanted):
    cloud.patients.append(patient(OTHER_ID, last="Two"))
    async with following(patient=wanted):
        assert OTHER_ID in cloud.requests[-1].path


@pytest.mark.parametrize(
    ("count", "keys", "words"),
    [
        (0, {}, "nobody"),
        (2, {}, "several"),
        (2, {"patient": "Wearer"}, "several"),
        (1, {"patient": "X"}, "no such"),
    ],
)
async def test_a_patient_is_never_guessed_nor_named(hub, cloud, following, count, keys, words):
    cloud.patients = [patient(), patient(OTHER_ID, last="Two")][:count]
    async with following(**keys):
        assert words in hub.status.reason
    assert not hub.readings
    assert "Wearer" not in str(hub.statuses) + json.dumps(hub.memory)


async def test_sharing_that_ends_is_noticed(hub, cloud, following):
    async with following() as run:
        cloud.scripted["graph"], cloud.patients = [Reply({"status": 4, "error": {}})], []
        await run.run_for(120)
    assert "follows nobody" in hub.status.reason


async def test_readings_that_a_full_disk_refused_are_stored_later(hub, cloud, following):
    cloud.history = [(hub.clock.now_s() - 1200, 90)]
    hub.disk_is_full = True
    async with following() as run:
        assert "disk is full" in hub.status.reason
        hub.disk_is_full = False
        await run.run_for(60)
    assert (hub.values, len(cloud.login_times_s)) == ([90, 100], 1)


async def test_a_missing_password_file_is_awaited(hub, cloud, tmp_path):
    keys = {**cloud.keys, "password": None, "password_file": "password"}
    async with running(hub, "librelinkup", tmp_path, **keys) as run:
        assert str(tmp_path / "password") in hub.status.reason
        (tmp_path / "password").write_text(PASSWORD + "\n")
        await run.run_for(60)
    assert hub.status.state == "live"


async def test_another_account_does_not_inherit_the_token(hub, following):
    async with following():
        assert hub.status.state == "live"
    async with following(email="other@example.org"):
        assert "password" in hub.status.reason
