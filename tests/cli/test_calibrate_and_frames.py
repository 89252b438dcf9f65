"""`frames` and `calibrate`, through the real command line."""

import csv
import json

import numpy as np
import pytest
import soundfile

from tests.support.cli import json_lines, run_cli
from tests.support.voices import RATE_HZ, silence, vowel

READINGS = ("--loud-db-spl", 85, "--soft-db-spl", 60)


def write(path, *parts, rate_hz=RATE_HZ):
    soundfile.write(path, np.concatenate(parts), rate_hz)
    return path


@pytest.fixture
def fade(tmp_path):
    return write(tmp_path / "fade.wav", silence(1), vowel(5, level_dbfs=(-20, -40)), silence(1))


def test_frames_prints_pitch_at_any_rate(tmp_path):
    path = write(tmp_path / "a.flac", silence(1, 44100), vowel(1, 220, rate_hz=44100), rate_hz=44100)
    rows = list(csv.DictReader(run_cli("frames", path).stdout.splitlines()))
    times_s, f0_hz = np.array([(row["time_s"], row["f0_hz"]) for row in rows], float).T
    assert np.diff(times_s) == pytest.approx(0.01007, abs=0.0001)
    assert not f0_hz[times_s < 0.97].any()
    assert f0_hz[(times_s > 1.03) & (times_s < 1.97)] == pytest.approx(220, rel=0.01)


def test_frames_names_a_bad_file_and_prints_nothing(tmp_path):
    (tmp_path / "bad.wav").write_text("not audio")
    done = run_cli("frames", tmp_path / "bad.wav", expect=2)
    assert "bad.wav" in done.stderr
    assert not done.stdout


def test_a_stored_calibration_reaches_a_replay(tmp_path, fade):
    log = tmp_path / "meter.csv"
    log.write_text("Time (s);dB\n" + "".join(f"{t};{85 - 6 * (t - 1)}\n" for t in np.arange(1, 6, 0.25)))
    data = ("--data-dir", tmp_path / "data")
    done = run_cli(
        "calibrate", fade, "--reference", log, "--distance-cm", 50, "--device", "neck-accelerometer", *data
    )
    assert "Calibrated neck-accelerometer" in done.stdout
    talk = write(tmp_path / "talk.wav", vowel(3, level_dbfs=-30))
    replay = run_cli(
        "replay", talk, "--json", "--profile", "neck-accelerometer", "--start", "2026-03-02T12:00Z", *data
    )
    (minute,) = (event for event in json_lines(replay.stdout) if event["type"] == "voice.minute")
    assert minute["level_db_spl"] == pytest.approx(70, abs=0.5)


def test_a_microphone_can_be_the_reference(tmp_path, fade):
    air = write(tmp_path / "air.wav", silence(1), vowel(5, level_dbfs=(-15, -45), kind="o"), silence(1))
    options = ("--reference", air, "--full-scale-db-spl", 100, "--distance-cm", 50, "--json")
    result = json.loads(run_cli("calibrate", fade, *options, "--data-dir", tmp_path / "data").stdout)
    assert (result["slope"], result["intercept_db"]) == pytest.approx((1.5, 115), rel=0.02)


def test_a_refused_fit_stores_nothing(tmp_path):
    flat = write(tmp_path / "flat.wav", vowel(4))
    done = run_cli("calibrate", flat, *READINGS, "--data-dir", tmp_path / "data", expect=2)
    assert "flat.wav: calibration refused: the level changed by only" in done.stderr
    assert not (tmp_path / "data").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (READINGS, "no daemon runs"),
        (("fade.wav",), "--loud-db-spl"),
        (("fade.wav", "--reference", "fade.wav"), "--full-scale-db-spl"),
        (("fade.wav", *READINGS, "--device", "librelinkup"), "no audio device"),
    ],
)
def test_calibrate_says_what_is_missing(tmp_path, fade, options, message):
    assert message in run_cli("calibrate", *options, "--data-dir", "data", expect=2, cwd=tmp_path).stderr
