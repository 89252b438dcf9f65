import tomllib
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.cli.meals import forecast_rise, list_foods, list_meals, parse_time, send_command
from edge_monitor.config import Config
from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from tests.support.cli import json_lines, run_cli
from tests.support.days import glucose_days, write_glucose
from tests.support.meals import at, write_cohort

BERLIN = ZoneInfo("Europe/Berlin")


def test_a_wearer_lists_corrects_and_rejects_meals(tmp_path):
    where = ("--data-dir", tmp_path / "data", "--tz", "Europe/Berlin")
    run_cli("replay", write_glucose(tmp_path / "day.csv", glucose_days(1)), *where)
    _, first, _, _ = run_cli("meal", "list", *where).stdout.splitlines()
    assert "2026-03-01 08:" in first
    corrected = run_cli("meal", "correct", first.split()[0], "--carbs-g", 81, "--name", "Oats\x1b[2J", *where)
    assert corrected.stdout.splitlines()[1].split()[3:6] == ["corrected", "81", "g"]
    assert "\x1b" not in corrected.stdout

    config = Config(data_dir=tmp_path / "data", time_zone="Europe/Berlin")
    send_command(config, "reject", "2026-03-01 14:00", None, {})
    send_command(config, "confirm", "2026-03-01 20:00", None, {})
    assert [row.split()[3] for row in list_meals(config, 1).splitlines()[1:]] == [
        "corrected",
        "rejected",
        "confirmed",
    ]


def test_a_meal_is_logged_with_no_daemon_and_no_readings(tmp_path):
    config = Config(data_dir=tmp_path, time_zone="UTC")
    assert "40 g" in send_command(config, "log", None, None, {"carbs_g": 40})
    assert "55 g" in send_command(config, "correct", None, None, {"carbs_g": 55})
    with pytest.raises(InputError, match="carbs_g"):
        send_command(config, "log", None, None, {"carbs_g": -1})
    with pytest.raises(InputError, match="no meal within an hour of 2020-01-01 12:00"):
        send_command(config, "reject", "2020-01-01 12:00", None, {})


def test_each_entry_shows_its_grams_and_undo_steps_back(tmp_path):
    config = Config(data_dir=tmp_path, time_zone="UTC")
    send_command(config, "log", None, "2026-03-01 12:00", {"name": "2 slices of pizza"})
    one = list_meals(config, 3660)
    send_command(config, "log", None, "2026-03-01 12:10", {"name": "a beer", "carbs_g": 12})
    both = list_meals(config, 3660)
    pizza, beer = (row.split()[4:6] for row in both.splitlines()[2:])
    assert (pizza[0], beer) == ("about", ["12", "g"])

    assert "beer" not in send_command(config, "delete", "2026-03-01 12:00", None, {}, entry=2)
    assert "beer" in run_cli("meal", "undo", "--data-dir", tmp_path).stdout
    assert list_meals(config, 3660) == both
    send_command(config, "undo", None, None, {})
    assert list_meals(config, 3660) == one
    send_command(config, "undo", None, None, {})
    assert list_meals(config, 3660) == "No meals."
    with pytest.raises(InputError, match="cannot undo"):
        send_command(config, "undo", None, None, {})


def test_a_wearer_sees_rises_ranks_foods_and_tries_a_meal(tmp_path, capsys):
    config = Config(data_dir=tmp_path / "data", time_zone="UTC", units="mmol/L")
    assert "for a typical person" in forecast_rise(config, {"name": "rice and xqzzv"}, as_json=False)
    assert not config.data_dir.exists()
    run_cli("replay", write_glucose(tmp_path / "day.csv", glucose_days(1)), "--data-dir", config.data_dir)
    send_command(config, "correct", "2026-03-01 07:30", None, {"name": "2 bagels"})
    assert list_meals(config, 1).splitlines()[1].count("mmol/L") == 2
    assert "may have been:\n  2 bagels\n" in capsys.readouterr().err
    assert list_foods(config, 365, None).splitlines()[1].lower().split()[-3:] == ["1", "1", "bagel"]
    assert list_foods(config, 365, "Bagel").splitlines()[1].endswith("2 bagels")
    with pytest.raises(InputError, match="is mainly 'rice'"):
        list_foods(config, 365, "rice")
    (tried,) = json_lines(
        run_cli("meal", "what-if", "a", "bagel", "--json", "--data-dir", config.data_dir).stdout
    )
    assert tried["rise_mg_dl_interval"][0] < tried["rise_mg_dl"] < tried["rise_mg_dl_interval"][1]


@pytest.mark.parametrize(
    ("text", "hour"),
    [
        ("8:30", 7.5),
        ("13:30", 12.5),
        ("23:00", -2),
        ("09:00Z", 9),
        (" 2026-03-01 07:00 ", 6),
        ("2026-03-01T07:00Z", 7),
    ],
)
def test_a_time_of_day_is_the_last_one(text, hour):
    assert parse_time(text, "--at", BERLIN, at(12)) == at(hour)


@pytest.mark.parametrize("text", ["", "noon", "25:00", "2026-03-01", "2062-03-01T12:00", "0001-01-01T00:00"])
def test_a_bad_time_is_refused(text):
    with pytest.raises(InputError, match="--at is"):
        parse_time(text, "--at", BERLIN, at(12))


def test_a_researcher_trains_on_their_cohort_and_replays_with_it(tmp_path):
    cohort = write_cohort(tmp_path / "study")
    printed = run_cli("train", "meals", cohort, "--out", tmp_path / "models").stdout
    section = printed[printed.index("[models]") :]
    assert set(tomllib.loads(section)["models"]) == {"meal_onset", "meal_macros", "meal_forecast"}
    (tmp_path / "config.toml").write_text(section)
    done = run_cli("replay", cohort / "p0" / "libre.csv", "--json", "--config", tmp_path / "config.toml")
    model = ModelFolder.open("meal-macros", tmp_path / "models" / "meal-macros")
    used = {event["model"] for event in json_lines(done.stdout) if event["type"] == "meal.estimate"}
    assert used == {f"{model.name}/ensemble"}
    assert str(tmp_path) not in model.manifest.model_dump_json()


def test_evaluate_names_a_missing_folder(tmp_path):
    assert "there is no such folder" in run_cli("evaluate", "meals", tmp_path / "none", expect=2).stderr
