"""Later exports of a diary, imported into a real log."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from edge_monitor.config import Config
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import MealCommand
from edge_monitor.files.meal_log import read_meals
from edge_monitor.findings.diary import diary
from edge_monitor.runtime.importing import import_files
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.store.log import EventLog
from tests.support.cli import run_cli
from tests.support.clock import FakeClock

MIDNIGHT = datetime(2026, 3, 1, tzinfo=UTC)
OATS, RICE, PASTA = (8, "oats", 40), (13, "rice", 60), (19, "spagetti", 80)
DAY = [OATS, RICE, PASTA]


def when(hours):
    return MIDNIGHT + timedelta(hours=hours)


def days(count, rows=DAY):
    return [(24 * day + hours, name, carbs_g) for day in range(count) for hours, name, carbs_g in rows]


def meal_log(rows):
    return "time,name,carbs_g\n" + "".join(f"{when(at).isoformat()},{name},{g}\n" for at, name, g in rows)


def with_readings(rows):
    lines = [(at, "", name, carbs_g) for at, name, carbs_g in rows]
    lines += [(6.1 + step / 4, 100 + step % 2, "", "") for step in range(64)]
    cells = "".join(f"{when(at).isoformat()},{mg_dl},{name},{g}\n" for at, mg_dl, name, g in sorted(lines))
    return "time,glucose_mg_dl,food,carbs_g\n" + cells


def nightscout(rows):
    return json.dumps(
        [{"created_at": when(at).isoformat(), "notes": name, "carbs": g} for at, name, g in rows]
    )


def tidepool(rows):
    return json.dumps(
        [
            {"type": "food", "id": f"a-lasting-id-{name[:3]}", "time": when(at).isoformat(), "name": name}
            | {"nutrition": {"carbohydrate": {"net": carbs_g}}}
            for at, name, carbs_g in rows
        ]
    )


class Wearer:
    def __init__(self, monitor, folder):
        self.monitor, self.folder = monitor, folder

    def write(self, name, text):
        (path := self.folder / name).write_text(text)
        return path

    async def imports(self, name, rows, layout=meal_log):
        """How many entries were replaced, removed and kept."""
        done = await import_files(self.monitor, [self.write(name, layout(rows))])
        return tuple(map(len, done.history.revision[1:4]))

    def entries(self):
        return [entry for row in diary(self.monitor.log, 0, 4e9) for entry in row.entries]

    def rows(self):
        return sorted(((e.time - MIDNIGHT.timestamp()) / 3600, e.name, e.carbs_g) for e in self.entries())


@pytest.fixture
async def wearer(tmp_path):
    with EventLog.open(None) as log:
        async with Monitor(Config(time_zone="UTC"), log, FakeClock(when(500).timestamp())) as monitor:
            yield Wearer(monitor, tmp_path)


MENDS = {
    "a time and a spelling": ([(7.5, "oats", 40), RICE, (19, "spaghetti", 80)], (2, 0, 0)),
    "the first time, by hours": ([(10, "oats", 40), RICE, PASTA], (1, 0, 0)),
    "grams": ([OATS, (13, "rice", 45), PASTA], (1, 0, 0)),
    "a removed row": ([OATS, PASTA], (0, 1, 0)),
    "an added row": ([OATS, RICE, (16, "apple", 15), PASTA], (0, 0, 0)),
}


@pytest.mark.parametrize("layout", [meal_log, with_readings, nightscout, tidepool])
@pytest.mark.parametrize(("rows", "counts"), MENDS.values(), ids=MENDS)
async def test_a_later_export_replaces_its_rows(wearer, layout, rows, counts):
    await wearer.imports("march 1", DAY, layout)
    assert await wearer.imports("march 2", rows, layout) == counts
    assert wearer.rows() == rows
    assert await wearer.imports("march 2", rows, layout) == (0, 0, 0)
    assert wearer.rows() == rows


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (days(3, [OATS]), days(3, [PASTA])),
        (days(3), days(3, [(8, "juice", 20), (13, "cola", 35)])),
        (days(2, [OATS, (10, "tea", 5), RICE]), days(2, [(10, "tea", 5), (11, "bun", 30), PASTA])),
        ([(8, "tea", 5)], [(10, "tea", 5)]),
    ],
    ids=["breakfasts and dinners", "food and drinks", "two apps with a row in common", "a second cup"],
)
async def test_two_diaries_leave_each_other_alone(wearer, first, second):
    for _ in range(2):
        await wearer.imports("one.csv", first)
        await wearer.imports("other.csv", second)
        assert wearer.rows() == sorted({*first, *second})


async def test_nor_do_two_of_one_name_mix(wearer):
    for rows in (days(3, [OATS]), days(3, [PASTA]), days(3, [OATS])[::2]):
        await wearer.imports("export.csv", rows)
    assert wearer.rows() == sorted(days(3, [OATS])[::2] + days(3, [PASTA]))


async def test_a_choice_of_rows_removes_nothing_of_the_whole(wearer):
    await wearer.imports("main meals.csv", days(4, [OATS, PASTA]))
    await wearer.imports("all.csv", days(4))
    assert await wearer.imports("main meals.csv", days(4, [OATS, PASTA])) == (0, 0, 4)
    assert wearer.rows() == days(4)


@pytest.mark.parametrize(("name", "part"), [("b.csv", slice(1, 5)), ("a.csv", slice(1, 8))])
async def test_an_export_that_begins_or_ends_mid_day_leaves_the_rest(wearer, name, part):
    await wearer.imports("a.csv", days(2))
    replaced, removed, kept = await wearer.imports(name, days(3)[part])
    assert (replaced, removed, wearer.rows()[:6]) == (0, 0, days(2))
    assert kept


async def test_a_file_edited_in_place_may_lose_its_first_and_last_row(wearer):
    await wearer.imports("diary.csv", days(2))
    assert await wearer.imports("diary.csv", days(2)[1:-1]) == (0, 2, 0)
    assert wearer.rows() == days(2)[1:-1]


async def test_a_row_that_cannot_be_read_is_not_taken_for_removed(wearer):
    await wearer.imports("a.json", DAY, nightscout)
    assert await wearer.imports("a.json", [OATS, (13, "rice", 6000), PASTA], nightscout) == (0, 0, 1)


async def test_the_wearers_edits_and_deletions_stand(wearer):
    await wearer.imports("a.csv", DAY)
    oats, _, pasta = ({"origin": each.origin, "entry_id": each.id} for each in wearer.entries())
    await wearer.monitor.execute(MealCommand(action="delete", **oats))
    await wearer.monitor.execute(MealCommand(action="correct", carbs_g=55, **pasta))
    await wearer.imports("b.csv", [(8.25, "oats", 40), RICE, (19.5, "spaghetti", 80)])
    assert wearer.rows() == [RICE, (19.5, "spaghetti", 55)]


async def test_a_moved_row_and_a_new_one_at_its_old_time_both_count(wearer):
    for rows in (DAY, [OATS, (13.5, "rice", 60), PASTA], [OATS, RICE, (13.5, "rice", 60), PASTA]):
        await wearer.imports("a.csv", rows)
        assert wearer.rows() == rows


async def test_of_two_exports_in_one_command_the_later_wins(wearer):
    newer = [OATS, (19, "spaghetti", 80), (32, "oats", 40)]
    paths = [wearer.write("new.csv", meal_log(newer)), wearer.write("old.csv", meal_log(DAY))]
    await import_files(wearer.monitor, paths)
    assert wearer.rows() == newer


async def test_what_an_earlier_release_imported_is_mended_but_not_removed(wearer):
    await wearer.monitor.add(Batch(entries=read_meals(wearer.write("a.csv", meal_log(DAY)), Config().zone)))
    assert await wearer.imports("a.csv", [OATS, (19, "spaghetti", 80)]) == (1, 0, 1)
    assert wearer.rows() == [OATS, RICE, (19, "spaghetti", 80)]


def test_the_command_says_what_an_older_export_changed(tmp_path):
    newer = [OATS, RICE, (16, "apple", 15), (19, "spaghetti", 80)]
    for name, rows in (("new.csv", newer), ("old.csv", DAY)):
        (tmp_path / name).write_text(meal_log(rows))
        said = run_cli("import", tmp_path / name, "--data-dir", tmp_path / "data", "--tz", "UTC").stdout
    assert "replaced by this export's rows: 1 (spaghetti at 2026-03-01 19:00)" in said
    assert "removed, since this export lacks them: 1 (apple at 2026-03-01 16:00)" in said
    assert "take this import back" in said


@pytest.mark.parametrize("known_by", ["its days", "a row that was given up"])
async def test_an_older_export_reverts_nothing_unless_told_to(wearer, known_by):
    newer = [OATS, (19, "spaghetti", 80)]
    if known_by == "its days":
        newer.append((32, "oats", 40))
    else:
        await wearer.imports("diary.csv", DAY)
    await wearer.imports("diary.csv", newer)
    older = wearer.write("diary.csv", meal_log(DAY))
    done = await import_files(wearer.monitor, [older])
    assert wearer.rows() == newer
    assert "this export is older" in " ".join(done.history.revision.sentences(Config().zone))
    await import_files(wearer.monitor, [older], replace=True)
    assert wearer.rows()[:3] == DAY


def by_part(rows):
    """As a free app exports it."""
    parts = ((when(at), name, g) for at, name, g in rows)
    cells = (
        f"{at.date()},{'Breakfast' if at.hour < 11 else 'Lunch' if at.hour < 16 else 'Dinner'},{name},{g}\n"
        for at, name, g in parts
    )
    return "Date,Meal,Food,Carbohydrates (g)\n" + "".join(cells)


@pytest.mark.parametrize("layouts", [(by_part, meal_log), (meal_log, by_part)])
async def test_a_diary_with_times_and_without_is_one_diary_with_times(wearer, layouts):
    rows = days(2, [(5, "oats", 40), (15.5, "rice", 60), (22, "pasta", 80)])
    for layout in layouts:
        await wearer.imports(layout.__name__, rows, layout)
    assert wearer.rows() == rows


async def test_a_row_moves_to_another_part_of_its_day(wearer):
    await wearer.imports("first", DAY, by_part)
    assert await wearer.imports("second", [OATS, RICE, (13, "spagetti", 80)], by_part) == (1, 0, 0)
    assert [hour for hour, _, _ in wearer.rows()] == [7.5, 13.5, 13.5]


async def test_two_diaries_with_no_times_share_a_habit_and_stay_apart(wearer):
    await wearer.imports("breakfasts", days(4, [OATS, (8, "tea", 2)]), by_part)
    await wearer.imports("dinners", days(4, [PASTA, (19, "tea", 2)]), by_part)
    assert len(wearer.rows()) == 16


async def test_a_diary_that_another_zone_ends_a_day_earlier_is_not_older(wearer):
    await wearer.imports("diary", days(2, [(11, "oats", 40), (16, "rice", 60), (25, "pasta", 80)]))
    await wearer.imports("diary", rows := days(2, [(8, "oats", 40), (13, "rice", 60), (22, "pasta", 80)]))
    assert wearer.rows() == rows


async def test_nor_is_one_that_changes_a_row_back_and_ends_in_a_new_one(wearer):
    for rows in (DAY, [OATS, (13, "rice", 65), PASTA], [*DAY, (22, "tea", 2)]):
        await wearer.imports("diary", rows)
    assert wearer.rows() == rows


async def test_a_deleted_row_stays_deleted_when_its_time_and_spelling_are_mended(wearer):
    await wearer.imports("first", DAY)
    await wearer.monitor.execute(MealCommand(action="delete", meal_time=when(19).timestamp()))
    await wearer.imports("second", [OATS, RICE, (19.25, "spaghetti", 80)])
    assert wearer.rows() == [OATS, RICE]
