import json

import numpy as np
import pytest
import soundfile
import torch

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.encoder import log_mel
from edge_monitor_training.encoder.corpus import list_speakers, load_corpus, spectrogram_bank
from edge_monitor_training.encoder.evaluate import codecs, compare, install, plot_reconstructions
from edge_monitor_training.encoder.train import export, fit_autoencoder
from edge_monitor_training.installing import Provenance
from edge_monitor_training.networks import orthogonalised, seed_everything
from tests.support import voices
from tests.support.cli import run_cli


def quiet(share):
    pass


def load(*folders):
    return load_corpus(folders, ModelFolder.open("voicing"), quiet)


def train(corpus, steps):
    rng = seed_everything(0)
    return fit_autoencoder(spectrogram_bank(corpus.seen, 100, rng, quiet), 20, steps, rng, quiet)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("talk")
    for seed in range(16):
        samples = voices.speech(4, 110 + 12 * (seed // 2), seed=seed)
        soundfile.write(folder / f"p{seed // 2}_{seed}.wav", samples, voices.RATE_HZ)
    return folder


@pytest.fixture(scope="module")
def corpus(folder):
    return load(folder)


def test_no_speaker_is_both_seen_and_unseen(corpus):
    seen, unseen = ({recording.speaker for recording in side} for side in corpus)
    assert (len(seen), len(unseen), seen & unseen) == (7, 1, set())


def test_an_index_names_the_speakers(tmp_path):
    (tmp_path / "a_1.wav").touch()
    (tmp_path / "index.csv").write_text("file,subject\na_1.wav,b\n")
    assert list_speakers(tmp_path) == {tmp_path / "a_1.wav": "b"}


def test_onnx_matches_the_trained_network(corpus, tmp_path):
    network = train(corpus, 5)
    model = install(export(network), 20, corpus, Provenance([], ""), tmp_path)
    codec = codecs(model, corpus)["autoencoder"]
    images = np.array([log_mel(segment) for segment in corpus.unseen[0].segments()])
    with torch.no_grad():
        np.testing.assert_allclose(codec.encode(images), network.encoder(torch.tensor(images)), atol=1e-3)
        np.testing.assert_allclose(codec.reconstruct(images), network(torch.tensor(images)), atol=1e-3)


def test_training_is_seeded(corpus):
    assert export(train(corpus, 2)) == export(train(corpus, 2))


def test_muon_levels_the_singular_values():
    matrix = torch.randn(40, 8, generator=torch.Generator().manual_seed(0)) * torch.logspace(0, 1.5, 8)
    assert torch.linalg.svdvals(orthogonalised(matrix)).tolist() == pytest.approx([0.95] * 8, abs=0.3)


def test_the_command_writes_a_model_of_twenty_units_that_has_learned(folder, corpus, tmp_path):
    done = run_cli("train", "encoder", folder, "--out", tmp_path, "--units", 20, "--steps", 40)
    model = ModelFolder.open("voice-encoder", tmp_path)
    assert json.loads(done.stdout) == model.manifest.scores
    assert str(folder.parent) not in model.manifest.command
    images = np.array([log_mel(segment) for recording in corpus.unseen for segment in recording.segments()])
    assert codecs(model, corpus)["autoencoder"].encode(images).shape == (len(images), 20)
    assert model.manifest.scores["autoencoder"]["mse"] < images.var()


def test_too_little_data_is_refused(corpus, tmp_path):
    with pytest.raises(InputError, match="too few for 200 units"):
        corpus.require_segments(200)
    with pytest.raises(InputError, match="two speakers or more"):
        load(tmp_path)
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.wav", voices.silence(1), voices.RATE_HZ)
    with pytest.raises(InputError, match="hold any voicing"):
        load(tmp_path)


def test_reconstructions_are_drawn(corpus, tmp_path):
    plot_reconstructions(codecs(ModelFolder.open("voice-encoder"), corpus), corpus.unseen, tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_shipped_autoencoder_beats_pca_on_unseen_speakers(shared_data):
    corpus = load(shared_data / "speech")
    scores = compare(codecs(ModelFolder.open("voice-encoder"), corpus), corpus.unseen)
    for measure in ("mse", "mse_from_tilted", "shift_by_tilt"):
        assert scores["autoencoder"][measure] < scores["pca"][measure]
