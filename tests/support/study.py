"""Events as a device sends them, and collectors as real processes."""

import hashlib
import json
import os
import subprocess

from edge_monitor.core.timestamps import iso_utc
from edge_monitor.outputs.mqtt.connection import Message
from edge_monitor.outputs.mqtt.topics import Topics
from edge_monitor.study.messages import Batch
from tests.support.cli import COMMAND
from tests.support.mosquitto import wait_until


def message(event_type, time_s, wearer="p01", **fields):
    fields |= {name: iso_utc(fields[name]) for name in ("start", "meal_time") if name in fields}
    event = {"type": event_type, "wearer": wearer, "time": iso_utc(time_s), **fields}
    event_id = hashlib.sha256(json.dumps(event).encode()).hexdigest()[:24]
    return Message(Topics(wearer).event(event_type), json.dumps({"v": 1, "id": event_id, **event}).encode())


def reading(time_s, mg_dl=100, wearer="p01", **fields):
    return message("glucose.reading", time_s, wearer, mg_dl=mg_dl, source="test", **fields)


def store(database, messages, received_s):
    batch = Batch()
    for each in messages:
        batch.add(each, received_s)
    return database.store(batch)


class CollectorProcess:
    def __init__(self, log_path, database, *arguments):
        self._log_path = log_path
        self._command = [*COMMAND, "study", "collect", *map(str, arguments)]
        self._environment = os.environ | {"EDGE_MONITOR_STUDY_DATABASE": database}

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
        assert "Traceback" not in self.log, self.log

    def start(self):
        with self._log_path.open("w") as log:
            self.process = subprocess.Popen(self._command, stderr=log, env=self._environment)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log_path.read_text()

    def wait_for(self, words="collecting from", times=1):
        wait_until(lambda: self.log.count(words) >= times or self.process.poll() is not None, what=words)
        assert self.process.poll() is None, self.log
        return self
