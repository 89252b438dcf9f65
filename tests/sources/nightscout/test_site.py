import json

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.setup.probe import probe
from edge_monitor.sources.cloud import connection
from edge_monitor.sources.profiles import load_device
from tests.support.apps import entry, iso
from tests.support.nightscout import TOKEN, Site
from tests.support.sources import RecordingHub, running
from tests.support.stand_in import SILENCE, Reply

HOUR_S, DAY_S = 3600, 86400


@pytest.fixture
def hub():
    return RecordingHub()


@pytest.fixture
def site(hub):
    with Site(hub.clock.now_s) as stand_in:
        stand_in.put("entries", entry(hub.clock.now_s(), 100))
        yield stand_in


@pytest.fixture
def following(hub, site):
    return lambda **keys: running(hub, "nightscout-site", **{**site.keys, "history_days": 10, **keys})


def add_readings(site, ages_s):
    for age_s in ages_s:
        site.put("entries", entry(site.now_s() - age_s, 110))


def add_meal(site, age_s, carbs_g, **fields):
    return site.put("treatments", {"created_at": iso(site.now_s() - age_s), "carbs": carbs_g, **fields})


def grams(hub):
    return sorted(each.carbs_g for each in hub.food.values())


def asked_from_s(request):
    return int(request.query.get("find[date][$gte]", 10**15)) / 1000


async def test_the_first_start_brings_90_days_oldest_first_and_a_restart_does_not(hub, site):
    now_s = hub.clock.now_s()
    add_readings(site, range(HOUR_S, 100 * DAY_S, HOUR_S))
    add_meal(site, 89 * DAY_S, 40), add_meal(site, 90.5 * DAY_S, 50)
    async with running(hub, "nightscout-site", **site.keys):
        assert [each.time_s for each in hub.readings] == list(
            range(int(now_s) - 90 * DAY_S, int(now_s) + 1, HOUR_S)
        )
        assert (grams(hub), hub.status.state) == ([40], "live")
    site.requests.clear()
    async with running(hub, "nightscout-site", **site.keys):
        assert min(map(asked_from_s, site.requests)) == now_s - DAY_S
    assert TOKEN not in json.dumps(hub.memory)


