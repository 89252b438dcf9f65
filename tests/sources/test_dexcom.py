import json
from itertools import pairwise

import pytest

from edge_monitor.sources.cloud import connection
from edge_monitor.sources.dexcom import DexcomSource
from edge_monitor.sources.profiles import load_device
from tests.support.dexcom import (
    ACCOUNT_ID,
    LOGIN,
    PASSWORD,
    READ,
    SESSION,
    USERNAME,
    DexcomShare,
    refusal,
    value,
)
from tests.support.sources import RecordingHub, running
from tests.support.stand_in import SILENCE, Reply

HOUR_S = 3600


@pytest.fixture
def hub():
    return RecordingHub()


@pytest.fixture
def share(hub):
    with DexcomShare(hub.clock.now_s) as stand_in:
        stand_in.readings = [(hub.clock.now_s() + 300 * index, 100) for index in range(-400, 400)]
        yield stand_in


@pytest.fixture
def following(hub, share):
    return lambda **keys: running(hub, "dexcom-share", **{**share.keys, **keys})


def times_s(hub):
    return sorted({reading.time_s for reading in hub.readings})


@pytest.mark.parametrize(
    ("region", "host"),
    [("us", "share2.dexcom.com"), ("OUS", "shareous1.dexcom.com"), ("jp", "share.dexcom.jp")],
)
async def test_each_region_gives_a_day_and_then_what_is_new(hub, share, following, tmp_path, region, host):
    share.region = region.lower()
    async with following(region=region) as run:
        await run.run_for(300)
    assert (len(times_s(hub)), hub.status.state) == (289, "live")
    assert [request.query["minutes"] for request in share.calls(READ)][:2] == ["1440", "11"]
    unused = load_device(
        {"profile": "dexcom-share", "username": "a", "password": "b", "region": region}, tmp_path
    )
    assert DexcomSource(unused).url == f"https://{host}/ShareWebServices/Services"


async def test_the_session_outlasts_a_restart_and_is_renewed_without_a_fuss(hub, share, following):
    async with following():
        pass
    async with following() as run:
        assert len(share.calls(SESSION)) == 1
        share.sessions.clear()
        await run.run_for(60)
    assert [len(share.calls(route)) for route in (LOGIN, SESSION)] == [1, 2]
    assert "failing" not in [status.state for status in hub.statuses]
    assert not [private for private in (PASSWORD, USERNAME) if private in json.dumps(hub.memory)]


async def test_an_account_id_serves_as_the_user_name(hub, share, following):
    async with following(username=ACCOUNT_ID):
        assert (hub.status.state, share.calls(LOGIN)) == ("live", [])


async def test_a_wrong_password_is_never_tried_three_times_in_an_hour(hub, share, following):
    for _ in range(8):
        async with following(password="wrong") as run:
            await run.run_for(HOUR_S / 2)
    assert [later - earlier for earlier, later in pairwise(share.login_times_s)] == [1860, 3720, 7440]
    async with following():
        assert hub.status.state == "live"


async def test_a_wrong_region_is_named_and_a_corrected_one_tried_at_once(hub, share, following):
    share.region = "ous"
    async with following():
        assert "region" in hub.status.remedy
    async with following(region="ous"):
        assert hub.status.state == "live"


@pytest.mark.parametrize(
    ("route", "reply", "words", "wait_s"),
    [
        (LOGIN, refusal("AccountPasswordInvalid"), "password", 1860),
        (LOGIN, refusal("InvalidArgument", "accountName"), "password", 1860),
        (SESSION, Reply("00000000-0000-0000-0000-000000000000"), "password", 1860),
        (LOGIN, refusal("SSO_AuthenticateMaxAttemptsExceeded"), "locked", 1860),
        (LOGIN, refusal("SomethingNew"), "unknown refusal", 1860),
        (LOGIN, Reply({"id": 1}), "no id", 1860),
        (LOGIN, Reply(b"", 302, [("Location", "/elsewhere")]), "HTTP 302", 1860),
        (LOGIN, refusal("SSO_InternalError", "Timeout"), "trouble of its own", 60),
        (READ, Reply(b"<html>", 503), "HTTP 503", 60),
        (READ, Reply(b"<html>", 429, [("Retry-After", "900")]), "limiting", 900),
        (READ, Reply(b""), "other than a list", 60),
        (READ, refusal("SessionNotValid"), "refuses the token", 600),
    ],
)
async def test_each_refusal_is_named_and_waited_out(hub, share, following, route, reply, words, wait_s):
    share.scripted[route] = [reply]
    async with following() as run:
        asked = len(share.requests)
        await run.run_for(wait_s - 1)
        assert (hub.status.state, len(share.requests)) == ("failing", asked)
        assert words in hub.status.reason
        await run.run_for(1)
    assert hub.status.state == "live"


async def test_a_silent_server_times_out(hub, share, following, monkeypatch):
    async with following() as run:
        monkeypatch.setattr(connection, "TIMEOUT_S", 0.05)
        share.scripted[READ] = [SILENCE]
        await run.run_for(60)
    assert "does not answer" in hub.status.reason


async def test_an_outage_and_a_gap_that_the_phone_fills_late_are_fetched(hub, share, following):
    start_s = hub.clock.now_s()
    late = share.readings.pop(300)
    async with following(poll_s=120) as run:
        share.stop()
        await run.run_for(HOUR_S)
        share.start()
        share.readings.append(late)
        await run.run_for(2.1 * HOUR_S)
    assert {later - earlier for earlier, later in pairwise(times_s(hub))} == {300}
    assert times_s(hub)[-1] >= start_s + 3 * HOUR_S
    assert not hub.sensor_starts_s


async def test_an_account_with_no_follower_is_stale_and_told_so(hub, share, following):
    share.readings = []
    async with following():
        assert hub.status.state == "stale"
        assert "follower" in hub.status.remedy


async def test_deep_lows_stay_and_an_odd_value_costs_no_other(hub, share, following):
    now_s = hub.clock.now_s()
    values = [value(now_s - 300 * at, mg_dl) for at, mg_dl in enumerate([401, 41, 39, 32, 5, None])]
    share.scripted[READ] = [Reply([*values, {"Value": 100, "WT": "soon"}, 7])]
    async with following():
        kept = [(each.mg_dl, each.bound) for each in hub.readings]
    assert (kept, hub.dropped) == ([(32, "low"), (39, "low"), (41, None), (401, "high")], 4)


@pytest.mark.parametrize("gap_s", [130, 1750])
async def test_a_new_rhythm_is_a_new_sensor(hub, share, following, gap_s):
    start_s = hub.clock.now_s()
    share.readings = [(start_s - 300 * at + at % 3, 100) for at in range(20)]
    share.readings += [(start_s + gap_s + 300 * at, 130) for at in range(20)]
    async with following() as run:
        await run.run_for(2400)
    assert hub.sensor_starts_s == {start_s + gap_s}
