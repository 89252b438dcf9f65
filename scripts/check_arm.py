"""Replays glucose and audio on an emulated Cortex-A53, and compares the events with this machine's.

Usage: sudo .venv/bin/python -m scripts.check_arm [--glucose-only]
It needs Debian's mmdebstrap, qemu-user-static and binutils-aarch64-linux-gnu. The ARM system is kept in the
user's cache folder. Compiling the voicing kernel there takes some minutes.
"""

import argparse
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
import soundfile

from edge_monitor.core.samples import AUDIO_RATE_HZ
from edge_monitor.core.timestamps import iso_utc
from edge_monitor.demo import sounds
from scripts.virtual_machine import apt_sources, run
from tests.support.cli import json_lines
from tests.support.days import MIDNIGHT_S, glucose_days, write_glucose

CHECKOUT = Path(__file__).parents[1]
PLATFORMS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 37))]
# onnxruntime reads these as it is imported, and crashes on the host's.
PROCESSOR_FILES = {
    "proc/cpuinfo": (
        "processor\t: 0\nFeatures\t: fp asimd evtstrm crc32 cpuid\nCPU implementer\t: 0x41\n"
        "CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd03\nCPU revision\t: 4\n\n"
    ),
    **{f"sys/devices/system/cpu/{name}": "0\n" for name in ("possible", "present", "online", "kernel_max")},
}
# Sums in another order round differently, which can change a value's last published digit.
RELATIVE, ABSOLUTE = 0.01, 0.101


def arm_python() -> Path:
    """A script that runs Debian's Python for arm64, with our dependencies' wheels."""
    needs = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["dependencies"]
    digest = hashlib.sha256(repr(needs).encode() + (CHECKOUT / "constraints.txt").read_bytes()).hexdigest()
    root = platformdirs.user_cache_path("edge-monitor-arm64")
    python = root / "tools" / f"python-{digest[:12]}"
    if python.exists():
        return python
    shutil.rmtree(root, ignore_errors=True)
    root.mkdir(parents=True)
    system = ("--variant=extract", "--architectures=arm64", "--include=python3,libstdc++6", "bookworm")
    run("mmdebstrap", "--quiet", "--skip=check/qemu", *system, root, *apt_sources())
    wheels = ("--only-binary=:all:", "--python-version=3.11", *(f"--platform={name}" for name in PLATFORMS))
    place = ("--no-compile", "--target", root / "usr/lib/python3/dist-packages")
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        *wheels,
        *place,
        "-c",
        CHECKOUT / "constraints.txt",
        *needs,
    )
    for name, text in PROCESSOR_FILES.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    python.parent.mkdir()
    (python.parent / "ld").symlink_to("/usr/bin/aarch64-linux-gnu-ld")
    emulator = [
        "qemu-aarch64-static",
        "-cpu",
        "cortex-a53",
        "-L",
        root,
        "-0",
        python,
        root / "usr/bin/python3",
    ]
    places = f"PYTHONHOME={shlex.quote(str(root))}/usr PATH={shlex.quote(str(python.parent))}:$PATH"
    python.write_text(f'#!/bin/sh\n{places} exec {shlex.join(map(str, emulator))} "$@"\n')
    python.chmod(0o755)
    return python


def events(python: object, folder: Path, *, with_audio: bool) -> list[dict[str, Any]]:
    def command(*arguments: object) -> str:
        places = {"PYTHONPATH": str(CHECKOUT), "EDGE_MONITOR_CONFIG": str(folder / "none.toml")}
        words = [python, "-m", "edge_monitor", *arguments, "--data-dir", data_dir]
        return subprocess.check_output(list(map(str, words)), env=os.environ | places, cwd=folder, text=True)

    data_dir = tempfile.mkdtemp(dir=folder)
    if with_audio:
        command("enrol", "wearer.wav")
    audio = ["talk.wav", "--start", iso_utc(MIDNIGHT_S + 9 * 3600)] if with_audio else []
    return json_lines(
        command("replay", "glucose.csv", *audio, "--meal-log", "meals.csv", "--tz=UTC", "--json")
    )


def differences(here: Any, there: Any, place: str) -> Iterator[str]:
    if isinstance(here, dict) and isinstance(there, dict) and here.keys() == there.keys():
        # A minute's id is made from its measures.
        for key in here.keys() - {"id"}:
            yield from differences(here[key], there[key], f"{place}.{key}")
    elif isinstance(here, list) and isinstance(there, list) and len(here) == len(there):
        for index, pair in enumerate(zip(here, there, strict=True)):
            yield from differences(*pair, f"{place}[{index}]")
    elif isinstance(here, float) and isinstance(there, float):
        if abs(here - there) > max(ABSOLUTE, RELATIVE * abs(here)):
            yield f"{place}: {here} here, {there} on ARM"
    elif here != there:
        yield f"{place}: {here!r:.200} here, {there!r:.200} on ARM"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--glucose-only", action="store_true")
    with_audio = not parser.parse_args().glucose_only
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_glucose(folder / "glucose.csv", glucose_days(3))
        (folder / "meals.csv").write_text(f"time,name\n{iso_utc(MIDNIGHT_S + 37 * 3600)},2 eggs and toast\n")
        other = sounds.speech(10, f0_hz=230, level_dbfs=-32, seed=2)
        talk = np.concatenate([sounds.speech(30, seed=1), other, sounds.speech(30, seed=4)])
        soundfile.write(folder / "talk.wav", talk, AUDIO_RATE_HZ)
        soundfile.write(folder / "wearer.wav", sounds.speech(30, seed=3), AUDIO_RATE_HZ)
        here, there = (events(each, folder, with_audio=with_audio) for each in (sys.executable, arm_python()))
    kinds = Counter(event["type"] for event in here)
    assert {"meal.onset", "meal.estimate", *(["voice.minute"] if with_audio else [])} <= kinds.keys()
    if found := list(differences(here, there, "events")):
        sys.exit("\n".join(found[:20]))
    same = sum(one == other for one, other in zip(here, there, strict=True))
    print(f"All {len(here)} events agree on ARM, {same} of them to the last digit: {dict(kinds)}")


if __name__ == "__main__":
    main()
