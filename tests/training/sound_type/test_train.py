import json

import pytest
import soundfile

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.phonation.sound_type import FEATURE_SETTINGS, KIND
from edge_monitor_training.synthesis.music import NEEDS, can_play
from tests.support.cli import run_cli
from tests.support.voices import RATE_HZ, noise, speech, vowel


@pytest.mark.skipif(not can_play(), reason=f"needs {NEEDS}")
def test_learns_to_tell_vowels_from_speech_in_new_people(tmp_path):
    makers = {
        "vowels": vowel,
        "speech": speech,
        "disorders": speech,
        "children": speech,
        "noise": lambda s, _: noise(s, -20),
    }
    for name, make in makers.items():
        (tmp_path / name).mkdir()
        for f0_hz in (110, 150, 210):
            soundfile.write(tmp_path / name / f"p{f0_hz}.flac", make(4, f0_hz), RATE_HZ)
    scores = json.loads(
        run_cli("train", "sound-type", tmp_path, "--out", tmp_path / "m", "--examples", 250).stdout
    )
    assert min(scores["vowel_recall"], scores["speech_recall"]) > 0.6
    ModelFolder.open(KIND, tmp_path / "m").require_inputs(FEATURE_SETTINGS)


def test_missing_folders_are_named(tmp_path):
    assert (
        "vowels, speech" in run_cli("train", "sound-type", tmp_path, "--out", tmp_path / "m", expect=2).stderr
    )
