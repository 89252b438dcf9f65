import json
from collections import Counter
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.lung import LungSpirometry
from edge_monitor.core.events.meals import MealNote
from edge_monitor.core.events.voice import VoiceCalibration
from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.store import log_reader
from edge_monitor.web.api import PageApi
from edge_monitor.web.live import MAX_VIEWERS
from tests.support.clock import FakeClock
from tests.support.meals import Wearer, at
from tests.support.voice_check import stored_check
from tests.web.site import eventually, lung_check, noticed_meal, readings, served, voice_day, voice_minutes

ZONE = ZoneInfo("Europe/Berlin")
# The day after the clocks went forward.
NOW_S = datetime(2026, 3, 30, 15, tzinfo=ZONE).timestamp()


def in_berlin(folder, events):
    return served(folder, FakeClock(NOW_S), events=events, time_zone=ZONE.key)


async def test_a_day_is_the_wearers_own_and_today_reaches_back_24_hours(tmp_path):
    async with in_berlin(tmp_path, readings(NOW_S - 3 * DAY_S, 3 * 288)) as web:
        short_day, today = await web.get("glucose?date=2026-03-29"), await web.get("glucose")
    assert len(short_day["mg_dl"]) == 23 * 12
    assert len(today["mg_dl"]) == 24 * 12
    assert today["metrics"]["monitored_s"] == 15 * HOUR_S


async def test_the_latest_reading_is_the_primary_sensors_and_not_from_the_future(tmp_path):
    rising = [*readings(NOW_S - 900, 1, 100), *readings(NOW_S - 300, 1, 120)]
    second = GlucoseReading(time=NOW_S, mg_dl=200, source="other", primary=False)
    async with in_berlin(tmp_path, [*rising, second]) as web:
        await web.add_curve(300, ends_s=NOW_S + HOUR_S)
        assert web.logged(GlucoseReading)[-1].mg_dl == 300
        latest = (await web.get("glucose"))["latest"]
    assert (latest["reading"]["mg_dl"], latest["change_mg_dl_per_min"]) == (120, 2)


async def test_the_usual_day_is_the_median_of_days_worn_long_enough(tmp_path):
    worn = [(2, 5, 1000), (3, 5, 2000), (4, 5, 9000), (5, 0.5, 10), (40, 5, 10)]
    days = [voice_day(NOW_S - back * DAY_S, ZONE, hours * HOUR_S, voiced_s) for back, hours, voiced_s in worn]
    async with in_berlin(tmp_path, [*days, *voice_minutes(NOW_S - 1.5 * HOUR_S, 40)]) as web:
        today, earlier = await web.get("voice"), await web.get("voice?date=2026-03-28")
    assert (today["usual"]["days"], today["usual"]["phonation_s"]) == (3, 2000)
    assert [hour["phonation_s"] for hour in today["hours"]] == [450, 150]
    assert (earlier["usual"], earlier["dose"]["phonation_s"]) == (None, 1000)


async def test_history_skips_a_long_gap(tmp_path):
    events = [*readings(NOW_S - 100 * DAY_S, 12), *readings(NOW_S - DAY_S, 12), *noticed_meal(NOW_S - DAY_S)]
    async with in_berlin(tmp_path, events) as web:
        history = await web.get("history")
    assert [day["meals"] for day in history["days"]] == [0, 1, 0, 0, 0, 0, 0]
    assert history["earlier"] == "2025-12-20"


async def test_history_has_todays_voice_before_the_day_is_summed_up(tmp_path):
    events = [voice_day(NOW_S - DAY_S, ZONE, HOUR_S, 700), *voice_minutes(NOW_S - HOUR_S, 4)]
    async with in_berlin(tmp_path, events) as web:
        assert [day["phonation_s"] for day in (await web.get("history"))["days"][:3]] == [60, 700, None]


