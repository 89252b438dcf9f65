import os
import pty
import shutil
import subprocess
import sys
import tomllib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest

from edge_monitor.config import SYSTEM_CONFIG
from edge_monitor.setup.first_config import SERVICE_DATA_DIR
from edge_monitor.store.erasure import damaged_logs
from edge_monitor.store.log_file import FORMAT

SYSTEMD = Path(__file__).resolve().parents[2] / "systemd"
UNIT = SYSTEMD / "edge-monitor.service"

# Stand-ins for the programs that would change this machine or need the network. Each logs its call.
PROGRAMS = {
    "id": 'echo "${FAKE_UID:-0}"',
    "getent": '[ -e "$DESTDIR/has-user" ] && echo "user:x:0:0::$DESTDIR/home:/bin/sh"',
    "useradd": 'touch "$DESTDIR/has-user"',
    "dpkg-query": '[ "$4" != bluez ] && printf installed',
    "apt-get": "",
    "chgrp": "",
    "chown": "",
    "sudo": "",
    "sync": "",
    "journalctl": "",
    "systemctl": """[ "$1" = restart ] && [ -e "$DESTDIR/opt/edge-monitor/current/broken" ] || exit 0
        eval "$BEFORE_FAILING"; exit 1""",
    "python3": f"""[ "$2" = venv ] || exit 0
        mkdir "$3/bin"
        [ -z "$BROKEN_RELEASE" ] || touch "$3/broken"
        printf '#!/bin/sh\\nexit %s\\n' "${{PIP_STATUS:-0}}" >"$3/bin/python"
        printf '#!/bin/sh\\nexec {sys.executable} -m edge_monitor "$@"\\n' >"$3/bin/edge-monitor"
        chmod +x "$3"/bin/*""",
}


def analyse(*arguments):
    assert shutil.which("systemd-analyze"), "run: sudo apt-get install systemd"
    return subprocess.run(["systemd-analyze", *arguments, UNIT], capture_output=True, text=True)


def test_the_unit_verifies_without_a_remark():
    done = analyse("verify")
    assert done.returncode == 0
    assert UNIT.name not in done.stderr


def test_the_unit_stays_hardened():
    assert analyse("security", "--offline=true", "--threshold=25").returncode == 0


class Machine:
    def __init__(self, folder):
        self.root, self._programs = folder / "root", folder / "programs"
        self.config = self.root / "etc/edge-monitor/config.toml"
        self.wrapper = self.root / "usr/local/bin/edge-monitor"
        self.root.mkdir()
        self._programs.mkdir()
        for name, body in PROGRAMS.items():
            program = self._programs / name
            program.write_text(f'#!/bin/sh\necho {name} "$@" >>"$DESTDIR/calls"\n{body}\n')
            program.chmod(0o755)

    @property
    def current(self):
        return (self.root / "opt/edge-monitor/current").resolve(strict=True)

    @property
    def releases(self):
        return set((self.root / "opt/edge-monitor/releases").iterdir())

    @property
    def calls(self):
        return (self.root / "calls").read_text()

    def install(self, *flags, expect=0, **variables):
        return self.run(SYSTEMD / "install.sh", *flags, expect=expect, **variables)

    def run(self, *command, expect=0, terminal=None, **variables):
        environment = {**os.environ, "DESTDIR": str(self.root), **variables}
        environment["PATH"] = f"{self._programs}:{environment['PATH']}"
        done = subprocess.run(
            command,
            env=environment,
            cwd=self.root,
            text=True,
            stdin=terminal or subprocess.DEVNULL,
            stdout=terminal or subprocess.PIPE,
            stderr=subprocess.PIPE,
        )
        assert done.returncode == expect, done.stderr
        return done


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_it_installs_and_then_upgrades(machine):
    machine.install("--profile", "microphone")
    written = machine.config.read_text()
    assert tomllib.loads(written)["device"] == [{"profile": "microphone"}]
    assert machine.config.stat().st_mode & 0o777 == 0o640
    assert (machine.root / "etc/systemd/system" / UNIT.name).read_text() == UNIT.read_text()
    assert tomllib.loads(written)["data_dir"] == str(machine.root / "var/lib/edge-monitor")
    assert "apt-get install --yes --no-install-recommends bluez\n" in machine.calls

    machine.install()
    second = machine.current
    machine.install()
    assert machine.releases == {second, machine.current}
    assert len(machine.releases) == 2
    assert machine.config.read_text() == written
    assert (machine.calls.count("useradd"), machine.calls.count("systemctl restart")) == (1, 3)


