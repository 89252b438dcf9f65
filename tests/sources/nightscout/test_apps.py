"""One scenario through every app, straight to the monitor and by way of a site, with restarts."""

import json
from contextlib import AsyncExitStack

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from edge_monitor.config import Config
from edge_monitor.core.commands import EraseCommand, MealCommand
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.meals import MealNote, MealOnset
from edge_monitor.findings.diary import diary
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from tests.support.apps import APPS, Item, Juggluco, Trio, XDrip, iso
from tests.support.nightscout import Site
from tests.support.phone import GlucoDataHandlerPhone, JugglucoPhone, Phone
from tests.support.sources import WatchedClock, running

HOUR_S = 3600


class Pi:
    """The real monitor and log, with one source."""

    def __init__(self, log, profile="nightscout-upload", **keys):
        self.log, self.clock = log, WatchedClock()
        self.start_s = self.clock.now_s()
        self._profile, self._keys = profile, keys

    async def __aenter__(self):
        self._stack = stack = AsyncExitStack()
        self.monitor = await stack.enter_async_context(Monitor(Config(), self.log, self.clock))
        self.run = await stack.enter_async_context(running(self.monitor, self._profile, **self._keys))
        if self._profile == "nightscout-upload":
            server = web.Application()
            server.add_routes(self.run.source.routes(self.monitor))
            self._client = await stack.enter_async_context(TestClient(TestServer(server)))
        return self

    async def __aexit__(self, *_):
        await self._stack.aclose()

    async def restart(self):
        await self._stack.aclose()
        await self.__aenter__()

    async def send(self, method, path, body):
        response = await self._client.request(method, path, json=body)
        return response.status, await response.json() if response.ok else None

    def meals(self):
        logged = [meal for meal in diary(self.log, 0, 2 * self.start_s) if meal.status != "detected"]
        grams = [meal.carbs.grams if meal.carbs and meal.carbs.from_wearer else 0 for meal in logged]
        return [(meal.meal_time, carbs_g, meal.name) for meal, carbs_g in zip(logged, grams, strict=True)]


@pytest.fixture
def log():
    with EventLog.open(None) as opened:
        yield opened


@pytest.fixture(params=["upload", "site"])
async def route(request, log):
    """The Pi, and where an app sends to."""
    if request.param == "upload":
        async with Pi(log) as pi:
            yield pi, pi.send
    else:
        with Site(lambda: pi.clock.now_s()) as site:
            pi = Pi(log, "nightscout-site", **site.keys, history_days=2)
            async with pi:
                yield pi, site.from_app


def sensor_change(end_s):
    """Level readings, and then a new sensor's, which start higher and drift up as they often do."""
    old = [(end_s - 2 * HOUR_S - 300 * at, 90 + at % 2) for at in range(48, 0, -1)]
    new = [(end_s - 2 * HOUR_S + 300 * at, min(105 + 7 * at, 150)) for at in range(25)]
    return old, new


@pytest.mark.parametrize("kind", [app for app in APPS if app.keeps_meals])
async def test_the_diary_ends_as_the_phone_has_it(route, kind):
    pi, send = route
    app = kind(send, pi.clock.now_s)

    async def check():
        await pi.restart()
        await pi.run.run_for(60)
        food = [each for key, each in app.items.items() if each.carbs_g or key == "note"]
        named = [
            (each.time_s, each.carbs_g, each.words if app.names_meals or not each.carbs_g else None)
            for each in food
        ]
        assert pi.meals() == sorted(named)

    def ago_s(hours):
        return pi.start_s - hours * HOUR_S

    await app.sign_in()
    await app.add("bolus", Item(ago_s(21), insulin=4))
    await app.add("breakfast", Item(ago_s(20), 40, words="porridge"))
    await app.add("lunch", Item(ago_s(14), 60, words="pizza", fat_g=30))
    await app.add("dinner", Item(ago_s(2), 80))
    if app.keeps_notes:
        await app.add("note", Item(ago_s(8), words="two eggs on toast"))
        await app.add("run", Item(ago_s(5), words="went for a run"))
    await check()
    await app.delete("bolus")
    await app.edit("lunch", carbs_g=45)
    await app.add("forgotten", Item(ago_s(23), 15))
    await check()
    await app.edit("breakfast", time_s=ago_s(17))
    await app.add("second breakfast", Item(ago_s(20), 20, words="porridge"))
    await app.delete("dinner")
    await check()
    for key in list(app.items):
        await app.delete(key)
    await check()


