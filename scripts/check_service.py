"""Proves the installer and the hardened service in a virtual machine, power cuts included.

Usage: sudo .venv/bin/python -m scripts.check_service WORK_FOLDER [--cuts 20]
It needs Debian's mmdebstrap and qemu-system-x86, and checks the last commit. Without hardware virtualisation
it takes about an hour. The system with the earlier release on it is kept in the folder for the next run.
"""

import argparse
import hashlib
import json
import random
import shlex
import ssl
import sys
import threading
import time
import tomllib
import urllib.request
from collections.abc import Iterator
from contextlib import suppress
from http.client import HTTPException
from itertools import islice
from pathlib import Path
from typing import Any

from websockets.sync.client import connect

from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.core.timestamps import DAY_S, iso_utc
from edge_monitor.demo import sounds
from edge_monitor.web.keys import page_key
from scripts.virtual_machine import PAGE_PORT, UPLOAD_PORT, Machine, build_system, make_disk, run
from tests.support.daemon import pcm
from tests.support.days import glucose_days
from tests.support.mosquitto import wait_until

CHECKOUT = Path(__file__).parents[1]
RELEASE = "20c2a7f"
CONFIG = "/etc/edge-monitor/config.toml"
FIRST_ANSWERS = f"--yes --tz UTC --listen 0.0.0.0:{PAGE_PORT} --upload-listen 0.0.0.0:{UPLOAD_PORT}"
INSTALL = (
    "rm -rf /root/source && tar -xf /mnt/source.tar -C /root && "
    "PIP_NO_INDEX=1 PIP_FIND_LINKS=/mnt/wheels /root/source/systemd/install.sh </dev/null"
)
# The page has its own certificate, and the connection never leaves this machine.
ANY_CERTIFICATE = ssl._create_unverified_context()
STARTED_S = time.monotonic()

Point = tuple[float, float]
"""A time, and mg/dL."""


def say(text: str) -> None:
    print(f"{(time.monotonic() - STARTED_S) / 60:5.1f} min  {text}", flush=True)


def media_with(commit: str, work: Path) -> Path:
    """A folder with that commit's archive, and every wheel that it needs."""
    folder = work / "media"
    (folder / "wheels").mkdir(parents=True, exist_ok=True)
    run("git", "-C", CHECKOUT, "archive", "--prefix=source/", "--output", folder / "source.tar", commit)
    run("tar", "-xf", folder / "source.tar", "-C", work, "source/pyproject.toml", "source/constraints.txt")
    project = tomllib.loads((work / "source" / "pyproject.toml").read_text())
    needs = (*project["build-system"]["requires"], *project["project"]["dependencies"])
    download = ("-m", "pip", "download", "--quiet", "--only-binary=:all:", "--python-version=3.11")
    run(sys.executable, *download, "-d", folder / "wheels", "-c", work / "source" / "constraints.txt", *needs)
    return folder


class Phone:
    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self._secret = tomllib.loads(machine.shell(f"cat {CONFIG}"))["web"]["secret"]

    def upload(self, what: str, documents: list[dict[str, Any]]) -> None:
        key = hashlib.sha1(self._secret.encode()).hexdigest()
        self._ask(f"http://127.0.0.1:{self.machine.upload_port}/api/v1/{what}", key, "POST", documents)

    def send(self, readings: list[Point]) -> None:
        self.upload(
            "entries", [{"type": "sgv", "date": round(t * 1000), "sgv": round(v)} for t, v in readings]
        )

    def page(self, path: str, method: str = "GET", body: object = None) -> Any:
        address = f"https://127.0.0.1:{self.machine.page_port}/api/{path}"
        return json.loads(self._ask(address, page_key(self._secret), method, body))

    def speak(self, seconds: int) -> None:
        address = f"wss://127.0.0.1:{self.machine.page_port}/api/microphone?rate_hz={AUDIO_RATE_HZ}"
        protocols = ["edge-monitor", page_key(self._secret)]
        speech = sounds.speech(seconds, seed=1)[: seconds * AUDIO_RATE_HZ]
        with connect(address, subprotocols=protocols, ssl=ANY_CERTIFICATE, proxy=None) as microphone:
            for second in speech.reshape(seconds, -1):
                time.sleep(1)
                microphone.send(pcm(second))

    def wait_for_service(self) -> None:
        def answers() -> bool:
            with suppress(OSError, HTTPException):
                self.send([])
                return True
            time.sleep(1)
            return False

        wait_until(answers, 600, "the service")

    def _ask(self, address: str, key: str, method: str, body: object) -> bytes:
        headers = {"api-secret": key, "Content-Type": "application/json"}
        data = None if body is None else json.dumps(body).encode()
        handlers = urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=ANY_CERTIFICATE)
        request = urllib.request.Request(address, data, headers, method=method)
        with urllib.request.build_opener(*handlers).open(request, timeout=120) as reply:
            return reply.read()


