import json
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest

from edge_monitor.core.errors import EdgeMonitorError, InputError, StorageError
from edge_monitor.outputs.mqtt.connection import Message
from edge_monitor.study.database import Database
from edge_monitor.study.messages import Batch
from tests.support.days import MIDNIGHT_S
from tests.support.study import message, reading, store

T0 = MIDNIGHT_S
NOW_S = T0 + 86400
FAR_S = NOW_S + 50 * 365 * 86400
VIEWS = ("wearers", "glucose", "meals", "voice_minutes", "voice_days", "sources")


def body(text):
    return json.loads(text) if isinstance(text, str) else text


def test_an_event_is_stored_once_and_nobody_can_take_anothers_id(database):
    first = reading(T0)
    same_id = Message("edge-monitor/p02/glucose/reading", first.payload.replace(b"p01", b"p02"))
    assert store(database, [same_id, first, first], NOW_S) == 2
    assert store(database, [first, reading(T0 + 300)], NOW_S) == 1
    assert dict(database.query("SELECT wearer, count(*) FROM glucose GROUP BY 1")) == {"p01": 2, "p02": 1}


def test_the_highest_revision_of_an_event_is_kept(database):
    first = reading(T0, id="a")
    second, third = reading(T0, id="a", revision=1, primary=False), reading(T0, id="a", revision=2)
    assert store(database, [first, second, first], NOW_S) == 2
    assert database.query("SELECT * FROM glucose") == []
    assert store(database, [third, second], NOW_S) == 1
    assert database.query("SELECT mg_dl FROM glucose") == [(100,)]


def test_unknown_types_and_fields_are_stored_as_they_come(database):
    sent = [message("sleep.stage.deep", T0, mg_dl="deep", v=2), reading(T0, trend={"é": [1, None, "%s ?"]})]
    store(database, sent, NOW_S)
    stored = [body(text) for (text,) in database.query("SELECT body FROM events ORDER BY seq")]
    assert stored == [json.loads(each.payload) for each in sent]


def test_a_zero_character_is_replaced_and_its_spelled_out_twin_is_not(database):
    store(database, [message("meal.note", T0, meal_id="m", meal_time=T0, name="a\0\0\\\0 \\u0000")], NOW_S)
    assert database.query("SELECT name FROM meals") == [("a\ufffd\ufffd\\\ufffd \\u0000",)]


def test_bad_messages_are_set_aside_and_every_view_still_answers(database):
    good = reading(T0, id="a")
    edits = [
        (b"100", b'"high"'),
        (b"100", b"NaN"),
        (b"100", b"1e999"),
        (b"100", b"9" * 400),
        (b"100", b"null"),
        (b"100", b'100, "primary": "no"'),
        (b'"test"', rb'"\ud800"'),
        (b'"test"', b"[" * 5000 + b"]" * 5000),
        (b'"test"', b'"' + b"x" * 1_000_000 + b'"'),
        (b'"id": "', rb'"id": "\u0000'),
        (b":00Z", b":00"),
        (b"p01", b"p02"),
        (b"glucose.reading", b"glucose.other"),
    ]
    payloads = [b"\xff\0", b"[]", b"{}", b"7", *(good.payload.replace(*edit) for edit in edits)]
    bad = [Message(good.topic, payload) for payload in payloads]
    bad += [
        Message("edge-monitor/p09/status", b"away"),
        Message(f"edge-monitor/{'p' * 9000}/status", b"online"),
    ]
    bad += [message("meal.note", T0, meal_id="m", meal_time=T0, carbs_g="lots"), message("voice.minute", T0)]
    not_ours = [Message(f"edge-monitor/p03/{end}", b"{}") for end in ("command/meal", "state/glucose")]
    assert store(database, [*bad, *not_ours, Message(good.topic, b""), good], NOW_S) == 1
    assert len(database.query("SELECT * FROM bad_messages")) == len(bad)
    assert [len(database.query(f"SELECT * FROM {view}")) for view in VIEWS] == [1, 1, 0, 0, 0, 0]


def test_last_seen_is_the_newest_believable_measurement(database):
    status = Message("edge-monitor/p02/status", b"online")
    connecting = message("source.status", NOW_S, "p02", source="libre", state="connecting")
    sent = [reading(T0 + 600), reading(T0), reading(FAR_S), reading(T0 + 900, primary=False)]
    store(database, [*sent, status, connecting, reading(NOW_S + 90, wearer="p03")], NOW_S)
    rows = database.query("SELECT wearer, status, last_seen FROM wearers ORDER BY 1")
    assert [(wearer, status, seen and database.seconds(seen)) for wearer, status, seen in rows] == [
        ("p01", None, T0 + 600),
        ("p02", "online", None),
        ("p03", None, NOW_S),
    ]
    assert database.query("SELECT count(*) FROM glucose WHERE wearer = 'p01'") == [(2,)]


