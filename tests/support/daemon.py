"""The real daemon process, started the way that systemd starts it."""

import hashlib
import json
import os
import socket
import subprocess
import threading
import urllib.request

from websockets.sync.client import connect

from tests.support.cli import COMMAND
from tests.support.mosquitto import free_port, wait_until

SECRET = "a-secret-for-tests"
KEY = hashlib.sha1(SECRET.encode()).hexdigest()


class Daemon:
    """`toml` is the configuration. Its data folder is `folder`/data unless it names another."""

    def __init__(self, folder, toml="", env=None, command=COMMAND):
        folder.mkdir(parents=True, exist_ok=True)
        self.config, self.data_dir = folder / "config.toml", folder / "data"
        self.config.write_text(toml if "data_dir" in toml else f'data_dir = "data"\n{toml}')
        self.process = None
        self.notices = []
        """What it told the service manager."""
        self._command, self._env = command, env or {}
        self._output = folder / "daemon.log"

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        if self.process.poll() is None:
            self.kill()

    @property
    def stderr(self):
        return self._output.read_text()

    def start(self, *, wait=True):
        manager, name = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM), os.urandom(8).hex()
        manager.bind("\0" + name)
        with self._output.open("a") as output:
            self.process = subprocess.Popen(
                [*self._command, "run", "--config", self.config],
                env=os.environ | {"NOTIFY_SOCKET": "@" + name} | self._env,
                stdin=subprocess.DEVNULL,
                stderr=output,
            )
        self.notices = []
        threading.Thread(target=_collect, args=(manager, self.process, self.notices), daemon=True).start()
        if wait:
            wait_until(
                lambda: "READY=1" in self.notices or self.process.poll() is not None, 180, "the daemon"
            )
            assert "READY=1" in self.notices, self.stderr
        return self

    def stop(self):
        """Send SIGTERM, and check that it ended cleanly."""
        self.process.terminate()
        assert self.process.wait(30) == 0, self.stderr
        assert "Traceback" not in self.stderr, self.stderr

    def kill(self):
        self.process.kill()
        self.process.wait()


def _collect(manager, process, notices):
    with manager:
        manager.settimeout(0.5)
        while process.poll() is None:
            try:
                notices.append(manager.recv(256).decode())
            except TimeoutError:
                continue


class UploadDaemon(Daemon):
    """Takes readings as a phone app sends them. `toml` adds tables."""

    def __init__(self, folder, broker=None, toml="", wearer="me", **options):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        mqtt = f'[mqtt]\nurl = "{broker.url}"' if broker else ""
        web = f'[web]\nlisten = "127.0.0.1:{self.port}"\nsecret = "{SECRET}"'
        device = '[[device]]\nprofile = "nightscout-upload"'
        tables = f'wearer = "{wearer}"\ntime_zone = "UTC"\n{mqtt}\n{web}\n{device}\n{toml}'
        super().__init__(folder, tables, **options)

    def upload(self, readings):
        """Send (time_s, mg_dl) pairs. Raises OSError unless they are acknowledged."""
        entries = [{"type": "sgv", "date": round(t * 1000), "sgv": round(mg_dl)} for t, mg_dl in readings]
        headers = {
            "api-secret": KEY,
            "Content-Type": "application/json",
        }
        request = urllib.request.Request(f"{self.url}/api/v1/entries", json.dumps(entries).encode(), headers)
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as reply:
            reply.read()

    def microphone(self, rate_hz=11025):
        """An open socket for 16-bit samples, as the page has it."""
        address = f"ws://127.0.0.1:{self.port}/api/microphone?rate_hz={rate_hz}"
        return connect(address, subprotocols=["edge-monitor", KEY], proxy=None, close_timeout=0.1)


def pcm(samples):
    return (samples * 32767).astype("<i2").tobytes()
