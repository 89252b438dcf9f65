import csv
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.timestamps import DAY_S, HOUR_S
from edge_monitor.outputs.mqtt.connection import Message
from edge_monitor.study.database import Database
from edge_monitor.study.render import as_html, as_text, csv_rows
from edge_monitor.study.table import study_table
from tests.support.cli import run_cli
from tests.support.days import MIDNIGHT_S
from tests.support.study import message, reading, store

UTC = ZoneInfo("UTC")
T0 = MIDNIGHT_S
NOW_S = T0 + DAY_S


def minute(start_s, wearer, distance_m):
    dose = {"monitored_s": 60, "phonation_s": 6, "cycles": 1200, "distance_m": distance_m}
    return message("voice.minute", start_s + 60, wearer, start=start_s, **dose)


def rows(database, now_s=NOW_S, **period):
    return {row["wearer"]: row for row in csv_rows(study_table(database, now_s, UTC, **period))}


def test_each_figure(database):
    # Six hours at 100 every five minutes, then six at 200 every fifteen: by time, half is in range.
    sent = [reading(T0 + 300 * step) for step in range(72)]
    sent += [reading(T0 + 6 * HOUR_S + 900 * step, 200) for step in range(24)]
    sent += [reading(T0 + 100, 400, primary=False), reading(NOW_S + 400 * DAY_S, 400)]
    sent += [message("meal.onset", T0 + 900, meal_id="m", meal_time=T0 + 60)]
    sent += [minute(T0 + 60 * step, "p02", 2.5) for step in range(144)]
    sent += [minute(T0, "p03", 2.5), minute(T0 + 60, "p03", None)]
    states = [("cloud", "failing", None), ("sensor", "stale", "look"), ("phone", "stale", None)]
    sent += [message("source.status", T0, source=name, state=s, remedy=remedy) for name, s, remedy in states]
    store(database, sent, NOW_S)
    found = rows(database)
    glucose, voice = found["p01"], found["p02"]
    assert glucose["last_seen"] == "2026-03-01T11:45:00Z"
    assert (glucose["failing_sources"], glucose["meals"], glucose["phonation_s"]) == (
        "cloud, sensor",
        1,
        None,
    )
    figures = [glucose[name] for name in ("glucose_data_percent", "mean_mg_dl", "time_in_range_percent")]
    assert figures == pytest.approx([50, 150, 50], abs=1)
    names = ("audio_data_percent", "phonation_s", "cycles", "distance_m", "mean_mg_dl")
    assert [voice[name] for name in names] == [10, 864, 172_800, 360, None]
    assert found["p03"]["distance_m"] is None


def test_a_device_that_never_sent_a_reading_is_not_shown_as_well(database):
    store(database, [Message("edge-monitor/p01/status", b"online")], T0)
    lines = as_text(study_table(database, NOW_S, UTC), "mg/dL").splitlines()
    assert "1 not seen" in lines[0]
    assert lines[3].split()[:4] == ["p01", "never", "online", "0%"]


def test_the_share_counts_from_joining_until_now_or_the_end_of_the_study(database):
    store(database, [Message("edge-monitor/late/status", b"online")], T0 - DAY_S)
    store(
        database, [reading(T0 + 300 * n, wearer=name) for n in range(288) for name in ("p01", "late")], NOW_S
    )

    def shares(*now_s, **period):
        return [row["glucose_data_percent"] for row in rows(database, *now_s, **period).values()]

    assert shares() == [50, 100]
    assert shares(T0 + 4 * DAY_S) == [20, 25]
    assert shares(T0 + 100 * DAY_S) == pytest.approx([50, 100], abs=0.2)
    assert shares(start_s=T0, end_s=T0 + 30 * DAY_S) == [100, 100]
    assert shares(end_s=T0) == [0, None]
    assert shares(start_s=T0 + 30 * DAY_S) == [0, 0]


def test_an_empty_study_says_so(database):
    table = study_table(database, NOW_S, UTC)
    assert "0 wearers" in as_text(table, "mg/dL") and "0 wearers" in as_html(table, "mg/dL")


def test_a_devices_text_stays_text(tmp_path):
    location, wearer = str(tmp_path / "study.sqlite3"), "=1<img src=x>'%s"
    status = message("source.status", T0, wearer, source="@\x1b[2J<i>", state="failing", reason="<script>")
    with Database.open(location, write=True) as database:
        store(database, [status, reading(T0, 180.16, wearer)], NOW_S)
    options = ["--csv", tmp_path / "t.csv", "--html", tmp_path / "t.html", "--units", "mmol/L"]
    printed = run_cli("study", "table", "--database", location, *options).stdout
    assert wearer in printed and " 10.0 " in printed and "\x1b" not in printed
    [row] = csv.DictReader((tmp_path / "t.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["wearer"], row["failing_sources"][:2], row["mean_mg_dl"]) == (f"'{wearer}", "'@", "180.2")
    page = (tmp_path / "t.html").read_text()
    assert "&lt;script&gt;" in page and not any(tag in page for tag in ("<script", "<img", "<i>"))