@pytest.mark.parametrize("kind", APPS)
async def test_readings_arrive_with_their_deep_lows(route, kind):
    pi, send = route
    app = kind(send, pi.clock.now_s)
    await app.sign_in()
    await app.send_readings([(pi.start_s - 300 * at, mg_dl) for at, mg_dl in enumerate([45, 37, 32, 9, 50])])
    await pi.run.run_for(60)
    stored = [(each.mg_dl, each.bound) for each in pi.log.read(GlucoseReading)]
    assert stored == [(50, None), (32, "low"), (37, "low"), (45, None)]
    assert [status.state for status in pi.monitor.statuses.values()] == ["live"]


def check_one_curve_and_no_meal(log, readings):
    stored = list(log.read(GlucoseReading))
    assert [(each.time, each.mg_dl) for each in stored] == readings
    # A sensor with a new serial may be a second one, until the first has been silent for 20 minutes.
    assert len([each for each in stored if not each.primary]) <= 4
    assert (len({each.sensor for each in stored if each.primary}), diary(log, 0, 4e9)) == (2, [])


async def test_untold_the_change_of_sensor_would_be_a_meal(log):
    async with Pi(log) as pi:
        old, new = sensor_change(pi.start_s)
        await XDrip(pi.send, pi.clock.now_s).send_readings(old + new)
    assert len(list(log.read(MealOnset))) == 1


@pytest.mark.parametrize("kind", [app for app in APPS if app.tells_of_sensors])
async def test_a_change_of_sensor_is_no_meal(route, kind):
    pi, send = route
    app, (old, new) = kind(send, pi.clock.now_s), sensor_change(pi.start_s)
    await app.send_readings(old)
    await app.start_sensor(new[0][0] - 60)
    await pi.restart()
    await app.send_readings(new)
    await pi.run.run_for(60)
    check_one_curve_and_no_meal(pi.log, old + new)


async def test_nor_is_it_when_xdrip_tells_of_it_after_the_readings(route):
    pi, send = route
    app, (old, new) = XDrip(send, pi.clock.now_s), sensor_change(pi.start_s)
    await app.send_readings(old + new)
    await pi.run.run_for(60)
    await app.start_sensor(new[0][0] - 60)
    await pi.restart()
    await app.send_readings(new)
    check_one_curve_and_no_meal(pi.log, old + new)


@pytest.mark.parametrize("kind", [Phone, JugglucoPhone, GlucoDataHandlerPhone])
async def test_nor_is_it_on_a_polled_phone(log, kind):
    with kind() as phone:
        pi = Pi(log, "phone-poll", url=phone.url, poll_s=300)
        old, new = sensor_change(pi.start_s + 2 * HOUR_S)
        phone.add(old := old[-24:])
        async with pi:
            phone.start_sensor(new[0][0] - 60)
            for reading in new:
                phone.add([reading])
                await pi.run.run_for(300)
    check_one_curve_and_no_meal(log, old + new)


async def test_trios_lone_equivalent_is_no_meal_even_once_its_time_has_come(route):
    pi, send = route
    await Trio(send, pi.clock.now_s).add("lunch", Item(pi.start_s, 60, fat_g=10))
    await pi.run.run_for(60)
    pi.clock.step(2 * HOUR_S)
    await pi.restart()
    assert pi.meals() == [(pi.start_s, 60, None)]


