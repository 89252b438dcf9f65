"""A real PostgreSQL on a free loopback port."""

import os
import shutil
import signal
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import psycopg

from tests.support.mosquitto import free_port, wait_until

PASSWORD = "only-for-the-tests"


def _program(name):
    # Debian keeps the server's programs off the path.
    installed = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    program = installed[-1] if installed else shutil.which(name)
    assert program, "run: sudo apt-get install postgresql"
    return program


class Postgres:
    def __init__(self):
        self.port = free_port()
        self.process = None
        self._numbers = count()

    def __enter__(self):
        # It refuses to run as root, and another user cannot enter pytest's folders.
        self.folder = Path(tempfile.mkdtemp(prefix="edge-monitor-postgres-"))
        self._options = {"cwd": self.folder, "stdout": subprocess.DEVNULL}
        if os.geteuid() == 0:
            shutil.chown(self.folder, "postgres")
            self._options |= {"user": "postgres", "group": "postgres", "extra_groups": []}
        (self.folder / "password").write_text(PASSWORD)
        (self.folder / "password").chmod(0o644)
        settings = "-D data -U study -A scram-sha-256 --pwfile password -E UTF8 --locale C --no-sync"
        subprocess.run([_program("initdb"), *settings.split()], check=True, **self._options)
        return self.start()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self.folder)

    def start(self):
        settings = f"-D data -h 127.0.0.1 -p {self.port} -c unix_socket_directories= -c timezone=Asia/Kolkata"
        command = [_program("postgres"), *settings.split()]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL, **self._options)
        wait_until(self._answers, what="PostgreSQL")
        return self

    def stop(self):
        """At once, with no checkpoint, as in a crash."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT)
            self.process.wait()
            self.process = None

    def url(self, name="postgres"):
        return f"postgresql://study:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def new_database(self, options=""):
        name = f"study{next(self._numbers)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def _answers(self):
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True
