import numpy as np
import pytest
import torch

from edge_monitor_training.fvc.corpus import Cohort, Label, VowelRecording
from edge_monitor_training.fvc.network import (
    MelView,
    SpectralConv,
    add_noise,
    cdnn_layers,
    draw_examples,
    reverberate,
)
from edge_monitor_training.fvc.scores import compare, p_lower, predict_median, slow_filter_share
from tests.support.voices import RATE_HZ, vowel


def cohort_of(fvc_l, repeats=1, reference_l=None, samples=None):
    labels = [Label(f"s{number}", "a", litres, reference_l) for number, litres in enumerate(fvc_l)]
    return Cohort([VowelRecording(label, samples) for label in np.repeat(labels, repeats)])


def test_folds_are_the_papers_and_never_split_a_person():
    rng = np.random.default_rng(0)
    cohort = cohort_of(rng.uniform(1, 6, 160), rng.integers(1, 6, 160))
    splits = cohort.splits(rng)
    for split in splits:
        people = [set(cohort.subject[part]) for part in split]
        assert [len(part) for part in people] == [120, 20, 20]
        assert len(set.union(*people)) == 160
    assert sorted(np.concatenate([split.test for split in splits])) == list(range(len(cohort.recordings)))


def test_a_person_with_many_recordings_counts_once():
    cohort, everyone = cohort_of([2, 3, 6], [1, 1, 50]), np.arange(52)
    assert cohort.median_l(everyone) == 3
    assert cohort.mae_l(np.full(52, 3.0), everyone) == pytest.approx(4 / 3)


def test_the_median_never_sees_the_test_fold():
    cohort = cohort_of(np.linspace(2, 5, 16))
    split = cohort.splits(np.random.default_rng(0))[0]
    before = predict_median(cohort, [split])
    cohort.fvc_l[split.test] = 9
    assert (predict_median(cohort, [split]) == before).all()


@pytest.mark.parametrize(("filter_size", "frames"), [(5, 16), (15, 46), (30, 91)])
def test_the_receptive_field_is_the_papers(filter_size, frames):
    convolutions = cdnn_layers(filter_size)[:6].eval()
    for weights in convolutions.parameters():
        torch.nn.init.constant_(weights, 1)
    impulses = torch.eye(101)[:, None].expand(101, 80, 101)
    with torch.no_grad():
        changes = convolutions(impulses)[:, 0, 0] - convolutions(torch.zeros(1, 80, 101))[0, 0, 0]
    assert (changes > 0).sum() == frames


@pytest.mark.parametrize("filter_size", [1, 15, 32])
def test_the_fast_convolution_equals_the_plain_one(filter_size):
    torch.manual_seed(0)
    layer, inputs = SpectralConv(80, 10, filter_size), torch.randn(3, 80, 101)
    results = []
    for training in (True, False):
        outputs = layer.train(training)(inputs)
        results.append((outputs, *torch.autograd.grad(outputs.square().mean(), layer.weight)))
    torch.testing.assert_close(*results)


def test_noise_spans_the_papers_ratios():
    held, rng = vowel(0.5), np.random.default_rng(0)
    ratios_db = [20 * np.log10(held.std() / (add_noise(held, rng) - held).std()) for _ in range(200)]
    assert (min(ratios_db), max(ratios_db)) == pytest.approx((5, 40), abs=1)


def test_the_room_keeps_the_direct_sound_and_adds_a_dying_echo():
    response = reverberate(np.eye(1, RATE_HZ, dtype=np.float32)[0], np.random.default_rng(0))
    assert response[0] == pytest.approx(1)
    assert 20 * np.log10(np.linalg.norm(response[1:])) == pytest.approx(-13, abs=0.1)
    assert 20 * np.log10(response[1000:2000].std() / response[5686:6686].std()) == pytest.approx(30, abs=1.5)


def test_each_vowel_gives_forty_windows_the_clean_ones_first():
    held = vowel(4)
    (examples,) = draw_examples(cohort_of([3], samples=held), MelView(), np.random.default_rng(0))
    clean = {window.tobytes() for window in MelView().cut(held).astype(np.float16)}
    assert [window.tobytes() in clean for window in examples] == [True] * 10 + [False] * 30


def test_wilcoxon_is_one_sided():
    errors_l = np.arange(1.0, 9)
    assert p_lower(errors_l / 2, errors_l) == pytest.approx(1 / 2**8, rel=0.01)
    assert p_lower(errors_l * 2, errors_l) == p_lower(errors_l, errors_l) == 1


def test_beating_the_median_takes_a_gain_both_sure_and_sizeable():
    cohort, median_l = cohort_of(np.linspace(2, 5, 40)), np.full(40, 3.5)

    def beats(share_learned):
        predicted_l = median_l + share_learned * (cohort.fvc_l - median_l)
        return compare(cohort, predicted_l, {"median": median_l})["beats_median"]

    assert beats(0.2)
    assert not beats(0.02), "sure, but trifling"
    assert not beats(np.where(np.arange(40) < 3, 1, 0)), "three lucky people"


def test_the_reference_is_a_baseline_where_the_index_gives_it():
    guess_l = np.full(2, 3.0)
    scores = compare(cohort_of([2, 3], reference_l=4), guess_l, {"median": guess_l})
    assert scores["baselines"]["reference"]["mae_l"] == 1.5


def test_low_pass_filters_are_told_from_random_ones():
    rng = np.random.default_rng(0)
    assert slow_filter_share([rng.standard_normal((10, 80, 15))]) == pytest.approx(0.2, abs=0.06)
    assert slow_filter_share([rng.standard_normal((10, 80, 1)) * np.hanning(15)]) == 1