def test_it_asks_nothing_and_ends_with_the_pairing_code(machine):
    ours, theirs = pty.openpty()
    screen = []

    def watch():
        with suppress(OSError):
            while piece := os.read(ours, 4096):
                screen.append(piece)

    with ThreadPoolExecutor() as pool:
        pool.submit(watch)
        try:
            machine.install(terminal=theirs)
        finally:
            os.close(theirs)
    os.close(ours)
    written = tomllib.loads(machine.config.read_text())
    assert ("device" in written, written["web"]["listen"]) == (False, "0.0.0.0:8787")
    assert ":8787/#key=" in b"".join(screen).decode()


def test_an_upgrade_lets_the_service_replace_its_configuration(machine):
    machine.config.parent.mkdir(parents=True)
    machine.config.parent.chmod(0o2750)
    shutil.copy(SYSTEMD.parent / "tests/fixtures/format-1/config.toml", machine.config)
    before = machine.config.read_bytes()
    assert "#key=" not in machine.install().stdout
    assert (machine.config.read_bytes(), machine.config.parent.stat().st_mode & 0o7777) == (before, 0o2770)
    assert f"ReadWritePaths={SYSTEM_CONFIG.parent}" in UNIT.read_text().splitlines()


def test_a_failed_upgrade_leaves_the_working_release_running(machine):
    machine.install()
    working = machine.current
    machine.install(expect=1, PIP_STATUS="1")
    assert machine.calls.count("systemctl restart") == 1
    assert "the earlier one is running again" in machine.install(expect=1, BROKEN_RELEASE="yes").stderr
    assert (machine.current, machine.releases) == (working, {working})


def test_the_earlier_release_gets_back_a_log_that_it_can_open(machine):
    machine.install()
    stored = SYSTEMD.parent / "tests/fixtures/format-1/data"
    data = shutil.copytree(stored, machine.root / "var/lib/edge-monitor", dirs_exist_ok=True)
    migrate = f"{sys.executable} -m edge_monitor meal log --data-dir {data}"
    printed = machine.install(expect=1, BROKEN_RELEASE="yes", BEFORE_FAILING=migrate).stderr
    assert (data / "log.sqlite3").read_bytes() == (stored / "log.sqlite3").read_bytes()
    (aside,) = damaged_logs(data)
    assert str(aside) in printed and aside.read_bytes()[63] == FORMAT
    machine.install()
    assert not list(machine.root.glob("opt/**/log.sqlite3"))


def test_it_asks_for_sudo(machine):
    assert "sudo" in machine.install(expect=1, FAKE_UID="1000").stderr


def test_the_installed_command_asks_for_sudo_itself(machine):
    machine.install()
    machine.run(machine.wrapper, "doctor", FAKE_UID="1000")
    assert machine.calls.endswith(f"sudo -- {machine.wrapper} doctor\n")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can become another user")
def test_the_installed_command_reads_the_private_configuration_but_writes_as_its_caller(machine):
    machine.install()
    nobody = dict.fromkeys(("SUDO_UID", "SUDO_GID"), "65534")
    machine.config.write_text("wearr = 'me'")
    assert (
        f"{machine.config}: unknown key" in machine.run(machine.wrapper, "doctor", expect=2, **nobody).stderr
    )
    machine.run(machine.wrapper, "init", "--config", "own.toml", **nobody)
    assert (machine.root / "own.toml").stat().st_uid == 65534
    assert machine.calls.endswith(f"--from 65534 edge-monitor: {machine.root}/var/lib/edge-monitor\n")


def test_the_unit_has_the_paths_that_init_assumes():
    lines = UNIT.read_text().splitlines()
    assert {"ProtectHome=yes", "PrivateTmp=yes", f"StateDirectory={SERVICE_DATA_DIR.name}"} <= set(lines)
    assert any(line.startswith("ExecStart=") and line.endswith(f"--config {SYSTEM_CONFIG}") for line in lines)
