"""Erasing everything, with a real daemon and a real broker."""

import sqlite3
import time
from contextlib import closing

import pytest

from edge_monitor.store.log import EventLog
from tests.support.cli import run_cli
from tests.support.daemon import UploadDaemon
from tests.support.mosquitto import wait_until
from tests.support.publishing import all_retained


@pytest.mark.parametrize("away", [None, "daemon", "daemon and broker"])
def test_no_reading_stays_at_the_broker_and_no_token_on_the_card(tmp_path, broker, away):
    def readings_retained():
        return sum("137.0" in payload for payload in all_retained(broker).values())

    daemon = UploadDaemon(tmp_path, broker)
    with EventLog.open(daemon.data_dir) as log:
        log.append([], {"source.cloud.account": {"format": 1, "token": "telltale"}})
    with daemon:
        daemon.upload([(time.time() - 60, 137)])
        wait_until(lambda: readings_retained() == 2)
        if away:
            daemon.stop()
        if away == "daemon and broker":
            broker.stop()
        printed = run_cli("erase", "--all", "--yes", "--config", daemon.config).stdout
        if away == "daemon":
            assert all_retained(broker) == {}
        elif away:
            assert "next reaches it" in printed
            broker.start()
            daemon.start()
        wait_until(lambda: readings_retained() == 0)
        files = [path for path in daemon.data_dir.iterdir() if path.is_file()]
        assert len(files) > 2 and not any(b"telltale" in path.read_bytes() for path in files)


def test_beside_a_reader_it_says_so_and_then_finishes_by_itself(tmp_path):
    def is_stored():
        return any(b'"mg_dl":137' in path.read_bytes() for path in daemon.data_dir.glob("log*"))

    with UploadDaemon(tmp_path) as daemon:
        daemon.upload([(time.time() - 60, 137)])
        with closing(sqlite3.connect(daemon.data_dir / "log.sqlite3")) as reader:
            reader.executescript("BEGIN; SELECT * FROM events")
            done = run_cli("erase", "--all", "--yes", "--config", daemon.config, expect=2)
            assert "has not finished" in done.stderr and is_stored()
        wait_until(lambda: not is_stored())
