import json

import numpy as np
import pytest
import soundfile
from sklearn.metrics import roc_auc_score

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.files.audio import load_audio
from edge_monitor.voice.encoder import Encoder
from edge_monitor.voice.hyperfunction.features import Segment
from edge_monitor.voice.hyperfunction.scorer import Scorer, prepare
from edge_monitor.voice.stage import FRAME_S
from edge_monitor_training.hyperfunction import evaluate
from edge_monitor_training.hyperfunction.classifier import balancing_weights, fit_classifier, is_affected
from edge_monitor_training.hyperfunction.corpus import Corpus, Voice, load_corpus
from edge_monitor_training.hyperfunction.evaluate import (
    SHIPPED,
    Method,
    accuracy,
    all_methods,
    auc,
    best_threshold,
    cross_validate,
    expert_sequence,
    install,
)
from edge_monitor_training.installing import Provenance
from edge_monitor_training.subjects import Subject
from tests.support import voices
from tests.support.cli import json_lines, run_cli

VOICING = ModelFolder.open("voicing")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Ten pairs whose patients are breathy and high, and a person who says nothing."""
    folder, rows = tmp_path_factory.mktemp("study"), ["file,group,pair", "silent.wav,healthy,"]
    soundfile.write(folder / "silent.wav", voices.silence(1), voices.RATE_HZ)
    for seed in range(20):
        group, f0_hz, breath_db = ("patient", 200, -15) if seed % 2 else ("healthy", 130, -35)
        said = [voices.vowel(0.4, f0_hz + seed, kind=kind, seed=seed, breath_db=breath_db) for kind in "aoe"]
        samples = np.concatenate([part for vowel in said for part in (vowel, voices.silence(0.15))])
        soundfile.write(folder / f"{seed}.wav", samples, voices.RATE_HZ)
        rows.append(f"{seed}.wav,{group},{seed // 2}")
    (folder / "index.csv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def corpus(folder):
    return load_corpus(folder, VOICING, lambda share: None)


def unrelated_people(pairs):
    """Each has a voice of their own, which says nothing of their class."""
    rng = np.random.default_rng(0)
    subjects = [Subject(f"{g}{n}", g, str(n)) for n in range(pairs) for g in ("control", "patient")]
    rows = rng.standard_normal((2 * pairs, 1, 60)) + 0.1 * rng.standard_normal((2 * pairs, 5, 60))
    return Corpus(subjects, [Voice(quality, [], None) for quality in rows])


@pytest.mark.parametrize("name", ["voice_quality", "encodings_lr", "features_lr", "features_nn", "raw_nn"])
def test_every_method_finds_a_planted_difference(corpus, name, monkeypatch):
    for network in (evaluate.FeatureNetwork, evaluate.WaveformNetwork):
        monkeypatch.setattr(network, "STEPS", 40)
    scores = cross_validate(all_methods(Encoder(ModelFolder.open("voice-encoder")))[name], corpus, 0)
    assert scores["pairs"] == 10
    assert min(scores["auc"], scores["accuracy"]) >= 0.85


def test_knowing_the_speaker_earns_nothing_on_unseen_pairs():
    scores = cross_validate(SHIPPED, unrelated_people(50), 0)
    low, high = scores["auc_interval"]
    assert low < scores["auc"] < high < 0.65 < scores["training_auc"]


def test_each_pair_is_left_out_whole_and_once():
    people, left_out = unrelated_people(12), []

    def fit(subjects, rows, seed):
        absent = [subject.pair for subject in people.subjects if subject not in subjects]
        assert absent[::2] == absent[1::2]
        left_out.extend(absent[::2])
        return np.mean

    cross_validate(Method(SHIPPED.describe, fit), people, 0)
    assert sorted(map(int, left_out)) == list(range(12))


def test_auc_is_scikit_learns_with_ties():
    pairs = np.random.default_rng(0).integers(5, size=(30, 2)) + np.array([0, 1])
    assert auc(pairs) == pytest.approx(roc_auc_score([0, 1] * 30, pairs.ravel()))


def test_the_threshold_separates_as_many_as_can_be():
    pairs = np.array([[0.1, 0.5], [0.3, 0.9], [0.2, 0.15]])
    assert (best_threshold(pairs), accuracy(pairs, 0.4)) == pytest.approx((0.4, 5 / 6))


def test_weights_remove_the_difference_in_age():
    rng = np.random.default_rng(0)
    groups = [("control", 28)] * 200 + [("patient", 45), ("other", 55)] * 50
    subjects = [
        Subject("", group, age=rng.normal(age, 12), sex=rng.choice(["F", "M"])) for group, age in groups
    ]
    ages, affected = np.array([subject.age for subject in subjects]), is_affected(subjects)
    weights = balancing_weights(subjects)
    means = [np.average(ages[side], weights=weights[side]) for side in (affected, ~affected)]
    assert means[0] == pytest.approx(means[1], abs=0.2)


def test_without_ages_only_the_pairs_count():
    subjects = [Subject("a", "control", "1"), Subject("b", "patient", "1"), Subject("c", "patient")]
    assert balancing_weights(subjects).tolist() == [1, 1, 0]


def test_expert_doses_have_their_known_values():
    f0_hz = np.where(np.arange(64) < 7, 120, 0).astype(np.float32)
    sequence = expert_sequence(Segment(voices.silence(1), f0_hz, np.full(64, -33, np.float32)))
    # A man at 120 Hz and 70 dB moves his folds 0.6 m in a second.
    for window, seconds in enumerate((5 * FRAME_S, 2 * FRAME_S)):
        assert sequence[window] == pytest.approx([seconds, 120 * seconds, 0.6 * seconds, 70, 120], rel=0.01)
    assert not sequence[2:].any()


def test_onnx_matches_the_fitted_classifier(corpus, tmp_path):
    rows = [voice.quality for voice in corpus.voices]
    scorer = Scorer(install(corpus, "vowels", "microphone", 0, Provenance([], ""), tmp_path))
    features = np.concatenate([*rows, 100 * rows[0]])
    expected = fit_classifier(corpus.subjects, rows, 0).log_odds(features)
    np.testing.assert_allclose(scorer.log_odds(features), expected, atol=1e-3)


def test_a_users_model_goes_from_training_to_voice_score(folder, tmp_path):
    done = run_cli("train", "voice-score", folder, "--out", tmp_path, "--recordings", "made-up vowels")
    assert "skipped 1 people" in done.stderr
    control, patient = json_lines(
        run_cli("voice-score", folder / "0.wav", folder / "1.wav", "--model", tmp_path).stdout
    )
    assert control["score"] < 0.5 < patient["score"]
    assert patient["auc"] == json.loads(done.stdout)["auc"]
    assert "made-up vowels" in patient["caveat"]


def test_gain_and_padding_do_not_move_real_scores(shared_data):
    scorer, rng = Scorer(ModelFolder.open("voice-score")), np.random.default_rng(0)
    for path in sorted((shared_data / "disorders").glob("*.flac"))[::50]:
        samples = load_audio(path)
        quieter = (np.round(samples * 2**15 / 10) / 2**15).astype(np.float32)
        padded = np.pad(samples, rng.integers(1000, 30_000, 2))
        scores = [scorer.score_recording(prepare(each, VOICING)).score for each in (samples, quieter, padded)]
        assert np.ptp(scores) <= 0.05
