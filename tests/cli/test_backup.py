"""`backup` and `restore`."""

import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
import zipfile
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest

from edge_monitor import read_events
from edge_monitor.config import Config, load_config
from edge_monitor.config.file import ConfigFile
from edge_monitor.config.portable import portable, take
from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import EnrolCommand, EraseCommand, MealCommand
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import FoodEntry, Reading
from edge_monitor.findings.diary import diary
from edge_monitor.runtime.archive import MANIFEST_NAME, unpacked, write_backup
from edge_monitor.runtime.restoring import preview
from edge_monitor.runtime.writer import Writer
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_file import LOG_NAME
from edge_monitor.store.log_reader import IDENTITY_KEY, LogReader
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon
from tests.support.days import glucose_days

FIXTURES = Path(__file__).parents[1] / "fixtures"
DAY = glucose_days(1)
NOON_S = DAY[144][0]
UTC = ZoneInfo("UTC")
SETTINGS = """
data_dir = "data"
wearer = "ada"
units = "mmol/L"
time_zone = "Europe/Berlin"
target_mg_dl = [70, 140]
voice = {talk_limit_min = 30}
mqtt = {url = "mqtt://ada:telltale@127.0.0.1:1"}
web = {secret = "telltale-telltale"}
device = [{profile = "dexcom-share", username = "ada", password = "telltale", region = "us"}]
"""


def restore(file, log):
    """Return what it would ask about, and the number of new events."""
    with unpacked(file, log.path.parent):
        return preview(log.path.parent, UTC).returning, Writer(Config(), log).restore()


def add(log, readings=(), entries=(), source="phone"):
    samples = [Reading(*each, source) for each in readings]
    Writer(Config(), log).add(Batch(readings=samples, entries=entries))


def backed_up(log, *, by_release=False):
    if by_release:
        identity = log.state(IDENTITY_KEY)
        log.append([], {IDENTITY_KEY: None})
    write_backup(log.path.parent, file := log.path.parent.with_suffix(".zip"))
    if by_release:
        log.append([], {IDENTITY_KEY: identity | {"from_release": True}})
    return file


def names(log):
    return [row.name for row in diary(log, 0, time.time()) if row.name]


@pytest.fixture
def log(tmp_path):
    with EventLog.open(tmp_path / "log") as opened:
        yield opened


@pytest.fixture
def other(tmp_path):
    with EventLog.open(tmp_path / "other") as opened:
        yield opened


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FIXTURES / "format-1" / "data", tmp_path / "stored")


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


def test_beside_a_running_daemon_it_asks_before_it_undoes_an_erase(tmp_path):
    (folder := tmp_path / "backups").mkdir()
    with UploadDaemon(tmp_path) as daemon:
        daemon.upload(DAY[:160])
        run_cli("backup", folder, "--config", daemon.config)
        run_cli("erase", "--to", "2099-01-01", "--yes", "--config", daemon.config)
        restoring = "restore", *folder.iterdir(), "--config", daemon.config
        refusal = run_cli(*restoring, expect=2, input="y\n").stderr
        assert "erased records of 20" in refusal
        assert "--yes" in refusal
        assert not list(read_events(daemon.data_dir, types="glucose.reading"))
        assert not (daemon.data_dir / "log.restoring").exists()
        run_cli(*restoring, "--yes")
        daemon.stop()
    assert len(list(read_events(daemon.data_dir, types="glucose.reading"))) == 160


def test_it_holds_no_login_token(stored, tmp_path):
    with EventLog.open(stored) as log:
        log.append([], {"source.cloud.account": {"format": 1, "token": "telltale"}})
    write_backup(stored, tmp_path / "backup.zip")
    with zipfile.ZipFile(tmp_path / "backup.zip") as archive:
        assert not any(b"telltale" in archive.read(name) for name in archive.namelist())


@pytest.mark.parametrize("by_release", [False, True])
@pytest.mark.parametrize(
    "theirs",
    [[(t, v + index % 3) for index, (t, v) in enumerate(DAY)], [(t + 90, v) for t, v in DAY]],
    ids=["a third alike", "other times"],
)
def test_a_strangers_backup_is_refused_though_both_are_called_me(log, other, theirs, by_release):
    add(log, DAY)
    add(other, theirs)
    before = log.last_seq
    with pytest.raises(InputError, match="another log"):
        restore(backed_up(other, by_release=by_release), log)
    with unpacked(other.path.parent.with_suffix(".zip"), log.path.parent), pytest.raises(InputError):
        Writer(Config(), log).restore()
    assert log.last_seq == before
    assert not log.path.with_name("log.restoring").exists()


