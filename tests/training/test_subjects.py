import numpy as np
import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.resources import MODELS_DIR
from edge_monitor_training.installing import require_free
from edge_monitor_training.subjects import (
    NO_FOLD,
    Subject,
    assign_folds,
    paired_rows,
    read_cohort,
    with_whole_pairs,
)

HEADER = "file,subject,group,pair,age,sex\n"


def read(folder, rows):
    for name in "abc":
        (folder / f"{name}.wav").touch()
    (folder / "index.csv").write_text(HEADER + rows)
    return read_cohort(folder)


def test_a_persons_files_are_gathered(tmp_path):
    subjects = read(tmp_path, "a.wav,x,Nodules,1.0,30,f\nb.wav,y,healthy,NA,,\nc.wav,x,nodules,1,30,female\n")
    assert subjects == [Subject("x", "patient", "1", 30, "F"), Subject("y", "control")]
    assert [path.name for path in subjects[0].files] == ["a.wav", "c.wav"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("z.wav,y,healthy,,,", "no such file"),
        ("a.wav,y,healthy,,,", "listed twice"),
        ("b.wav,y,hoarse,,,", "expected healthy or"),
        ("b.wav,y,healthy,,1980,", "expected 0 to 120"),
        ("b.wav,x,healthy,2,,", "another group, pair"),
    ],
)
def test_a_bad_row_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=f"index.csv: line 3: .*{message}"):
        read(tmp_path, f"a.wav,x,healthy,1,,\n{row}\n")


def test_a_pair_is_never_split_and_a_broken_one_is_never_tested(tmp_path):
    listed = [Subject(f"{group}{n}", group, str(n)) for group in ("patient", "control") for n in range(11)]
    subjects = with_whole_pairs(listed[1:], 10, tmp_path)
    folds, pairs = assign_folds(subjects, np.random.default_rng(0)), paired_rows(subjects)
    assert [subjects[at].name for at in pairs[0]] == ["control1", "patient1"]
    assert (folds[pairs[:, 0]] == folds[pairs[:, 1]]).all()
    assert sorted(folds) == [NO_FOLD, *np.arange(5).repeat(4)]
    with pytest.raises(InputError, match="at least 11 pairs"):
        with_whole_pairs(subjects, 11, tmp_path)


def test_training_replaces_only_a_model_of_its_own_kind(tmp_path):
    (tmp_path / "manifest.json").write_bytes((MODELS_DIR / "voice-score" / "manifest.json").read_bytes())
    require_free(tmp_path, "voice-score")
    with pytest.raises(InputError, match="not a voice-encoder model"):
        require_free(tmp_path, "voice-encoder")
    with pytest.raises(InputError, match="is a file"):
        require_free(tmp_path / "manifest.json" / "new", "voice-score")
