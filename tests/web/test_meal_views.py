"""What the page reads for its meal cards, its form, Foods and Trends."""

import pytest

from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import EraseCommand
from edge_monitor.core.events.meals import MealWhatIf
from edge_monitor.core.samples import FoodEntry
from edge_monitor.core.timestamps import DAY_S, HOUR_S
from tests.support.clock import FakeClock
from tests.support.eating import eat
from tests.support.files import at
from tests.web.site import noticed_meal, readings, served

NOW_S = at("2026-03-20 15:00")


def monitor(folder, **options):
    return served(folder, FakeClock(NOW_S), time_zone="UTC", **options)


async def typed(web, name):
    reply = await web.client.post("/api/typed", json={"name": name})
    assert reply.status == 200, await reply.text()
    return await reply.json()


async def test_a_meals_curve_peaks_at_its_rise_even_after_midnight(tmp_path):
    async with monitor(tmp_path) as web:
        await eat(web.monitor, [(at("2026-03-19 23:45"), "pizza", 70)])
        (meal,) = (await web.get("glucose?date=2026-03-19"))["meals"]
    assert (
        max(mg_dl for _, mg_dl in meal["runs"][0]) == meal["rise"]["rise_mg_dl"] == pytest.approx(70, abs=2)
    )


async def test_protein_and_fat_need_words_or_the_wearer_behind_them(tmp_path):
    async with monitor(tmp_path) as web:
        await web.monitor.add(Batch(entries=[FoodEntry("app", "1", NOW_S - 5 * HOUR_S, "Black coffee", 0)]))
        await eat(web.monitor, [(NOW_S - 20 * HOUR_S, "2 eggs", 10), (NOW_S - 10 * HOUR_S, None, 80)])
        eggs, noticed, coffee = (await web.get("glucose"))["meals"]
    assert 10 < eggs["protein"]["grams"] < 16
    assert (noticed["status"], noticed["protein"], noticed["fat"]) == ("detected", None, None)
    assert max(coffee[macro]["grams"] for macro in ("carbs", "protein", "fat")) < 1


async def test_hints_set_a_meal_beside_the_others_of_its_food_and_guess_a_noticed_one(tmp_path):
    pasta = [(NOW_S - back * DAY_S - 4 * HOUR_S, "pasta", rise) for back, rise in ((2, 90), (1, 70), (0, 40))]
    async with monitor(tmp_path) as web:
        await eat(web.monitor, sorted([*pasta, (NOW_S - 10 * HOUR_S, None, 80)]))
        hints = await web.get("hints")
    (usual,) = hints["usual"].values()
    assert usual == {"food": "pasta", "meals": 2, "rise_mg_dl": pytest.approx(80, abs=2)}
    assert list(hints["suggestions"].values()) == [["pasta"]]
    assert [meal["grams"] for meal in hints["recent"]] == [{}] * 3


async def test_typing_forecasts_and_logs_nothing(web):
    small, large = [(await typed(web, f"{grams} g rice"))["forecast"] for grams in (30, 300)]
    assert small["rise_mg_dl"] < large["rise_mg_dl"]
    assert (await typed(web, "metformin 500 mg"))["forecast"] is None
    assert not web.logged(MealWhatIf)
    assert (await web.client.post("/api/typed", json={"name": "x" * 2001})).status == 400


async def test_trends_end_with_the_readings_and_go_by_the_wearers_range(tmp_path):
    first_s = at("2026-01-01 00:00")
    events = [*readings(first_s, 7 * 288, 150), *readings(first_s + 7 * DAY_S, 7 * 288, 120)]
    async with monitor(tmp_path, events=[*events, *noticed_meal(first_s)], target_mg_dl=[80, 130]) as web:
        trends = await web.get("trends")
    assert [day["date"] for day in trends["days"]][::13] == ["2026-01-01", "2026-01-14"]
    assert [week["figures"]["within"] for week in trends["weeks"]] == pytest.approx([0, 1])
    assert (trends["whole"]["above"], trends["earlier"]) == (pytest.approx(0.5), None)


async def test_typing_follows_the_wearers_own_grams_until_they_are_erased(web):
    async def carbs_g():
        return (await typed(web, "granola"))["foods"][0]["carbs_g"]

    usual_g = await carbs_g()
    await web.client.post("/api/commands/meal", json={"name": "granola", "carbs_g": 7})
    assert await carbs_g() == 7 != usual_g
    await web.monitor.execute(EraseCommand())
    assert await carbs_g() == usual_g
