import numpy as np
import pytest
from onnx import parser

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import Manifest, ModelFolder
from edge_monitor.core.person import Person
from edge_monitor.core.resources import MODELS_DIR
from edge_monitor.voice.fvc import FEATURE_SETTINGS, FvcEstimator, mel_power, mel_windows, reference_fvc
from tests.support.lung import examine, in_room
from tests.support.voices import RATE_HZ, vowel


def model_giving(folder, fvc_l, bands=80, **changes):
    graph = f"""
        <ir_version: 8, opset_import: ["": 17]>
        constant (float[n, {bands}, 101] mel_windows) => (float[n] fvc_l) {{
            peak = ReduceMax <axes = [1, 2], keepdims = 0> (mel_windows)
            litres = Constant <value = float {{{fvc_l}}}> ()
            fvc_l = Mul (peak, litres)
        }}"""
    fields = {"inputs": FEATURE_SETTINGS, "scores": {"mae_l": 0.614}} | changes
    manifest = Manifest(kind="fvc", version="1", licence="MIT", training_data=[], command="", **fields)
    return ModelFolder.write(folder, manifest, {"fvc.onnx": parser.parse_model(graph).SerializeToString()})


def test_no_fvc_weights_are_shipped():
    kinds = [
        Manifest.model_validate_json(path.read_text()).kind for path in MODELS_DIR.glob("*/manifest.json")
    ]
    assert kinds
    assert "fvc" not in kinds


def test_an_estimate_names_its_model_and_error(tmp_path):
    model = model_giving(tmp_path, 3.25)
    check = examine(in_room(1, vowel(3), 1), fvc_model=model)
    assert (check.fvc_l, check.fvc_error_l, check.model) == (3.25, 0.61, model.name)


@pytest.mark.parametrize("fvc_l", [-1.0, 40.0])
def test_an_impossible_volume_is_null_with_a_reason(tmp_path, fvc_l):
    check = examine(in_room(1, vowel(3), 1), fvc_model=model_giving(tmp_path, fvc_l))
    assert check.accepted
    assert check.fvc_l is check.fvc_error_l is None
    assert "not a possible lung volume" in check.reason


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"scores": {}}, "scores.mae_l"),
        ({"inputs": FEATURE_SETTINGS | {"bands": 40}}, "train it again"),
        ({"bands": 40}, "does not take mel windows"),
    ],
)
def test_an_unfit_model_is_refused_on_loading(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        FvcEstimator(model_giving(tmp_path, 3.0, **changes))


def test_the_spectrogram_matches_librosas_filters():
    from librosa.filters import mel

    held = vowel(2)
    held -= held.mean()
    frame = held[49 * 111 : 51 * 111] * np.hanning(222)
    expected = mel(sr=RATE_HZ, n_fft=512, n_mels=80) @ np.abs(np.fft.rfft(frame, 512)) ** 2
    assert mel_power(held)[:, 50] == pytest.approx(expected, rel=1e-3, abs=1e-9)


def test_windows_are_a_second_long_a_fifth_apart_and_blind_to_gain():
    held = vowel(3.1)
    windows = mel_windows(held)
    assert windows.shape == (11, 80, 101)
    assert np.abs(mel_windows(held / 100) - windows).max() < 1e-3


# Computed with pyspiro 1.0.0, whose tables equal the GLI workbook's.
@pytest.mark.parametrize(
    ("sex", "age", "height_cm", "fvc_l", "lower_limit_l"),
    [
        ("M", 30, 175, 4.871, 3.793),
        ("F", 30, 165, 3.684, 2.845),
        ("M", 60, 170, 3.851, 2.897),
        ("F", 60, 160, 2.861, 2.080),
        ("F", 22, 160, 3.377, 2.617),
    ],
)
def test_matches_an_independent_implementation(sex, age, height_cm, fvc_l, lower_limit_l):
    found = reference_fvc(Person(age=age, sex=sex, height_cm=height_cm))
    assert found == (pytest.approx(fvc_l, abs=0.0011), pytest.approx(lower_limit_l, abs=0.0011), None)


def test_interpolates_between_quarter_years():
    younger, between, older = (
        reference_fvc(Person(age=age, sex="M", height_cm=160)).fvc_l for age in (14, 14.1, 14.25)
    )
    assert younger < between < older


@pytest.mark.parametrize(
    ("person", "cause"),
    [(Person(age=30, sex="F"), "height"), (Person(age=96, sex="F", height_cm=160), "age 95")],
)
def test_unknown_is_null_with_a_reason(person, cause):
    found = reference_fvc(person)
    assert found.fvc_l is found.lower_limit_l is None
    assert cause in found.reason