def logged(machine: Machine) -> list[dict[str, Any]]:
    export = "rm -rf /root/out && edge-monitor export --out /root/out >/dev/null 2>&1"
    return list(map(json.loads, machine.shell(f"{export} && cat /root/out/events.jsonl").splitlines()))


def upgrade_and_use(machine: Machine) -> Phone:
    (phone := Phone(machine)).wait_for_service()
    start_s = time.time() // DAY_S * DAY_S - 60 * DAY_S
    phone.send(glucose_days(2, start_s))
    phone.upload("treatments", [{"_id": "a" * 24, "date": 1000 * (start_s + 28800), "carbs": 45}])
    say(f"{RELEASE} is running, and has two days of readings and a meal")
    before = logged(machine)
    on_a_terminal = f"script --quiet --return --command {shlex.quote(INSTALL)} /dev/null </dev/null"
    assert "#key=" in machine.shell(on_a_terminal), "the installer printed no pairing code"
    after = {event["id"]: event for event in logged(machine)}
    assert all(after.get(event["id"]) == event for event in before), "the upgrade changed or lost an event"
    say(f"upgraded, with all {len(before)} events, and the installer printed the pairing code")

    phone.speak(30)
    wait_until(lambda: any(each["type"] == "voice.minute" for each in logged(machine)), 300, "a voice minute")
    minutes = [event for event in logged(machine) if event["type"] == "voice.minute"]
    heard_s, voiced_s = (sum(each[dose] for each in minutes) for dose in ("monitored_s", "phonation_s"))
    assert heard_s > 29 and voiced_s > 5, minutes
    assert "compiling" not in machine.shell("journalctl --unit edge-monitor --boot")
    status = machine.shell("grep VmRSS /proc/$(systemctl show -P MainPID edge-monitor)/status")
    resident_mb = int(status.split()[1]) * 1024 / 1e6
    say(f"first audio: {heard_s:.0f} of 30 s analysed, {voiced_s:.0f} s voiced, in {resident_mb:.0f} MB")

    phone.page("settings", "PATCH", {"units": "mmol/L"})

    def is_changed() -> bool:
        time.sleep(1)
        with suppress(OSError, HTTPException):
            return phone.page("about")["units"] == "mmol/L"
        return False

    wait_until(is_changed, 300, "the new unit")
    assert tomllib.loads(machine.shell(f"cat {CONFIG}"))["units"] == "mmol/L"
    say("changed a setting from the page")
    return phone


def upload_until_cut(phone: Phone, readings: Iterator[Point], rng: random.Random) -> list[Point]:
    """Return the readings that were acknowledged. Like some apps, it never sends one twice."""
    phone.wait_for_service()
    threading.Timer(rng.uniform(2, 6), phone.machine.cut_power).start()
    acknowledged: list[Point] = []
    with suppress(OSError, HTTPException):
        while batch := list(islice(readings, rng.randint(1, 4))):
            phone.send(batch)
            acknowledged += batch
    return acknowledged


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path)
    parser.add_argument("--cuts", type=int, default=20)
    options = parser.parse_args()
    work = options.work.absolute()
    work.mkdir(exist_ok=True)
    if not (work / "release.img").exists():
        build_system(work / "release.img", media_with(RELEASE, work), f"{INSTALL} {FIRST_ANSWERS}")
        say(f"built a system with {RELEASE}")
    run("cp", "--sparse=always", work / "release.img", work / "disk.img")
    make_disk(media_with("HEAD", work), work / "media.img", "1G")
    machine = Machine(work / "disk.img", work / "media.img")
    readings, rng = iter(glucose_days(50, time.time() // DAY_S * DAY_S - 55 * DAY_S)), random.Random(0)
    with machine:
        phone = upgrade_and_use(machine)
        acknowledged = upload_until_cut(phone, readings, rng)
    for cut in range(2, options.cuts + 1):
        with machine:
            acknowledged += upload_until_cut(phone, readings, rng)
        say(f"power cut {cut}, after {len(acknowledged)} acknowledged readings")
    with machine:
        phone.wait_for_service()
        held = {event["time"] for event in logged(machine) if event["type"] == "glucose.reading"}
        lost = [time_s for time_s, _ in acknowledged if iso_utc(time_s) not in held]
        assert not lost, f"{len(lost)} acknowledged readings were lost"
        assert "damaged" not in machine.shell("ls /var/lib/edge-monitor")
        assert phone.page("about")["units"] == "mmol/L"
        say(f"none of {len(acknowledged)} acknowledged readings was lost in {options.cuts} power cuts")


if __name__ == "__main__":
    main()
