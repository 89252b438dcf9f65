"""Flipped bits, lost sectors, and rescues that are cut short."""

import random
import re
import shutil
from contextlib import suppress

import pytest

from edge_monitor.core.events.base import to_record
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.events.voice import VoiceEncoding
from edge_monitor.store import rescue
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_file import LOG_NAME
from edge_monitor.store.log_reader import LogReader
from tests.store.test_log import filled
from tests.support.days import reading_events


def flip(path, at, bit=0):
    data = bytearray(path.read_bytes())
    data[at] ^= 1 << bit
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("offset", "bit"), [(7, 0), (3, 7), (3, 0), (9, 0)], ids=["JSON", "UTF-8", "key", "value"]
)
def test_an_event_with_a_flipped_bit_is_skipped_and_counted_until_it_comes_again(
    tmp_path, caplog, offset, bit
):
    path = filled(tmp_path, 30)
    flip(path, path.read_bytes().index(b'"mg_dl":129') + offset, bit)
    for kind in (LogReader, EventLog):
        with kind.open(tmp_path) as log:
            assert log.latest(GlucoseReading).mg_dl == 128
            assert list(log.read(GlucoseReading)) == reading_events(29)
            assert (len(list(log.records())), log.records_after(29, 1), len(log.unreadable)) == (29, [], 1)
    assert "skipped 1 unreadable" in caplog.text
    with EventLog.open(tmp_path) as log:
        log.check()
        assert len(log.append(reading_events(30))) == 1
        assert (list(log.read(GlucoseReading)), log.unreadable) == (reading_events(30), set())


def test_no_flipped_bit_costs_more_than_one_row_or_passes_in_silence(tmp_path):
    long_event, state = VoiceEncoding(time=9, encoding=[0.1234] * 1500, model="m"), {"format": 1, "n": 12345}
    with EventLog.open(tmp_path / "good") as log:
        log.append([*reading_events(60), long_event], {"some.state": state})
        written = set(log.records())
    data, chance = log.path.read_bytes(), random.Random(0)
    pages = [[at for at in range(first, first + 1024) if data[at]] for first in range(0, len(data), 1024)]
    for at in [18, 60, *(at for page in pages for at in chance.sample(page, 1))]:
        folder = shutil.copytree(tmp_path / "good", tmp_path / str(at))
        flip(folder / LOG_NAME, at, chance.randrange(7))
        with LogReader.open(folder, checked=True) as reader:
            read = set(reader.records())
        with EventLog.open(folder) as log:
            assert set(log.records()) == read <= written and len(written - read) <= 1
            assert log.state("some.state") in (state, None)
            assert (read == written and log.state("some.state")) or log.unreadable or log.damage
            assert log.append(reading_events(1, start_s=5))


