"""Handing the monitor to someone else."""

import tomllib

import pytest

from edge_monitor import read_events
from edge_monitor.config.file import ConfigFile
from edge_monitor.core.errors import InputError
from edge_monitor.daemon import hand_over
from edge_monitor.runtime.control import open_writer
from edge_monitor.store.log import EventLog
from edge_monitor.store.log_reader import LogReader
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon
from tests.support.days import glucose_days, reading_events
from tests.support.mosquitto import Mosquitto, free_port, wait_until
from tests.support.publishing import send

SETTINGS = """
data_dir = "data"
wearer = "telltale"
person = {age = 40}
device = [{profile = "dexcom-share", username = "telltale", password = "telltale", region = "us"}]
"""


def retained(broker):
    listener = broker.subscribe("#")
    listener.publish("last", "1")
    wait_until(lambda: listener.payloads("last"))
    return [message.topic for message in listener.messages if message.retain]


def holding(folder, word):
    return [path.name for path in folder.rglob("*") if path.is_file() and word in path.read_bytes()]


@pytest.fixture
def file(tmp_path):
    for name in ("config.toml", "config.toml.old"):
        (tmp_path / name).write_text(SETTINGS)
    with EventLog.open(tmp_path / "data", "telltale") as log:
        log.append(reading_events(9), {"source.cloud.account": {"token": "telltale"}})
    return ConfigFile(tmp_path / "config.toml")


@pytest.mark.parametrize("is_running", [True, False], ids=["daemon", "no daemon"])
def test_nothing_of_the_former_wearer_stays_or_arrives(tmp_path, is_running):
    with Mosquitto(tmp_path) as broker, UploadDaemon(tmp_path / "pi", broker, wearer="telltale") as daemon:
        listener = broker.subscribe()
        daemon.upload(glucose_days(1)[:9])
        listener.wait_for("glucose.reading", 9)
        with LogReader.open(daemon.data_dir) as log:
            identity = log.identity
        assert retained(broker)
        if not is_running:
            daemon.stop()
        run_cli("hand-over", "--yes", "--config", daemon.config)
        if is_running:
            wait_until(lambda: daemon.stderr.count("is ready") == 2)
        else:
            daemon.start()
        with pytest.raises(OSError, match=r"40[14]"):
            daemon.upload(glucose_days(1)[9:])
        daemon.stop()
        assert retained(broker) == []
    assert not list(read_events(daemon.data_dir, types="glucose.reading"))
    assert set(holding(tmp_path / "pi", b"telltale")) <= {"daemon.log"}
    with LogReader.open(daemon.data_dir) as log:
        assert (log.identity != identity, log.from_release, log.wearer) == (True, False, "me")


def test_it_asks_first_and_waits_for_a_broker_that_is_away(file, tmp_path):
    assert "--yes" in run_cli("hand-over", "--config", file.path, expect=2, input="y\n").stderr
    file.write(f'{SETTINGS}mqtt = {{url = "mqtt://127.0.0.1:{free_port()}"}}')
    with pytest.raises(InputError, match="nothing was erased"):
        hand_over.begin(file)
    assert not hand_over.is_begun(file.parse(file.text()))
    assert len(list(read_events(tmp_path / "data"))) == 9


def test_a_former_broker_that_is_away_is_left_to_the_wearer(file, tmp_path, broker):
    send(broker.url, reading_events(10), folder=tmp_path / "data", wearer="telltale")
    broker.stop()
    hand_over.begin(file)
    (sentence,) = hand_over.finish(file)
    assert "clear what the broker retains under edge-monitor/telltale/" in sentence


@pytest.mark.parametrize(
    "step", ["daemon.hand_over.withdraw_everything", "config.file.write_private", "daemon.hand_over.sync"]
)
def test_one_that_was_cut_short_takes_no_data_until_it_is_repeated(file, tmp_path, monkeypatch, step):
    hand_over.begin(file)
    with monkeypatch.context() as patch:
        patch.setattr(f"edge_monitor.{step}", lambda *_, **__: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            hand_over.finish(file)
    with pytest.raises(InputError, match="not finished"), open_writer(file.parse(file.text())):
        pass
    hand_over.begin(file)
    hand_over.finish(file)
    assert holding(tmp_path, b"telltale") == []
    assert tomllib.loads(file.text()) == {"data_dir": "data", "web": {}}
