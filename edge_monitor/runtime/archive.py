"""A backup to take away: one zip file with the log, the settings and the kept audio.

It can be written beside a running daemon. `restoring` puts an unpacked one into a log.
"""

import io
import json
import os
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from fnmatch import fnmatchcase
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import IO

from edge_monitor.config.file import Tables
from edge_monitor.config.portable import portable
from edge_monitor.core.atomic import PRIVATE, sync
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.store import log_file
from edge_monitor.store.erasure import RESTORING_NAME
from edge_monitor.store.log import OWN_STATE
from edge_monitor.store.log_file import LOG_NAME
from edge_monitor.store.log_reader import IDENTITY_KEY, WEARER_KEY, LogReader
from edge_monitor.store.lung_audio import FOLDER_NAME as AUDIO_FOLDER
from edge_monitor.store.rows import insert_event, put_state

FORMAT = 1
MANIFEST_NAME = "edge-monitor-backup.json"
LOGIN_KEYS = "source.*.account"

# A real backup stays far below each of these.
MOST_MANIFEST_BYTES = 2**18
MOST_READ_BYTES = 2**22
MOST_SHRINKING = 200
LARGE_ROW_BYTES, MOST_IN_LARGE_ROWS_BYTES, MOST_STATE_KEYS = 2**15, 2**23, 10_000

_NOT_A_BACKUP = (
    *(zipfile.BadZipFile, zlib.error, sqlite3.DatabaseError, EOFError),
    *(KeyError, ValueError, TypeError, RuntimeError),
)