@pytest.mark.parametrize("most", [1000, 150])
async def test_long_lists_are_paged_also_through_equal_times(hub, site, following, most):
    site.most = most
    add_readings(site, range(60, 60 * 1200, 60))
    for index in range(1100):
        add_meal(site, 600 * (index // 7), 10)
    async with following():
        assert (len({each.time_s for each in hub.readings}), len(hub.food)) == (1200, 1100)


async def test_an_interrupted_history_resumes(hub, site, following):
    add_readings(site, range(HOUR_S, 10 * DAY_S, HOUR_S))
    answer = site.answer
    site.answer = lambda request: Reply(b"", 502) if len(site.requests) == 4 else answer(request)
    async with following():
        assert "HTTP 502" in hub.status.reason
    site.requests.clear()
    async with following() as run:
        await run.run_for(60)
    assert len({each.time_s for each in hub.readings}) == 240
    assert min(map(asked_from_s, site.requests)) > hub.clock.now_s() - 6 * DAY_S


async def test_a_look_by_doctor_does_not_use_up_the_history(hub, site, following, tmp_path):
    add_readings(site, [5 * DAY_S])
    await probe(load_device({"profile": "nightscout-site", **site.keys}, tmp_path), hub)
    assert len(site.requests) == 2
    assert list(hub.memory) == ["nightscout-site.account"]


async def test_a_site_with_no_readings_is_stale_and_costs_two_requests_a_poll(hub, site, following):
    site.stored["entries"].clear()
    async with following() as run:
        site.requests.clear()
        await run.run_for(60)
    assert (hub.status.state, len(site.requests)) == ("stale", 2)


async def test_readings_that_reach_the_site_late_are_fetched(hub, site, following):
    async with following() as run:
        await run.run_for(300)
        add_readings(site, [0, 200, 10 * HOUR_S])
        await run.run_for(60)
        assert len({each.time_s for each in hub.readings}) == 3
        await run.run_for(HOUR_S)
    assert len({each.time_s for each in hub.readings}) == 4


async def test_edits_and_deletions_are_followed_even_those_made_while_it_was_off(hub, site, following):
    old, moved, voided, gone = (
        add_meal(site, age_s, 10, timestamp=1.7e12) for age_s in (8 * DAY_S, 900, 600, 300)
    )
    async with following() as run:
        moved.update(created_at=iso(hub.clock.now_s() - 5 * DAY_S), carbs=20)
        voided["isValid"] = False
        del site.stored["treatments"][gone["_id"]]
        await run.run_for(120)
        assert grams(hub) == [10, 20]
        assert (
            max(hub.food.values(), key=lambda meal: meal.carbs_g).time_s
            == hub.clock.now_s() - 120 - 5 * DAY_S
        )
    del site.stored["treatments"][old["_id"]]
    async with following() as run:
        await run.run_for(60)
    assert grams(hub) == [20]


@pytest.mark.parametrize("ages_days", [range(1, 9), [20]])
async def test_meals_that_the_site_cleared_out_stay(hub, site, following, ages_days):
    for age_days in ages_days:
        add_meal(site, age_days * DAY_S, 10)
    async with following(history_days=30):
        site.stored["treatments"].clear()
    async with following(history_days=30) as run:
        await run.run_for(180)
    assert len(hub.food) == len(ages_days)


@pytest.mark.parametrize("reply", [Reply(b"", 500), Reply(b"", 404), Reply({"status": 200})])
async def test_trouble_with_treatments_costs_neither_readings_nor_meals(hub, site, following, reply):
    add_meal(site, 600, 40)
    async with following() as run:
        site.scripted["treatments"] = [reply] * 3
        await run.run_for(30)
        add_readings(site, [0])
        await run.run_for(300)
    assert (hub.status.state, hub.values[-1], grams(hub)) == ("failing", 110, [40])


async def test_meals_can_be_left_out_and_an_open_site_needs_no_token(hub, site, following):
    site.token = None
    add_meal(site, 600, 40)
    async with following(token=None, log_meals=False, url=site.url + "/api/v1/"):
        assert (hub.values, grams(hub)) == ([100], [])
    assert "api-secret" not in site.requests[0].headers


@pytest.mark.parametrize("token", ["wrong", None])
async def test_a_refused_token_seldom_bothers_the_sites_owner(hub, site, following, token):
    for _ in range(6):
        async with following(token=token) as run:
            await run.run_for(599)
    assert (len(site.requests), "readable" in hub.status.remedy) == (2, True)
    async with following():
        assert hub.values == [100]


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (Reply(b"", 301, [("Location", "/elsewhere")]), "HTTP 301"),
        (Reply(b"<html>"), "other than a list"),
        (Reply(b"", 429), "limiting"),
        (SILENCE, "does not answer"),
    ],
)
async def test_an_odd_answer_is_named_and_survived(hub, site, following, monkeypatch, reply, words):
    async with following() as run:
        site.scripted["entries"] = [reply]
        with monkeypatch.context() as patch:
            patch.setattr(connection, "TIMEOUT_S", 0.5)
            await run.run_for(60)
        assert words in hub.status.reason
        await run.run_for(300)
    assert hub.status.state == "live"


def test_a_token_never_crosses_the_internet_in_the_clear(tmp_path):
    table = {"profile": "nightscout-site", "token": TOKEN}
    for url in ("https://example.org", "http://192.168.1.5:1337", "http://nas.local"):
        assert load_device({**table, "url": url}, tmp_path).url == url
    with pytest.raises(InputError, match="https"):
        load_device({**table, "url": "http://example.org"}, tmp_path)
