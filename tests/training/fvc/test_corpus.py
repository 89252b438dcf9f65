import shutil

import pytest
import soundfile

from edge_monitor.core.errors import InputError
from edge_monitor_training.fvc.corpus import Label, read_corpus
from tests.support.lung import in_room
from tests.support.voices import RATE_HZ, speech, vowel


@pytest.fixture
def read(tmp_path):
    soundfile.write(tmp_path / "one.wav", in_room(speech(2), 1, vowel(3), 1), RATE_HZ)
    soundfile.write(tmp_path / "two.wav", in_room(1, vowel(1.3, 200), 1), RATE_HZ)
    soundfile.write(tmp_path / "talk.wav", speech(4), RATE_HZ)
    shutil.copy(tmp_path / "one.wav", tmp_path / "copy.wav")

    def with_index(*rows, header="file,subject,fvc_l,vowel", only=None):
        (tmp_path / "index.csv").write_text("\n".join([header, *rows]))
        return read_corpus([tmp_path], only, lambda _: None)

    return with_index


def test_takes_the_vowel_alone_and_warns_of_what_it_leaves_out(read, caplog):
    recordings = read("one.wav,Ana,3.1 L,/i:/", "two.wav,ben,4,", "talk.wav,cy,5,a")
    assert [one.label for one in recordings] == [Label("ana", "i", 3.1, None), Label("ben", "a", 4, None)]
    assert [len(one.samples) / RATE_HZ for one in recordings] == pytest.approx([3, 1.3], abs=0.1)
    assert "talk.wav: left out, as the lung check refuses it: speech" in caplog.text


def test_a_repeat_counts_once_with_its_later_reading(read):
    (recording,) = read("one.wav;ana;3", "copy.wav;ANA;3,5", header="File;Person;FVC (L)")
    assert recording.label.fvc_l == 3.5


def test_one_vowel_can_be_chosen(read):
    assert [one.label.subject for one in read("one.wav,ana,3,i", "two.wav,ben,4,a", only="I")] == ["ana"]
    with pytest.raises(InputError, match="has only a, i"):
        read("one.wav,ana,3,i", "two.wav,ben,4,a", only="u")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["one.wav,ana,3400,a"], "line 2: fvc_l is 3400; expected litres"),
        (["one.wav,ana,,a"], "line 2: fvc_l"),
        (["one.wav,,3,a"], "line 2: subject is empty"),
        (["gone.wav,ana,3,a"], "line 2: .*gone.wav"),
        (["one.wav,ana,3,a", "copy.wav,ben,3,a"], "line 3: copy.wav holds the same audio"),
        (["talk.wav,ana,3,a"], "no recording holds a usable vowel"),
    ],
)
def test_a_bad_index_names_its_line(read, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(*rows)
