"""From format 1, as the first release wrote it, to the current one."""

import gzip
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.store import log_file
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from tests.support.publishing import configured

FIXTURE = Path(__file__).parents[1] / "fixtures" / "format-1"
EVENTS = gzip.decompress((FIXTURE / "events.jsonl.gz").read_bytes()).decode().splitlines()
KILLED_HALFWAY = """
import os, pathlib, sys
from edge_monitor.store import log, log_file
log_file.BATCH_ROWS, log_file.PULSE_EVERY_STEPS = 100, int(sys.argv[2])
log.EventLog.open(pathlib.Path(sys.argv[1]), pulse=lambda: os.kill(os.getpid(), 9))
"""


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURE / "data", tmp_path / "data")


def contents(log):
    state = {key: value for key, value in log.all_state().items() if key != "log.identity"}
    return [record.json for record in log.records()], state


def test_reading_leaves_it_as_it_is(folder):
    with LogReader.open(folder, checked=True) as log:
        assert contents(log)[0] == EVENTS
    assert (folder / log_file.LOG_NAME).read_bytes() == (FIXTURE / "data" / log_file.LOG_NAME).read_bytes()


@pytest.mark.parametrize("steps", [500, 10**9], ids=["while it copies", "while it adds checksums"])
def test_a_migration_that_is_killed_halfway_loses_nothing(folder, steps):
    with LogReader.open(folder) as log:
        before = contents(log)
    killed = subprocess.run([sys.executable, "-c", KILLED_HALFWAY, folder, str(steps)], check=False)
    assert killed.returncode == -signal.SIGKILL
    assert (folder / "log.sqlite3.draft").exists() == (steps == 500)
    with LogReader.open(folder) as log:
        assert contents(log) == before
    with EventLog.open(folder) as log, log.transaction() as connection:
        assert (contents(log), log.damage, log_file.pragma(connection, "user_version")) == (before, None, 3)
        assert connection.execute("SELECT count(checksum) FROM events").fetchone() == (len(EVENTS),)
        assert log_file.pragma(connection, "page_size") == 1024
    assert not (folder / "log.sqlite3.draft").exists()


def test_it_migrates_beside_a_reader(folder):
    with LogReader.open(folder) as reader:
        before = contents(reader)
        with EventLog.open(folder) as log:
            assert contents(log) == before == contents(reader)


@pytest.mark.parametrize(("old", "new", "lost"), [(b'"mg_dl":', b'"mg_dl";', 1), (b"SQLite", b"SQLitd", 0)])
def test_a_damaged_log_of_format_1_opens(folder, old, new, lost):
    path = folder / log_file.LOG_NAME
    path.write_bytes(path.read_bytes().replace(old, new, 1))
    with EventLog.open(folder) as log:
        events, state = contents(log)
        assert set(events) <= set(EVENTS) and len(events) == len(EVENTS) - lost == len(EVENTS) - len(
            log.unreadable
        )
        assert {"meals.personal", "load.regressor"} <= state.keys()


def test_the_one_cursor_goes_to_the_configured_broker_alone(folder):
    with EventLog.open(folder) as log:
        positions = [
            Feed.configured(configured(f"mqtt://127.0.0.1:{n}"), log).cursor.sent_seq for n in (1, 2)
        ]
        assert positions == [100, log.last_seq]
