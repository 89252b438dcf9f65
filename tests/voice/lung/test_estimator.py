import pytest
from onnx import parser

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import Manifest, ModelFolder
from edge_monitor.core.resources import MODELS_DIR
from edge_monitor.voice.fvc import FEATURE_SETTINGS, FvcEstimator
from tests.support.lung import examine, in_room
from tests.support.voices import vowel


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
