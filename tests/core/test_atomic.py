import os
import stat
from pathlib import Path

import pytest

from edge_monitor.core.atomic import replacing, write_private
from edge_monitor.core.errors import StorageError


def test_the_file_and_its_new_folder_are_private(tmp_path):
    write_private(path := tmp_path / "web" / "secret", b"new")
    assert path.read_bytes() == b"new"
    assert [stat.S_IMODE(each.stat().st_mode) for each in (path, path.parent)] == [0o600, 0o700]


def test_a_failure_leaves_the_old_file_alone_and_no_draft(tmp_path):
    write_private(path := tmp_path / "secret", b"old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_bytes(b"ne")
        raise KeyboardInterrupt
    assert {each.name: each.read_bytes() for each in tmp_path.iterdir()} == {"secret": b"old"}


def test_the_content_is_synced_before_the_rename_and_the_folder_after(tmp_path, monkeypatch):
    path, synced = tmp_path / "secret", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((Path(f"/proc/self/fd/{fd}").is_dir(), path.exists()))
    )
    write_private(path, b"new")
    assert synced == [(False, False), (True, True)]


def test_a_file_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StorageError, match=r"cannot write .*file/secret"):
        write_private(tmp_path / "file" / "secret", b"new")