async def test_trio_goes_on_uploading_after_it_changes_an_override(route):
    pi, send = route
    app = Trio(send, pi.clock.now_s)
    await app.add("lunch", Item(pi.start_s - 5 * HOUR_S, 60, fat_g=10))
    await app.change_override(pi.start_s - HOUR_S)
    await pi.run.run_for(60)
    assert pi.meals() == [(pi.start_s - 5 * HOUR_S, 60, None)]


async def test_a_pre_bolus_is_one_meal_at_the_time_of_eating(route):
    pi, send = route
    sent = {"eventType": "Meal Bolus", "insulin": 5, "carbs": 60, "preBolus": 15, "notes": "pizza"}
    await send("POST", "/api/v1/treatments", sent | {"created_at": iso(pi.start_s - HOUR_S)})
    await pi.run.run_for(60)
    assert pi.meals() == [(pi.start_s - 45 * 60, 60, "pizza")]


@pytest.fixture
async def juggluco(log):
    async with Pi(log) as pi:
        app = Juggluco(pi.send, pi.clock.now_s)
        await app.add("bolus", Item(pi.start_s - 20 * HOUR_S, insulin=4))
        for hours in (15, 10, 5):
            await app.add(hours, Item(pi.start_s - hours * HOUR_S, 10 * hours))
        await pi.run.run_for(30)
        yield pi, app


@pytest.mark.parametrize("change", ["deleted", "back-dated"])
async def test_a_shift_in_jugglucos_list_touches_no_meal_even_across_restarts(juggluco, change):
    pi, app = juggluco
    await pi.monitor.execute(MealCommand(action="correct", meal_time=pi.start_s - 5 * HOUR_S, name="soup"))
    before = pi.meals(), list(pi.log.read(MealNote))
    if change == "deleted":
        del app.items["bolus"]
    else:
        app.items["basal"] = Item(pi.start_s - 22 * HOUR_S, insulin=12)
    for request in app.requests():
        await app.ok(*request)
        await pi.restart()
    await pi.run.run_for(30)
    assert (pi.meals(), list(pi.log.read(MealNote))) == before


async def test_jugglucos_amounts_at_one_time_all_count(juggluco):
    pi, app = juggluco
    for key, carbs_g in (("juice", 25), ("apple", 15)):
        await app.add(key, Item(pi.start_s - 5 * HOUR_S, carbs_g))
    await pi.run.run_for(30)
    assert pi.meals()[-1][1] == 90
    await app.delete(5)
    await pi.run.run_for(30)
    assert pi.meals()[-1][1] == 40


async def test_a_shift_that_is_cut_short_doubles_no_meal(juggluco):
    pi, app = juggluco
    del app.items["bolus"]
    requests = list(app.requests())
    for part, expected in ((requests[:3], [150, 100]), (requests[3:], [150, 100, 50])):
        for request in part:
            await app.ok(*request)
        await pi.run.run_for(30)
        assert [carbs_g for _, carbs_g, _ in pi.meals()] == expected


async def test_erasing_a_range_forgets_only_its_positions(juggluco):
    pi, app = juggluco
    erased_s = pi.start_s - 15 * HOUR_S
    await pi.monitor.execute(EraseCommand(start=erased_s - HOUR_S, end=erased_s + HOUR_S))
    await app.delete(5)
    await pi.run.run_for(30)
    assert [carbs_g for _, carbs_g, _ in pi.meals()] == [100]
    assert f"{erased_s:.0f}" not in json.dumps([pi.log.state(key) for key in pi.log.state_keys()])


async def test_an_erased_day_does_not_come_back_from_a_site(log):
    with Site(lambda: pi.clock.now_s()) as site:
        pi = Pi(log, "nightscout-site", **site.keys, history_days=2)
        app = XDrip(site.from_app, pi.clock.now_s)
        await app.send_readings([(pi.start_s - 600, 100)])
        await app.add("lunch", Item(pi.start_s - 600, 60))
        async with pi:
            await pi.monitor.execute(EraseCommand())
            await app.send_readings([(pi.start_s + 30, 110)])
            await pi.run.run_for(60)
            await pi.restart()
    assert ([each.mg_dl for each in log.read(GlucoseReading)], pi.meals()) == ([110], [])