def test_the_newest_note_decides_a_meal_in_whatever_order_events_come(database):
    def meal(meal_id, *parts, **fields):
        return [
            message(f"meal.{part}", T0 + step, meal_id=meal_id, meal_time=T0, carbs_g=50)
            if part in ("onset", "estimate", "forecast")
            else message("meal.note", T0 + step, meal_id=meal_id, action=part, **{"meal_time": T0} | fields)
            for step, part in enumerate(parts)
        ]

    sent = [
        *meal("noticed", "onset", "estimate", "estimate"),
        *meal("logged", "log", "correct", carbs_g=30),
        *meal("moved", "onset", "estimate", "correct", meal_time=T0 - 900),
        *meal("rejected", "onset", "reject", "estimate"),
        *meal("restored", "onset", "reject", "confirm"),
        *meal("deleted", "log", "estimate", "reject", deleted=True),
        *meal("only forecast", "forecast"),
    ]
    store(database, reversed(sent), NOW_S)
    rows = database.query("SELECT meal_id, time, action, noted_carbs_g, estimated_carbs_g FROM meals")
    assert {meal_id: (database.seconds(time) - T0, *rest) for meal_id, time, *rest in rows} == {
        "noticed": (0, None, None, 50),
        "logged": (0, "correct", 30, None),
        "moved": (-900, "correct", None, None),
        "restored": (0, "confirm", None, None),
    }


def test_a_status_from_the_future_does_not_stay_the_newest(database):
    store(database, [message("source.status", FAR_S, source="libre", state="failing")], NOW_S)
    assert database.query("SELECT source FROM sources WHERE failing") == [("libre",)]
    store(database, [message("source.status", NOW_S + 60, source="libre", state="live")], NOW_S + 60)
    assert database.query("SELECT state FROM sources") == [("live",)]


def test_a_day_of_voice_is_its_newest_event(database):
    def day(time_s, final, phonation_s):
        dose = {"monitored_s": 60, "phonation_s": phonation_s, "cycles": 1200}
        return message("voice.day", time_s, start=T0, date="2026-03-01", final=final, **dose)

    store(database, [day(T0 + 900, True, 30), day(T0 + 900, False, 20), day(T0 + 60, False, 10)], NOW_S)
    assert database.query("SELECT date, final, phonation_s FROM voice_days") == [("2026-03-01", True, 30)]


def test_a_failed_batch_stores_nothing(database):
    batch = Batch()
    batch.add(reading(T0), NOW_S)
    batch.events.append(batch.events[0]._replace(id="other", body=None))
    with pytest.raises(StorageError):
        database.store(batch)
    assert database.query("SELECT wearer FROM events UNION SELECT wearer FROM devices") == []


def test_collectors_that_start_together_make_one_schema(location):
    def study_ids(_):
        with Database.open(location, write=True) as database:
            return tuple(database.query("SELECT id FROM study"))

    with ThreadPoolExecutor(4) as pool:
        [ids] = set(pool.map(study_ids, range(4)))
    assert len(ids) == 1


def test_a_newer_format_is_refused(database, location):
    database.query("UPDATE study SET format = 99")
    for write in (False, True):
        with pytest.raises(InputError, match=r"format 99.*upgrade"):
            Database.open(location, write=write)


def test_another_programs_file_is_left_alone(tmp_path):
    path = tmp_path / "log.sqlite3"
    with closing(sqlite3.connect(path)) as other:
        other.execute("CREATE TABLE notes (text)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="other than a study"):
        Database.open(str(path), write=True)
    assert path.read_bytes() == before


def test_a_database_of_format_1_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / "study.sqlite3")) as old:
        old.executescript((Path(__file__).parent / "format-1-dump.sql").read_text())
    with Database.open(str(tmp_path / "study.sqlite3"), write=True) as database:
        assert [len(database.query(f"SELECT * FROM {view}")) for view in VIEWS] == [1] * 6
        assert store(database, [reading(T0), reading(T0 + 300)], NOW_S) == 1


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://study:hunter2@127.0.0.1:{port}/postgres",
        "postgresql://study:x@hunter2@127.0.0.1:{port}/postgres",
        "postgresql://study:hunter2/x@127.0.0.1:{port}/postgres",
        "postgresql://study:hunter2%zz@127.0.0.1:{port}/postgres",
        "mysql://study:hunter2@127.0.0.1:{port}/postgres",
        "host=127.0.0.1 port={port} password=hunter2",
    ],
)
def test_no_error_shows_the_password(postgres, url):
    with pytest.raises(EdgeMonitorError) as raised:
        Database.open(url.format(port=postgres.port), write=True)
    assert "hunter2" not in str(raised.value)


def test_postgres_must_hold_every_language(postgres):
    with pytest.raises(InputError, match="UTF8"):
        Database.open(postgres.new_database("ENCODING LATIN1 TEMPLATE template0"), write=True)


def test_the_missing_extra_is_named(postgres, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(InputError, match=r"\[postgres\]"):
        Database.open(postgres.url())