@pytest.mark.parametrize(
    ("damage", "least_rescued"),
    [
        (lambda data: b"not a database" * 99, 0),
        (lambda data: data[: len(data) // 2], 500),
        (lambda data: bytes(512) + data[512:], 2000),
        (lambda data: data[:1024] + bytes(512) + data[1536:], 2000),
        (lambda data: data[:81920] + bytes(512) + data[82432:], 1997),
        (lambda data: data[:81920] + b"\xa5" * 8192 + data[90112:], 1900),
    ],
    ids=["overwritten", "truncated", "header", "root", "head of a page", "two bad pages"],
)
def test_a_damaged_file_is_set_aside_and_what_can_be_read_is_rescued(tmp_path, damage, least_rescued):
    path = filled(tmp_path, 2000)
    path.write_bytes(damaged := damage(path.read_bytes()))
    with EventLog.open(tmp_path) as log:
        assert "log.damaged-1.sqlite3" in log.damage
        rescued = list(log.read(GlucoseReading))
        assert log.append(reading_events(1, start_s=5))
    assert len(rescued) >= least_rescued
    assert set(rescued) <= set(reading_events(2000))
    assert (tmp_path / "log.damaged-1.sqlite3").read_bytes() == damaged


def test_a_second_damaged_file_does_not_replace_the_first(tmp_path):
    for content in (b"first" * 99, b"second" * 99):
        (tmp_path / LOG_NAME).write_bytes(content)
        EventLog.open(tmp_path).close()
    assert [path.read_bytes()[:5] for path in sorted(tmp_path.glob("*damaged*3"))] == [b"first", b"secon"]


def test_damage_met_while_running_is_mended_at_once(tmp_path):
    path = filled(tmp_path, 2000)
    with EventLog.open(tmp_path) as log:
        with path.open("r+b") as file:
            file.seek(81920)
            file.write(b"\xa5" * 8192)
        with log.transaction() as connection:
            connection.execute("PRAGMA shrink_memory")
        assert len(list(log.records())) > 1900
        assert log.damage


def test_a_reader_reads_what_is_intact_and_changes_nothing(tmp_path):
    path = filled(tmp_path, 500)
    data = path.read_bytes()
    path.write_bytes(damaged := data[:1024] + bytes(512) + data[1536:])
    with LogReader.open(tmp_path) as log:
        assert (list(log.read(GlucoseReading)), log.wearer) == (reading_events(500), "ada")
    assert path.read_bytes() == damaged


def test_events_that_only_the_write_ahead_log_holds_are_rescued(tmp_path):
    filled(tmp_path / "live", 100)
    with EventLog.open(tmp_path / "live") as log:
        log.append(reading_events(200))
        crashed = shutil.copytree(tmp_path / "live", tmp_path / "crashed")
    flip(crashed / LOG_NAME, (crashed / LOG_NAME).read_bytes().index(b"some.state"))
    with EventLog.open(crashed) as log:
        assert log.damage and list(log.read(GlucoseReading)) == reading_events(200)


def test_a_rescue_goes_on_where_it_was_cut_short_and_shows_that_it_is_alive(tmp_path, monkeypatch):
    monkeypatch.setattr(rescue, "BATCH_PAGES", 4 * 20)
    flip(filled(tmp_path, 2000), 0)
    lives = 0

    def die():
        raise KeyboardInterrupt

    while not (tmp_path / "log.damaged-1.sqlite3").exists():
        lives += 1
        assert lives < 20
        with suppress(KeyboardInterrupt):
            EventLog.open(tmp_path, pulse=die).close()
    with EventLog.open(tmp_path) as log:
        assert lives > 3 and "2000 events were rescued" in log.damage
        assert (list(log.read(GlucoseReading)), log.wearer) == (reading_events(2000), "ada")


def test_a_rescue_that_is_cut_short_between_its_renames_is_finished(tmp_path):
    flip(filled(tmp_path, 10), 0)
    EventLog.open(tmp_path).close()
    (tmp_path / LOG_NAME).rename(tmp_path / rescue.DRAFT_NAME)
    with EventLog.open(tmp_path) as log:
        assert "damaged-1" in log.damage and len(list(log.records())) == 10


@pytest.mark.parametrize("is_found_at_the_start", [True, False])
def test_an_event_that_a_damaged_index_hid_from_an_erase_goes_when_the_damage_is_found(
    tmp_path, is_found_at_the_start
):
    path, events = filled(tmp_path, 30), reading_events(30)
    data, hidden_id = path.read_bytes(), to_record(events[-1], "ada").id.encode()
    # In the index, the type and time are followed by the id. In the table, the id comes first.
    flip(path, re.search(b"glucose\\.reading.{4,8}" + hidden_id, data, re.DOTALL).start() + 1)
    with EventLog.open(tmp_path, checked=False) as log:
        assert log.erase(events[20].time) == 9
        log.append(events[20:21])
        if not is_found_at_the_start:
            log.check()
    with EventLog.open(tmp_path) as log:
        assert list(log.read(GlucoseReading)) == events[:21]
    assert not any(hidden_id in each.read_bytes() for each in tmp_path.iterdir())