def test_a_log_keeps_its_identity_through_an_erase_and_a_rescue_and_an_empty_one_adopts_it(log, other):
    add(log, DAY[:9])
    identity, file = log.identity, backed_up(log)
    assert other.identity != identity
    assert restore(file, other) == ([], 9)
    assert (other.identity, other.from_release) == (identity, False)
    Writer(Config(), log).execute(EraseCommand())
    log.close()
    log.path.with_name("log.rescue.sqlite3").touch()
    with EventLog.open(log.path.parent) as rescued:
        assert (rescued.identity, bool(rescued.damage)) == (identity, True)


def test_a_releases_backup_is_known_by_what_it_shares_with_its_log(log):
    add(log, DAY[:100])
    file = backed_up(log, by_release=True)
    Writer(Config(), log).execute(EraseCommand(start=DAY[10][0], end=DAY[100][0]))
    add(log, DAY[100:110])
    (asked,), _ = restore(file, log)
    assert "erased records" in asked
    assert len(list(log.read(GlucoseReading))) == 110
    assert restore(file, log) == ([], 0)


def test_the_releases_own_file_goes_into_its_log_and_asks_about_a_forgotten_voiceprint(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-2", tmp_path / "release")
    (file,) = folder.glob("*.zip")
    with unpacked(file, folder / "data"):
        assert not preview(folder / "data", UTC).is_new_log
    with EventLog.open(folder / "data") as log:
        assert log.from_release
        assert restore(file, log)[0] == []
        Writer(Config(), log).execute(EnrolCommand(action="forget"))
        assert restore(file, log)[0] == ["a voiceprint that was forgotten"]


def test_what_came_again_by_another_route_is_not_doubled(log, other):
    restore(backed_up(log), other)
    toast, soup = ("1", NOON_S - 9000, "toast", 30), ("2", NOON_S, "soup", 20)
    add(log, DAY, [FoodEntry("app", *toast), FoodEntry("app", *soup), FoodEntry("app", "3", NOON_S, "pear")])
    Writer(Config(), log).execute(MealCommand(action="correct", origin="app", entry_id="3", name="plum"))
    add(other, DAY, [FoodEntry("file", *toast), FoodEntry("file", "2", NOON_S - 40, "soup", 20)], "export")
    meals = len(diary(other, 0, time.time()))
    log.path.parent.with_suffix(".zip").unlink()
    restore(file := backed_up(log), other)
    assert sum(each.primary for each in other.read(GlucoseReading)) == len(DAY)
    assert (names(other), len(diary(other, 0, time.time()))) == (["toast", "soup, plum"], meals)
    assert restore(file, other) == ([], 0)


def test_a_deleted_entry_stays_deleted(log):
    add(log, entries=[FoodEntry("app", "1", NOON_S, "telltale", 30)])
    file = backed_up(log)
    Writer(Config(), log).execute(MealCommand(action="delete", origin="app", entry_id="1"))
    assert (restore(file, log), names(log)) == (([], 0), [])


def test_a_new_pi_gets_the_settings_and_is_told_which_secrets_to_enter(log, tmp_path):
    add(log, DAY[:9])
    write_backup(log.path.parent, file := tmp_path / "backup.zip", tomllib.loads(SETTINGS))
    with zipfile.ZipFile(file) as archive:
        assert b"telltale" not in archive.read(MANIFEST_NAME)
    (path := tmp_path / "new.toml").write_text('data_dir = "new"\ntime_zone = "Asia/Tokyo"\n')
    said = run_cli("restore", file, "--config", path).stdout
    config = load_config(path)
    assert (config.wearer, config.units, config.target_mg_dl) == ("ada", "mmol/L", (70, 140))
    assert (config.voice.talk_limit_min, config.devices[0].username) == (30, "ada")
    assert (config.time_zone, config.mqtt, config.data_dir) == ("Asia/Tokyo", None, tmp_path / "new")
    assert all(each in said for each in ("password of the device 'dexcom-share'", "mqtt://127", "--settings"))


def test_settings_in_use_change_only_when_asked_and_a_backup_names_no_file(tmp_path):
    crafted = tomllib.loads(SETTINGS) | {"models": {"foods": "x"}, "tracking": 7, "data_dir": "x"}
    crafted["device"] += [
        {"profile": "nightscout-site", "url": "https://127.0.0.1", "token_file": "private"},
        {"profile": "mine/own.toml"},
    ]
    file, offered = ConfigFile(tmp_path / "config.toml", tmp_path), portable(crafted)
    assert portable(offered) == offered
    assert take(file, offered, is_new=False, overwrite=False).text == file.text()
    taken = take(file, offered, is_new=False, overwrite=True)
    tables = tomllib.loads(taken.text)
    assert (tables["units"], tables["data_dir"]) == ("mmol/L", str(tmp_path))
    assert not tables.keys() & {"models", "tracking", "mqtt"}
    assert tables["device"][1]["token_file"] == "nightscout-site-token-to-enter"
    assert "Add the device 'own' again by hand." in taken.to_do


def test_a_killed_backup_leaves_nothing(stored, tmp_path):
    (folder := tmp_path / "stick").mkdir()
    script = (
        "import os, pathlib, sys, zipfile; from edge_monitor.runtime.archive import write_backup;"
        "zipfile.ZipFile.close = lambda _: os._exit(9); write_backup(*map(pathlib.Path, sys.argv[1:]))"
    )
    assert subprocess.run([sys.executable, "-c", script, stored, folder / "a.zip"]).returncode == 9
    assert not list(folder.iterdir())


def test_a_disk_without_nameless_files_gets_its_backup(stored, tmp_path, monkeypatch, log):
    monkeypatch.setattr(os, "O_TMPFILE", os.O_DIRECTORY)
    events = write_backup(stored, tmp_path / "a.zip")
    assert restore(tmp_path / "a.zip", log) == ([], events)


@pytest.mark.parametrize("huge", ["manifest", "member", "list", "row"])
def test_a_backup_past_the_limits_is_refused(log, tmp_path, huge):
    members = {MANIFEST_NAME: '{"format": 1}', LOG_NAME: b"SQLite format 3\0" + bytes(2**22)}
    if huge == "manifest":
        members[MANIFEST_NAME] += " " * 2**20
    if huge == "list":
        members |= {f"{index}{'x' * 60000}": "" for index in range(80)}
    if huge == "row":
        log.append([], {"large": os.urandom(5 * 2**20).hex()})
        with zipfile.ZipFile(backed_up(log)) as written:
            members[LOG_NAME] = written.read(LOG_NAME)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content, compresslevel=1 if huge == "row" else 6)
    with pytest.raises(InputError, match=r"too (large|many|big)"):
        restore(tmp_path / "a.zip", log)