def write_backup(data_dir: Path, path: Path, settings: Tables | None = None) -> int:
    """Return the number of events. Only its owner can read the file, and a kill leaves no other."""
    if path.exists():
        raise InputError(f"{path} already exists; give a new name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    manifest = {"format": FORMAT, "settings": portable(settings or {})}
    with (
        LogReader.open(data_dir, checked=True) as log,
        _snapshot(log, path.parent) as (snapshot, events),
        _new_file(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
    ):
        archive.writestr(MANIFEST_NAME, json.dumps(manifest))
        with archive.open(LOG_NAME, "w", force_zip64=True) as member:
            shutil.copyfileobj(snapshot, member)
        for audio in sorted((data_dir / AUDIO_FOLDER).glob("*.flac")):
            archive.write(audio, audio.relative_to(data_dir))
    return events


@contextmanager
def _snapshot(log: LogReader, folder: Path) -> Iterator[tuple[IO[bytes], int]]:
    """A copy without the logins, and its number of events. It loses its name before it gets any data."""
    with NamedTemporaryFile(dir=folder, delete=False) as file:
        try:
            try:
                copy = log_file.open_for_writing(Path(file.name), wal=False, indexed=False)
                copy.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF")
            finally:
                log_file.remove(Path(file.name))
            with closing(copy), copy:
                # The state first, so that no source's progress is ahead of the events.
                state = log.all_state()
                put_state(copy, {key: state[key] for key in filter(_is_carried, state)})
                for rows in log.batches_after():
                    for _, seq, record in rows:
                        if record:
                            insert_event(copy, record, seq, replace=True)
                (events,) = copy.execute("SELECT count(*) FROM events").fetchone()
        except sqlite3.Error as error:
            raise StorageError(f"cannot write the backup: {error}") from error
        yield file, events


def _is_carried(key: str) -> bool:
    """The file is carried about, and a restored daemon can log in again."""
    return key in (IDENTITY_KEY, WEARER_KEY) or not (
        key.startswith(OWN_STATE) or fnmatchcase(key, LOGIN_KEYS)
    )


@contextmanager
def _new_file(path: Path) -> Iterator[IO[bytes]]:
    """It gets its name once it is whole. FAT has no nameless files, so there it is written in place."""
    try:
        descriptor, is_named = os.open(path.parent, os.O_TMPFILE | os.O_WRONLY, PRIVATE), False
    except (OSError, AttributeError):
        descriptor, is_named = os.open(path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, PRIVATE), True
    try:
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(descriptor)
            if not is_named:
                # Python follows the link only if given a `dir_fd`, which an absolute path ignores.
                os.link(f"/proc/self/fd/{descriptor}", path, src_dir_fd=descriptor)
    except BaseException:
        if is_named:
            path.unlink(missing_ok=True)
        raise
    sync(path.parent)


class _ReadInPieces(io.BufferedReader):
    """`zipfile` reads its list of members in one piece, and needs ten times that to hold it."""

    def read(self, size: int | None = -1, /) -> bytes:
        if (size or 0) > MOST_READ_BYTES:
            raise ValueError("it lists too many files")
        return super().read(size)


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    with _ReadInPieces(io.FileIO(path)) as file, zipfile.ZipFile(file) as archive:
        yield archive


def is_backup(path: Path) -> bool:
    try:
        with _opened(path) as archive:
            return MANIFEST_NAME in archive.namelist()
    except _NOT_A_BACKUP:
        return False


@contextmanager
def unpacked(path: Path, data_dir: Path) -> Iterator[Tables]:
    """Check it, lay it out in the data folder for as long as the block lasts, and give its settings."""
    folder = data_dir / RESTORING_NAME
    try:
        try:
            with _opened(path) as archive:
                with archive.open(_member(archive, MANIFEST_NAME)) as file:
                    manifest = json.loads(file.read(MOST_MANIFEST_BYTES))
                if manifest["format"] > FORMAT:
                    raise InputError(f"{path} was made by a newer release; upgrade edge-monitor")
                settings = portable(manifest.get("settings", {}))
                data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
                shutil.rmtree(folder, ignore_errors=True)
                _extract(archive, folder)
            _check_rows(folder / LOG_NAME)
        except _NOT_A_BACKUP as error:
            raise InputError(f"{path} is not a whole backup made by `edge-monitor backup`: {error}") from None
        _give_to(data_dir.stat(), folder)
        yield settings
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _member(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    member = archive.getinfo(name)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed in another way")  # which `zipfile` unpacks without a limit
    packed_bytes = min(member.compress_size, Path(archive.filename or "").stat().st_size)
    most_bytes = MOST_MANIFEST_BYTES if name == MANIFEST_NAME else MOST_SHRINKING * packed_bytes + 2**20
    if member.file_size > most_bytes:
        raise ValueError(f"{name} is too large")
    return member


def _extract(archive: zipfile.ZipFile, folder: Path) -> None:
    audio = [name for name in archive.namelist() if Path(name).parent == Path(AUDIO_FOLDER)]
    members = [_member(archive, name) for name in (LOG_NAME, *audio) if name.endswith((LOG_NAME, ".flac"))]
    # Once unpacked, and once more in the log.
    needed_bytes = 2 * sum(member.file_size for member in members)
    if needed_bytes > shutil.disk_usage(folder.parent).free:
        raise InputError(f"restoring needs {needed_bytes / 10**6:,.0f} MB free in {folder.parent}")
    with archive.open(members[0]) as file:
        if file.read(16) != b"SQLite format 3\0":
            raise ValueError("it holds no log")
    folder.mkdir(mode=0o700)
    for member in members:
        Path(archive.extract(member, folder)).chmod(0o600)


def _check_rows(path: Path) -> None:
    """The log's reader holds hundreds of events at once, and all the state."""
    with closing(log_file.open_for_reading(path)) as connection:
        connection.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, MOST_IN_LARGE_ROWS_BYTES)
        log_file.check_format(connection, path)
        if connection.execute("SELECT 1 FROM sqlite_master WHERE type NOT IN ('table', 'index')").fetchone():
            raise ValueError("it holds no log")
        size = "length(CAST(json AS BLOB))"
        large_bytes, state_bytes, keys = connection.execute(
            f"SELECT (SELECT total({size}) FROM events WHERE {size} > ?), "
            f"total({size} + length(key)), count(*) FROM state",
            (LARGE_ROW_BYTES,),
        ).fetchone()
    if max(large_bytes, state_bytes) > MOST_IN_LARGE_ROWS_BYTES or keys > MOST_STATE_KEYS:
        raise ValueError("its records are too large")


def _give_to(owner: os.stat_result, folder: Path) -> None:
    """Under sudo, the files must still belong to the user who runs the daemon."""
    if os.geteuid() == 0:
        for path in (folder, *folder.rglob("*")):
            os.chown(path, owner.st_uid, owner.st_gid)
