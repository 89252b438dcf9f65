import shutil
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor_training.meals.cohort import person_folds, read_cohorts

UTC = ZoneInfo("UTC")


@pytest.fixture
def folder(cohort_folder, tmp_path):
    return shutil.copytree(cohort_folder, tmp_path / "copy")


def weighed_kinds(recordings):
    return {meal.kind for recording in recordings for meal in recording.meals if meal.weighed}


def test_breakfasts_and_lunches_are_weighed_unless_told_otherwise(recordings, cohort_folder):
    assert weighed_kinds(recordings) == {"breakfast", "lunch"}
    assert weighed_kinds(read_cohorts([cohort_folder], UTC, weighed_kinds=["Dinner"])) == {"dinner"}
    with pytest.raises(InputError, match="--weighed brunch: no meal"):
        read_cohorts([cohort_folder], UTC, weighed_kinds=["brunch"])


def test_without_kinds_every_meal_is_weighed(folder):
    for log in folder.glob("*/meals.csv"):
        log.write_text(log.read_text().replace("time,kind,", "time,table,"))
    assert all(meal.weighed for recording in read_cohorts([folder], UTC) for meal in recording.meals)


def test_close_entries_are_one_meal_that_is_not_scored(folder):
    with (folder / "p0" / "meals.csv").open("a") as log:
        log.write("2026-03-01T02:00:00Z,lunch,30,10,10\n2026-03-01T02:20:00Z,lunch,5,6,7\n")
    first = read_cohorts([folder], UTC)[0].meals[0]
    assert (first.grams.tolist(), first.weighed) == ([35, 16, 17], False)


def test_bmi_and_lean_mass_follow_from_weight_height_and_sex(recordings):
    woman, man = recordings[0].body, recordings[1].body
    assert (woman.bmi, woman.lean_mass_kg, man.lean_mass_kg) == pytest.approx((20.8, 40.2, 52.2), abs=0.1)


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("people.csv", "person,bmi\np0,0\n", r"people\.csv: line 2: bmi is 0"),
        ("p0/meals.csv", "time,carbs_g\n2026-03-01T08:00Z,lots\n", r"meals\.csv: line 2: carbs_g"),
        ("p0/meals.csv", "time\n2026-03-01T08:00Z\n", "found 7 people"),
        ("p0/notes.csv", "who,what\na,b\n", r"notes\.csv"),
    ],
)
def test_a_bad_file_is_named(folder, file, content, message):
    (folder / file).write_text(content)
    with pytest.raises(InputError, match=message):
        read_cohorts([folder], UTC)


def test_each_person_is_in_one_fold():
    assert person_folds("abcabcde", 2) == [set("ace"), set("bd")]
    assert person_folds("ab", 5) == [{"a"}, {"b"}]


def test_kinds_whose_grams_many_people_share_are_recipes(folder):
    for number, log in enumerate(sorted(folder.glob("*/meals.csv"))):
        rows = [row + f".{number}" * (",dinner," in row) for row in log.read_text().splitlines()]
        log.write_text("\n".join(rows))
    meals = [meal for recording in read_cohorts([folder], UTC) for meal in recording.meals]
    assert {meal.kind for meal in meals if meal.recipe} == {"breakfast", "lunch"}


def test_cohorts_keep_their_people_apart_and_a_thin_log_counts_no_false_alarms(folder, cohort_folder):
    for log in folder.glob("*/meals.csv"):
        log.write_text("\n".join(log.read_text().splitlines()[:3]))
    both = read_cohorts([cohort_folder, folder], UTC)
    assert len({recording.person for recording in both}) == 16
    assert [recording.fully_logged for recording in both] == [True] * 8 + [False] * 8
    with pytest.raises(InputError, match="two cohorts are called copy"):
        read_cohorts([folder, folder], UTC)
