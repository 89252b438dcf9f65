"""The package as users get it: outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

import edge_monitor
from edge_monitor.voice.voicing.jit import find_kernel
from tests.support import voices
from tests.support.cli import json_lines
from tests.support.days import glucose_days, write_glucose

CHECKOUT = Path(__file__).parents[2]
PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-build-isolation", "--no-index"]
READ_ONLY = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"']


def replay_from(site, *files, prefix=()):
    """With its home inside the install, so that a read-only one leaves nowhere to keep a compiled kernel."""
    places = {"PYTHONPATH": site, "HOME": site, "XDG_CACHE_HOME": site}
    command = [*prefix, site / "bin" / "edge-monitor", "replay", *files, "--json", "--profile", "microphone"]
    done = subprocess.run(command, env=os.environ | places, cwd=site.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json_lines(done.stdout)


def check_training_from(site):
    """`evaluate` scores a model, and `train` reads its input or names the extra that it lacks."""

    def run(*arguments, path=(site,)):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))}
        command = [site / "bin" / "edge-monitor", *arguments]
        return subprocess.run(command, env=environment, cwd=site.parent, capture_output=True, text=True)

    # Or a development install would stand in for it.
    assert (site / "edge_monitor_training" / "commands").is_dir()
    data = site.parent / "data"
    for folder in ("pitch", "noise", "without_extra"):
        (data / folder).mkdir(parents=True)
    soundfile.write(data / "pitch" / "a.wav", voices.vowel(1, 200), voices.RATE_HZ)
    (data / "pitch" / "a.csv").write_text("time_s,f0_hz\n0.4,200\n0.5,200\n")
    soundfile.write(data / "noise" / "hiss.wav", voices.noise(2, -20), voices.RATE_HZ)
    done = run("evaluate", "voicing", data)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["on_these_recordings"]

    train = "train", "meals", data, "--out", "models"
    assert "found 0 people" in run(*train).stderr
    (data / "without_extra" / "xgboost.py").write_text("raise ModuleNotFoundError(name='xgboost')")
    done = run(*train, path=(data / "without_extra", site))
    assert done.returncode == 2
    assert "needs xgboost; in a checkout, run: pip install '.[train]'" in done.stderr


def test_a_wheel_gives_the_same_events_even_from_a_read_only_install(tmp_path):
    if not shutil.which("unshare") or subprocess.run([*READ_ONLY, tmp_path, "true"]).returncode:
        pytest.skip("needs user namespaces, to mount the install read-only")
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, CHECKOUT], check=True)
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, *tmp_path.glob("*.whl")], check=True)
    assert find_kernel(site / "edge_monitor" / "voice" / "voicing")
    soundfile.write(tmp_path / "talk.wav", voices.speech(5), voices.RATE_HZ)
    files = write_glucose(tmp_path / "day.csv", glucose_days(1)), tmp_path / "talk.wav"
    expected = list(edge_monitor.replay(*files, profile="microphone"))
    assert replay_from(site, *files, prefix=[*READ_ONLY, site]) == expected
    check_training_from(site)


def test_it_installs_whole_from_a_git_url(tmp_path):
    if not (CHECKOUT / ".git").exists():
        pytest.skip("this is not a git checkout")
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, f"git+{CHECKOUT.as_uri()}"], check=True)
    events = replay_from(site, write_glucose(tmp_path / "day.csv", glucose_days(1)))
    assert {"meal.onset", "meal.estimate"} <= {event["type"] for event in events}
    data = site / "edge_monitor" / "_data"
    homes = {"edge_monitor": site, "edge_monitor_training": site, "models": data, "device_profiles": data}
    for folder, home in homes.items():
        listing = ["git", "ls-tree", "-r", "--name-only", "HEAD", folder]
        committed = subprocess.check_output(listing, cwd=CHECKOUT, text=True).splitlines()
        assert committed
        assert [name for name in committed if not (home / name).is_file()] == []
    check_training_from(site)
