import json

import numpy as np
import pytest
import soundfile

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.voicing.tracker import track
from edge_monitor_training.voicing.corpus import Voice, read_noises, read_references
from edge_monitor_training.voicing.scores import Scores, never_trained_on
from tests.support.cli import run_cli
from tests.support.voices import RATE_HZ, noise, silence, speech, vowel

MODEL = ModelFolder.open("voicing")
TIMES_S = np.arange(300) / 100


def labelled(f0_hz):
    return Voice(
        np.concatenate([silence(1), vowel(1, f0_hz), silence(1)]), TIMES_S, f0_hz * (TIMES_S // 1 == 1)
    )


@pytest.fixture
def data_dir(tmp_path):
    for folder in ("pitch", "noise", "speech"):
        (tmp_path / folder).mkdir()
    for f0_hz in (110, 210):
        voice, path = labelled(f0_hz), tmp_path / "pitch" / f"{f0_hz}.wav"
        soundfile.write(path, voice.samples, RATE_HZ)
        np.savetxt(
            path.with_suffix(".csv"),
            np.c_[TIMES_S, voice.f0_hz],
            "%g",
            ",",
            header="time_s,f0_hz",
            comments="",
        )
    for seed in range(2):
        soundfile.write(tmp_path / "noise" / f"{seed}.wav", noise(2, -20, seed), RATE_HZ)
    soundfile.write(tmp_path / "speech" / "a.wav", speech(9), RATE_HZ)
    return tmp_path


@pytest.mark.parametrize(("change", "error"), [(1, 0), (0.9, 0), (0.5, 1 / 3), (0, 1 / 3), (-1, 0)])
def test_frame_error_counts_wrong_voicing_and_gross_pitch(change, error):
    voice, scores = labelled(200), Scores()
    scores.add(MODEL, [Voice(voice.samples, TIMES_S, voice.f0_hz * change)], {})
    assert scores.share("clean") == pytest.approx(error, abs=0.02)


def test_the_kernel_computes_what_was_trained():
    torch = pytest.importorskip("torch")
    from edge_monitor.voice.compiler import compiled
    from edge_monitor.voice.voicing.features import FEATURES
    from edge_monitor.voice.voicing.network import LAYERS, WEIGHTS, infer
    from edge_monitor.voice.voicing.primitives import new_record
    from edge_monitor_training.voicing.train import Network

    step = compiled(infer)

    torch.manual_seed(0)
    network, features = Network(), 2 * torch.rand(40, FEATURES)
    weights, layers = new_record(WEIGHTS), new_record(LAYERS)
    for name, array in network.weights().items():
        weights[name][0] = array
    expected = network(features[:, None], None)[0][:, 0].detach().numpy()
    for start, stop in ((0, 25), (25, 30), (30, 40)):
        step(weights[0], layers[0], features[start:stop].numpy())
        found = np.column_stack([layers["output"][0], layers["instrument"][0]])
        assert found[: stop - start] == pytest.approx(expected[start:stop], abs=1e-3)


def test_every_item_is_left_out_once_and_never_trained_on_then():
    pytest.importorskip("torch")
    from edge_monitor_training.voicing.train import split

    folds = [split(dict.fromkeys("gfedcba"), fold, 3) for fold in range(3)]
    assert sorted(name for _, left_out in folds for name in left_out) == list("abcdefg")
    assert all(len(kept) + len(left_out) == len(kept | left_out) == 7 for kept, left_out in folds)


def test_training_writes_a_model_that_tracks_and_evaluates(data_dir, monkeypatch):
    pytest.importorskip("torch")
    pytest.importorskip("parselmouth")
    from edge_monitor_training.installing import Provenance
    from edge_monitor_training.voicing import scenes
    from edge_monitor_training.voicing import train as training
    from edge_monitor_training.voicing.train import Trainer

    monkeypatch.setattr(training, "BATCH_SCENES", 4)
    monkeypatch.setattr(training, "FRESH_SCENES", 2)
    monkeypatch.setattr(scenes, "PIECES", 2)
    monkeypatch.setattr(scenes, "ROOMS", 2)
    shares = []
    model = Trainer(data_dir, Provenance.of("voicing", [data_dir], None), 0).train(
        12, data_dir / "m", shares.append
    )
    assert shares[-1] == 1
    assert np.median(track(vowel(1, 180), model).f0_hz) == pytest.approx(180, rel=0.02)
    printed = json.loads(run_cli("evaluate", "voicing", data_dir, "--model", data_dir / "m").stdout)
    assert printed["held_out_in_training"] == model.manifest.scores
    assert set(printed["on_these_recordings"]["called_voiced_by_noise"]) == {"0", "1"}


def test_missing_recordings_are_named(tmp_path):
    with pytest.raises(InputError, match="pitch holds no audio"):
        read_references(tmp_path)


def test_the_shipped_model_keeps_its_accuracy_on_real_recordings(shared_data):
    """These are its training data, so this guards the kernel and proves nothing about new speakers."""
    scores = Scores()
    scores.add(MODEL, read_references(shared_data).values(), read_noises(shared_data))
    assert max(scores.share("clean"), scores.share("quiet"), scores.share("noise")) < 0.05
    assert scores.share("noisy") < 0.17


def test_the_shipped_model_keeps_singing_and_leaves_out_a_piano(shared_data):
    figures = never_trained_on(shared_data, MODEL)
    assert figures["neck_pitch_agrees"] > 0.97
    assert figures["frame_error_singing"] < 0.045
    assert max(figures["called_voiced_by_piece"][name] for name in ("ragtime", "piano_phrase")) < 0.08
