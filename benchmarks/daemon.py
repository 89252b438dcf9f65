"""The live daemon's cost and delay, with uploads, a sound card that is 10% voiced, MQTT and an open page.

Usage: python -m benchmarks.daemon [--minutes N] [--beside COMMIT]
The daemons and a bare sounddevice stream all run at once, on one card. Start and delay are wall-clock
times, so run it on an idle machine.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import psutil
import soundfile

from benchmarks.wear import MB, enrolment_speech, tenth_voiced_minute
from edge_monitor.core.timestamps import DAY_S, MINUTE_S, iso_utc
from tests.support.cli import run_cli
from tests.support.daemon import KEY, UploadDaemon
from tests.support.days import glucose_days
from tests.support.mosquitto import Mosquitto
from tests.support.sound import CARD_NAME, VirtualCard

CHECKOUT = Path(__file__).parents[1]
CARD_RATE_HZ = 48000
SETTLE_S = 20
UPLOADS = 200
MICROPHONE = f'[[device]]\nprofile = "microphone"\ncard = "{CARD_NAME}"'
# The first release's settings, with a callback that does nothing.
BARE_STREAM = f"""
import signal, sounddevice
with sounddevice.InputStream(
    {CARD_RATE_HZ}, {CARD_RATE_HZ // 10}, "{CARD_NAME}", 1, "float32", 0.3, callback=lambda *_: None
):
    signal.pause()
"""


def timed_s(call: Callable[[], object]) -> float:
    started_s = time.perf_counter()
    call()
    return time.perf_counter() - started_s


def watch_page(daemon: UploadDaemon) -> None:
    """Take the live stream of the voice view, which is the busiest."""
    connection = HTTPConnection("127.0.0.1", daemon.port)
    with suppress(OSError, HTTPException):
        connection.request("GET", "/api/live?voice", headers={"api-secret": KEY})
        for _ in connection.getresponse():
            pass


def spent(pid: int) -> np.ndarray:
    """CPU seconds, to the nanosecond, and bytes written."""
    cpu_clock = (~pid << 3) | 2  # as clock_getcpuclockid gives it
    return np.array([time.clock_gettime(cpu_clock), psutil.Process(pid).io_counters().write_bytes])


def peak_mb(pid: int) -> float:
    """The peak, since the system may take idle pages back at any time."""
    kib = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return int(kib) * 1024 / MB


def delays_ms(daemon: UploadDaemon, broker: Mosquitto, start_s: float) -> np.ndarray:
    """From upload to subscriber, over enough readings that onsets and estimates are among them."""
    arrivals: SimpleQueue[tuple[str, float]] = SimpleQueue()
    subscriber = broker.subscribe("edge-monitor/me/glucose/reading")
    subscriber.client.on_message = lambda _, __, message: arrivals.put(
        (json.loads(message.payload)["time"], time.perf_counter())
    )
    found = []
    for reading in glucose_days(1, round(start_s))[:UPLOADS]:
        sent_s = time.perf_counter()
        daemon.upload([reading])
        while (arrival := arrivals.get(timeout=10))[0] != iso_utc(reading[0]):
            pass
        found.append(1000 * (arrival[1] - sent_s))
        time.sleep(0.02)
    return np.percentile(found, [50, 99])


def start(
    stack: ExitStack, folder: Path, source: Path, card: VirtualCard | None, history: list[tuple[float, float]]
) -> tuple[UploadDaemon, Mosquitto]:
    broker = stack.enter_context(Mosquitto(folder / "broker", "allow_anonymous true\nset_tcp_nodelay true"))
    environment = {"PYTHONPATH": str(source), **(card.environment if card else {})}
    command = [sys.executable, "-P", "-m", "edge_monitor"]
    daemon = UploadDaemon(folder, broker, MICROPHONE if card else "", env=environment, command=command)
    if card and source == CHECKOUT:
        soundfile.write(folder / "voice.wav", enrolment_speech(CARD_RATE_HZ), CARD_RATE_HZ)
        run_cli("enrol", folder / "voice.wav", "--config", daemon.config)
    stack.enter_context(daemon).upload(history)
    daemon.stop()  # that start warmed the caches, and no write of its own is left for the next
    return daemon, broker


def measure(stack: ExitStack, folder: Path, sources: dict[str, Path], minutes: int) -> None:
    card = stack.enter_context(VirtualCard())
    card.plug_in()
    readings = glucose_days(4, time.time() - 3 * DAY_S, spacing_s=MINUTE_S)
    running = {
        f"{name}, {what}": start(stack, folder / f"{name} {what}", source, audio, readings[: 3 * 1440])
        for what, audio in (("glucose and audio", card), ("glucose only", None))
        for name, source in sources.items()
    }
    ready_s = {name: timed_s(daemon.start) for name, (daemon, _) in running.items()}
    bare = stack.enter_context(subprocess.Popen([sys.executable, "-c", BARE_STREAM], env=card.environment))
    stack.callback(bare.kill)
    subscribers = {
        name: broker.subscribe("edge-monitor/me/voice/minute") for name, (_, broker) in running.items()
    }
    for daemon, _ in running.values():
        threading.Thread(target=watch_page, args=[daemon], daemon=True).start()
    card.play(np.tile(tenth_voiced_minute(CARD_RATE_HZ), minutes + 2), CARD_RATE_HZ)
    time.sleep(SETTLE_S)

    pids = {"bare": bare.pid} | {name: daemon.process.pid for name, (daemon, _) in running.items()}
    before, began_s = {name: spent(pid) for name, pid in pids.items()}, time.monotonic()
    for reading in readings[3 * 1440 :][:minutes]:
        for daemon, _ in running.values():
            daemon.upload([reading])
        time.sleep(MINUTE_S)
    rates = {name: (spent(pid) - before[name]) / (time.monotonic() - began_s) for name, pid in pids.items()}
    print(f"A bare sounddevice stream: {rates['bare'][0]:.3%} of one core")
    for name, (daemon, broker) in running.items():
        cpu, written = rates[name]
        print(name)
        if heard := subscribers[name].events("voice.minute"):
            voiced = sum(each["phonation_s"] for each in heard) / sum(each["monitored_s"] for each in heard)
            print(f"  voiced                {voiced:.0%}")
            print(f"  CPU above the stream  {cpu - rates['bare'][0]:.3%} of one core")
        print(f"  CPU                   {cpu:.3%} of one core")
        print(f"  peak resident memory  {peak_mb(pids[name]):.0f} MB")
        print(f"  written               {written * DAY_S / MB:.0f} MB in 24 h")
        print(f"  ready in              {ready_s[name]:.1f} s")
        median, p99 = delays_ms(daemon, broker, readings[3 * 1440 + minutes][0])
        print(f"  upload to subscriber  {median:.0f} ms median, {p99:.0f} ms at the 99th percentile")
        print(f"  stopped in            {timed_s(daemon.stop):.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=5)
    parser.add_argument("--beside", metavar="COMMIT", help="an earlier release, to run at the same time")
    options = parser.parse_args()
    # Not in /tmp, which may be held in memory, where writes are not counted.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder, ExitStack() as stack:
        sources = {"this checkout": CHECKOUT}
        if options.beside:
            sources[options.beside] = Path(folder, "release")
            subprocess.run(["git", "clone", "--quiet", CHECKOUT, sources[options.beside]], check=True)
            subprocess.run(
                ["git", "checkout", "--quiet", options.beside], cwd=sources[options.beside], check=True
            )
        measure(stack, Path(folder), sources, options.minutes)


if __name__ == "__main__":
    main()
