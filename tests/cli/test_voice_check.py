import json
import os

import pytest
import soundfile

from tests.support.cli import json_lines, run_cli
from tests.support.lung import in_room
from tests.support.voice_check import NOW_S
from tests.support.voices import RATE_HZ, noise, speech, vowel


def record(path, samples):
    soundfile.write(path, samples, RATE_HZ)
    os.utime(path, (NOW_S, NOW_S))
    return path


def test_gives_a_line_for_each_file_in_order_and_exits_2_for_an_unreadable_one(tmp_path):
    sounds = {"ah.wav": in_room(1, vowel(3), 1), "hiss.wav": noise(2, -30), "words.wav": speech(4)}
    paths = [record(tmp_path / name, samples) for name, samples in sounds.items()]
    done = run_cli("voice-check", tmp_path / "absent.wav", *paths, "--json", "--effort", 2, expect=2)
    lines = json_lines(done.stdout)
    assert [(line["type"], line["refusal"] or line["task"]) for line in lines] == [
        ("voice.check", outcome) for outcome in ("unreadable", "vowel", "no_voice", "speech")
    ]
    assert lines[1]["effort"] == 2
    assert "absent.wav" in done.stderr


def test_kept_checks_and_ratings_make_a_history(tmp_path):
    data = ("--data-dir", tmp_path / "data")
    first, copied_with_it = (record(tmp_path / f"{hz}.wav", in_room(1, vowel(3, hz), 1)) for hz in (140, 150))
    summary = run_cli("voice-check", first, copied_with_it, first, *data).stdout
    assert "over 1 earlier check" in summary
    assert "Published cut-offs" in summary
    run_cli("voice-rating", 6, *data)
    history = json.loads(run_cli("voice-history", "--days", 36500, "--json", *data).stdout)
    assert [round(check["f0_hz"]) for check in history["checks"]] == [140, 150], "the repeat is dropped"
    assert history["series"][-1]["usual"] == 6
    assert "CPPS, vowel" in run_cli("voice-history", "--days", 36500, *data).stdout


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["voice-check", "ah.wav", "--effort", "11"], "--effort"),
        (["voice-check", "--data-dir", "data"], "no daemon"),
        (["voice-history", "--data-dir", "data"], "data"),
    ],
)
def test_bad_input_is_named(tmp_path, arguments, named):
    assert named in run_cli(*arguments, expect=2, cwd=tmp_path).stderr
