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


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late(tmp_path, encoding):
    text = "2026-03-14 08:00,100\r\n" * 20_000 + "2026-03-14 08:05,tarte à la crème\r\n"
    assert read(tmp_path, text.encode(encoding)) == text.replace("\r", "")


@pytest.mark.parametrize("padding", ["", "a"])
def test_utf8_is_not_misread_wherever_the_sample_ends(tmp_path, padding):
    text = padding + "é" * 200_000
    assert read(tmp_path, text.encode()) == text


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("гречка с курицей", "cp1251"), ("うどんと味噌汁", "cp932"), ("glace à la vanille", "cp1252")],
)
def test_a_windows_code_page_is_read(tmp_path, name, encoding):
    text = f"time,name\n2026-03-14 08:00,{name}\n"
    assert read(tmp_path, text.encode(encoding)) == text


def test_words_that_fit_several_code_pages_are_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"line 2 .* save the file as UTF-8"):
        read(tmp_path, "time,name\n2026-03-14 08:00,김치\n".encode("cp949"))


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