async def rows_read_by_each_view(folder, monkeypatch, days):
    """From a log with something of every kind on each tenth day."""
    wearer, events = Wearer(), []
    for start_s in [NOW_S - back * DAY_S for back in range(1, days, 10)][::-1]:
        wearer.say((start_s - at(0)) / HOUR_S - 6, name="rice", carbs_g=50)
        events += [*readings(start_s, 3), *noticed_meal(start_s, str(start_s))]
        events += [*voice_minutes(start_s, 2), voice_day(start_s, ZONE, HOUR_S, 600)]
        events += [
            stored_check(start_s),
            VoiceRating(time=start_s, effort=3),
            VoiceCalibration(time=start_s, source="neck", accepted=True, slope=1, intercept_db=100),
            lung_check(start_s, 12),
            LungSpirometry(time=start_s + 60, check_id="", check_time=start_s, fvc_l=4),
        ]
    counts, check_row = Counter(), log_reader.intact_record
    async with in_berlin(folder, [*wearer.log.read(MealNote), *events]) as web:
        with monkeypatch.context() as patch:
            patch.setattr(log_reader, "intact_record", lambda *row: counts.update([view]) or check_row(*row))
            for route in PageApi(web.monitor).routes():
                if "{" not in (view := route.path.removeprefix("/api/")):
                    body = {"name": "rice"} if route.method == "POST" else None
                    assert (await web.client.request(route.method, route.path, json=body)).status == 200
                    assert counts[view], view
    return counts


async def test_views_read_no_more_rows_from_an_older_log_but_for_three_small_kinds(tmp_path, monkeypatch):
    shorter = await rows_read_by_each_view(tmp_path / "shorter", monkeypatch, 400)
    longer = await rows_read_by_each_view(tmp_path / "longer", monkeypatch, 500)
    # A calibration holds for ever, and a spirometer's reading may be dated far from its check. The first
    # typed meal reads every note, to learn the wearer's own grams.
    assert longer - shorter == {"voice": 10, "lung": 10, "report": 10, "typed": 10}


@pytest.mark.parametrize(
    "path",
    ["glucose?date=yesterday", "voice?date=0001-01-01", "history?date=9999-12-31", "report?from=2020-01-01"],
)
async def test_bad_dates_are_refused(web, path):
    assert (await web.client.get(f"/api/{path}")).status == 400


@pytest.mark.parametrize(
    ("name", "body", "message"),
    [
        ("erase", "{}", "unknown command"),
        ("meal", "{", "not valid JSON"),
        ("meal", "[" * 5000, "not valid JSON"),
        ("meal", "[]", "command meal"),
        ("meal", '{"carbs_g": NaN}', "carbs_g"),
        ("meal", '{"name": "\\ud800"}', "name"),
        ("meal", '{"action": "confirm", "meal_id": "none"}', "cannot confirm"),
        ("meal", "", "send {}"),
        ("lung-check", "{}", "no audio is live"),
    ],
    ids=lambda value: value[:20],
)
async def test_bad_commands_say_why(web, name, body, message):
    reply = await web.client.post(f"/api/commands/{name}", data=body)
    assert reply.status == 400
    assert message in (await reply.json())["message"]


async def test_a_command_answers_with_its_events(web):
    reply = await web.client.post("/api/commands/meal", json={"carbs_g": 40})
    answer = [(event["type"], event["carbs_g"]) for event in await reply.json()]
    assert answer == [("meal.note", 40), ("meal.forecast", 40)]


async def test_the_live_stream_names_what_changed(web):
    stream = (await web.client.get("/api/live")).content
    assert json.loads(await stream.readline())["changed"] == []
    await web.add_curve(100, 101, 102)
    assert json.loads(await stream.readline())["changed"] == ["glucose.reading"]


async def test_forgotten_pages_give_way_to_new_ones(web):
    replies = [await web.client.get("/api/live") for _ in range(MAX_VIEWERS + 1)]
    await replies[0].read()
    await eventually(lambda: len(web.monitor._listeners) == MAX_VIEWERS)
