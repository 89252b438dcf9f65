import json

import numpy as np
import pytest
import soundfile
from scipy import stats

from edge_monitor.core.errors import InputError
from edge_monitor.core.events.voice import VoiceEncoding, VoiceLoad
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.load import regressor
from edge_monitor.voice.load.retraining import fit_and_validate, label
from edge_monitor_training.installing import Provenance
from edge_monitor_training.load.install import install
from edge_monitor_training.load.study import enrol, evaluate, fit_cohort, listen, summarise
from edge_monitor_training.subjects import Subject
from tests.support import voices
from tests.support.cli import run_cli
from tests.support.listening import made_up_wear, only
from tests.support.wearers import day_of_meetings, read_meetings, wearer_audio

SUBJECTS = [Subject(f"{group}-{n}", group, str(n)) for n in range(3) for group in ("control", "patient")]


def wear(hours, effect, seed):
    events = made_up_wear(hours, effect=effect, units=4, seed=seed)
    return label(only(VoiceEncoding, events), only(VoiceLoad, events), 4)


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setattr(regressor, "STEPS", 150)
    return enrol(SUBJECTS, [wear(4, seed % 2, seed) for seed in range(6)], tmp_path)


def test_patients_whose_voice_tells_their_load_stand_out(study):
    results = {result["encodings"]: result for result in evaluate(study, 0, lambda share: None)}
    assert list(results) == [1, 3, 10, 30]
    for kind in ("shared", "own"):
        single, ten = results[1][kind], results[10][kind]
        assert list(ten["r_squared"]) == [subject.name for subject in SUBJECTS]
        assert ten["mean_r_squared_controls"] < 0.05 < single["mean_r_squared_patients"]
        assert single["mean_r_squared_patients"] < ten["mean_r_squared_patients"]
        assert ten["p"] < 0.05


def test_the_t_test_is_paired_and_two_sided():
    summary = summarise(SUBJECTS, [0.1, 0.2, 0.4, 0.6, 0.7, 1.0])
    t = 0.2 / (0.1 / np.sqrt(3))
    assert (summary["t"], summary["p"]) == pytest.approx((t, 2 * stats.t.sf(t, 2)), rel=0.01)


def test_a_test_of_too_few_pairs_is_null_with_a_reason():
    summary = summarise(SUBJECTS, [0.1, None, 0.4, 0.6, 0.7, 1.0])
    assert (summary["pairs"], summary["p"]) == (2, None)
    assert summary["reason"]


def test_people_with_too_little_wear_do_not_count(study, tmp_path):
    with pytest.raises(InputError, match=r"at least 3 pairs.* has 2"):
        enrol(SUBJECTS, [wear(0.02, 0, 0), *study.people[1:]], tmp_path)


def test_onnx_matches_the_fitted_regressor(study, tmp_path):
    model = install(study, "test", 10, 0, Provenance([], ""), tmp_path)
    encodings, windows = study.people[1].encodings, study.people[1].windows(10)
    (predicted,) = model.onnx_session("regressor.onnx").run(None, {"encodings": encodings[windows]})
    np.testing.assert_allclose(
        predicted, fit_cohort(study.people, 10, 0).predict(encodings, windows), atol=1e-5
    )
    assert "control-0" not in (tmp_path / "manifest.json").read_text()


def test_the_command_trains_on_recordings(tmp_path):
    for seed, subject in enumerate(SUBJECTS):
        samples = np.concatenate([voices.silence(8.5 * 60), np.tile(voices.speech(10, seed=seed), 7)])
        soundfile.write(tmp_path / f"{subject.name}.flac", samples, voices.RATE_HZ)
    rows = [f"{subject.name}.flac,{subject.group},{subject.pair}" for subject in SUBJECTS]
    (tmp_path / "index.csv").write_text("\n".join(["file,group,pair", *rows]))
    done = run_cli("train", "load", tmp_path, "--out", tmp_path / "model")
    assert json.loads(done.stdout)["pairs"] == 3
    assert ModelFolder.open("voice-load", tmp_path / "model").manifest.inputs["encodings"] == 10


@pytest.mark.parametrize("tires", [True, False])
def test_from_audio_only_a_voice_that_tires_tells_its_load(shared_data, tires):
    turns = day_of_meetings(read_meetings(shared_data / "talk_times.csv"), hours=5, seed=0)
    heard = listen([wearer_audio(turns, tires=tires)], *map(ModelFolder.open, ("voicing", "voice-encoder")))
    r_squared = fit_and_validate(heard).r_squared
    assert r_squared > 0.3 if tires else r_squared <= 0.05