@pytest.mark.parametrize(
    "spoil", [lambda data: b"text", lambda data: data[:-99], lambda data: data[:999] + bytes(9) + data[1008:]]
)
def test_a_file_that_is_no_whole_backup_is_refused(file, tmp_path, spoil):
    file.write_bytes(spoil(file.read_bytes()))
    with pytest.raises(InputError, match="not a whole backup"), unpacked(file, tmp_path / "new"):
        pass
    assert not list((tmp_path / "new").glob("*"))


def test_a_newer_backup_is_refused_and_no_file_is_overwritten(stored, file):
    with pytest.raises(InputError, match="already exists"):
        write_backup(stored, file)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(MANIFEST_NAME, json.dumps({"format": 2}))
    with pytest.raises(InputError, match="newer release"), unpacked(file, stored):
        pass


def test_a_value_of_a_newer_format_is_not_let_into_the_log(stored, tmp_path):
    with EventLog.open(stored) as log:
        log.append([], {"meals.personal": {"format": 99}})
    write_backup(stored, tmp_path / "backup.zip")
    with EventLog.open(tmp_path / "new") as log:
        with pytest.raises(StorageError, match="newer version"):
            restore(tmp_path / "backup.zip", log)
        assert (log.last_seq, log.state("meals.personal")) == (0, None)
