import shutil

import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import MANIFEST_NAME, ModelFolder
from edge_monitor.core.resources import MODELS_DIR

SHIPPED = sorted(path.parent.name for path in MODELS_DIR.glob(f"*/{MANIFEST_NAME}"))


@pytest.fixture
def copy(tmp_path):
    return ModelFolder.open("meal-onset", shutil.copytree(MODELS_DIR / "meal-onset", tmp_path / "model"))


@pytest.mark.parametrize("kind", SHIPPED)
def test_a_shipped_model_says_where_it_comes_from(kind):
    manifest = ModelFolder.open(kind).manifest
    assert manifest.licence and manifest.scores and manifest.sha256
    assert manifest.command.startswith("edge-monitor train")
    assert manifest.training_data and all(data.credit and data.licence for data in manifest.training_data)


def test_corrupt_weights_are_refused(copy):
    name, content = next(iter(copy.files.items()))
    (copy.path / name).write_bytes(content[:-1])
    with pytest.raises(InputError, match=f"{name} is corrupt"):
        ModelFolder.open("meal-onset", copy.path)


def test_a_model_of_another_kind_or_for_other_inputs_is_refused(copy):
    with pytest.raises(InputError, match="where a voicing model is needed"):
        ModelFolder.open("voicing", copy.path)
    with pytest.raises(InputError, match="train it again"):
        copy.require_inputs({"rate_hz": 8000})


@pytest.mark.parametrize(("manifest", "message"), [(None, "cannot read"), ("{", "not valid")])
def test_a_missing_or_broken_manifest_is_refused(tmp_path, manifest, message):
    if manifest:
        (tmp_path / MANIFEST_NAME).write_text(manifest)
    with pytest.raises(InputError, match=message):
        ModelFolder.open("voicing", tmp_path)


def test_the_name_changes_with_the_weights(copy, tmp_path):
    assert ModelFolder.write(tmp_path / "other", copy.manifest, {"weights": b"1"}).name != copy.name
