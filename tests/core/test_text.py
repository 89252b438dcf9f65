import pytest

from edge_monitor.core.errors import InputError
from edge_monitor.core.text import read_text

TEXT = 'wearer = "Zoë Müller"\nnote = "à la crème, 5 €"\n'


def read(tmp_path, data, **options):
    path = tmp_path / "file.txt"
    path.write_bytes(data)
    return read_text(path, **options)


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_read_alike(tmp_path, encoding, line_end):
    assert read(tmp_path, TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_a_stray_western_byte_does_not_spoil_utf8(tmp_path):
    assert read(tmp_path, TEXT.encode().replace("ë".encode(), b"\xeb")) == TEXT


def test_what_pasting_adds_is_dropped_and_lines_keep_their_numbers(tmp_path):
    assert read(tmp_path, "```toml\nage\xa0= 40\n```\n".encode()) == "\nage = 40\n"


@pytest.mark.parametrize(
    ("word", "encoding"), [("Борщ", "cp1251"), ("面", "gbk"), ("うどん", "cp932"), ("김치", "cp949")]
)
def test_other_code_pages_are_not_guessed(tmp_path, word, encoding):
    with pytest.raises(InputError, match=r"line 2 .* save the file as UTF-8"):
        read(tmp_path, f'a = 1\nb = "{word}"\n'.encode(encoding))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"%PDF-1.7", "PDF"),
        (b"\x1f\x8b\x08", "gunzip"),
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 and no more", "an archive or an office document"),
    ],
)
def test_other_kinds_of_file_are_named(tmp_path, data, cause):
    with pytest.raises(InputError, match=rf"file\.txt: .*{cause}"):
        read(tmp_path, data)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
