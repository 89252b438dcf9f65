"""`backup` and `restore`."""

import json
import shutil
import zipfile
from pathlib import Path

import pytest

from edge_monitor import read_events
from edge_monitor.config import Config
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.runtime.archive import MANIFEST_NAME, unpack_backup, write_backup
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon
from tests.support.days import glucose_days, reading_events, write_glucose


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-1" / "data", tmp_path / "stored")


@pytest.fixture
def file(stored, tmp_path):
    write_backup(stored, tmp_path / "backup.zip")
    return tmp_path / "backup.zip"


def test_a_new_card_gets_the_events_the_wearer_what_was_learned_and_the_audio(stored, file, tmp_path):
    new = tmp_path / "new"
    run_cli("restore", file, "--data-dir", new)
    assert list(read_events(new)) == list(read_events(stored))
    with LogReader.open(stored) as before, LogReader.open(new) as after:
        assert all(after.state(key) == before.state(key) for key in ("meals.personal", "load.regressor"))
    assert [path.name for path in new.rglob("*.flac")] == [path.name for path in stored.rglob("*.flac")]
    assert file.stat().st_mode & 0o077 == 0


def test_beside_a_running_daemon_it_undoes_an_erase_and_keeps_what_came_since(tmp_path):
    day, folder = glucose_days(1), tmp_path / "backups"
    folder.mkdir()
    with UploadDaemon(tmp_path) as daemon:
        daemon.upload(day[:160])
        run_cli("backup", folder, "--config", daemon.config)
        run_cli("erase", "--all", "--yes", "--config", daemon.config)
        run_cli("import", write_glucose(tmp_path / "a.csv", day[150:170]), "--config", daemon.config)
        run_cli("restore", *folder.iterdir(), "--config", daemon.config)
        run_cli("import", write_glucose(tmp_path / "b.csv", day[170:]), "--config", daemon.config)
        daemon.stop()
    assert len(list(read_events(daemon.data_dir, types="glucose.reading"))) == len(day)
    assert len(list(read_events(daemon.data_dir, types="meal.onset"))) == 3


def test_it_holds_no_login_token(stored, tmp_path):
    with EventLog.open(stored) as log:
        log.append([], {"source.cloud.account": {"format": 1, "token": "telltale"}})
    write_backup(stored, tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip") as archive:
        assert not any(b"telltale" in archive.read(name) for name in archive.namelist())


def test_two_wearers_are_not_mixed(file, tmp_path):
    with EventLog.open(tmp_path / "other", "ada") as log:
        log.append(reading_events(1))
        unpack_backup(file, log.path.parent)
        with pytest.raises(InputError, match="another wearer"):
            Writer(Config(), log).restore()
        assert log.last_seq == 1


@pytest.mark.parametrize(
    "spoil", [lambda data: b"text", lambda data: data[:-99], lambda data: data[:999] + bytes(9) + data[1008:]]
)
def test_a_file_that_is_no_whole_backup_is_refused(file, tmp_path, spoil):
    file.write_bytes(spoil(file.read_bytes()))
    with pytest.raises(InputError, match="not a whole backup"):
        unpack_backup(file, tmp_path / "new")
    assert not list((tmp_path / "new").glob("*"))


def test_a_newer_backup_is_refused_and_no_file_is_overwritten(stored, file):
    with pytest.raises(InputError, match="already exists"):
        write_backup(stored, file)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(MANIFEST_NAME, json.dumps({"format": 2}))
    with pytest.raises(InputError, match="newer release"):
        unpack_backup(file, stored)


def test_a_value_of_a_newer_format_is_not_let_into_the_log(stored, tmp_path):
    with EventLog.open(stored) as log:
        log.append([], {"meals.personal": {"format": 99}})
    write_backup(stored, tmp_path / "backup.zip")
    with EventLog.open(tmp_path / "new") as log:
        unpack_backup(tmp_path / "backup.zip", log.path.parent)
        with pytest.raises(StorageError, match="newer version"):
            Writer(Config(), log).restore()
        assert (log.last_seq, log.state("meals.personal")) == (0, None)
