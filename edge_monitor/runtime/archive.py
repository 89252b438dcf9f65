"""A backup to take away: one zip file with the log and the kept audio. Safe beside a running daemon."""

import json
import os
import shutil
import sqlite3
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from edge_monitor.core.atomic import replacing
from edge_monitor.core.errors import InputError, StorageError
from edge_monitor.core.events.catalog import EVENT_TYPES
from edge_monitor.core.events.meals import MealEstimate, MealNote, MealOnset
from edge_monitor.core.events.status import SourceStatus
from edge_monitor.core.stored import Stored
from edge_monitor.core.timestamps import HOUR_S
from edge_monitor.store import log_file
from edge_monitor.store.erasure import RESTORING_NAME
from edge_monitor.store.log import OWN_STATE, EventLog
from edge_monitor.store.log_file import LOG_NAME
from edge_monitor.store.log_reader import LogReader
from edge_monitor.store.lung_audio import FOLDER_NAME as AUDIO_FOLDER

FORMAT = 1
SAME_MEAL_S = HOUR_S
MANIFEST_NAME = "edge-monitor-backup.json"


def write_backup(data_dir: Path, path: Path) -> int:
    """Return the number of events. Only its owner can read the file, which appears whole or not at all."""
    if path.exists():
        raise InputError(f"{path} already exists; give a new name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    with LogReader.open(data_dir, checked=True) as log, TemporaryDirectory(dir=path.parent) as scratch:
        snapshot = Path(scratch, LOG_NAME)
        log.copy_to(snapshot)
        _remove_logins(snapshot)
        with LogReader.open(snapshot.parent) as copy:
            events = sum(row.record is not None for rows in copy.batches_after() for row in rows)
        with (
            replacing(path) as draft,
            zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive,
        ):
            archive.writestr(MANIFEST_NAME, json.dumps({"format": FORMAT}))
            archive.write(snapshot, LOG_NAME)
            for audio in sorted((data_dir / AUDIO_FOLDER).glob("*.flac")):
                archive.write(audio, audio.relative_to(data_dir))
    return events


def unpack_backup(path: Path, data_dir: Path) -> str:
    """Check it, and lay it out in the data folder for `Writer.restore`. Return its wearer."""
    folder = data_dir / RESTORING_NAME
    try:
        with zipfile.ZipFile(path) as archive:
            if json.loads(archive.read(MANIFEST_NAME))["format"] > FORMAT:
                raise InputError(f"{path} was made by a newer release; upgrade edge-monitor")
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            shutil.rmtree(folder, ignore_errors=True)
            _extract(archive, folder)
        with LogReader.open(folder) as log:
            wearer = log.wearer
        _hand_over(folder, data_dir.stat())
    except BaseException as error:
        shutil.rmtree(folder, ignore_errors=True)
        if isinstance(error, zipfile.BadZipFile | zlib.error | EOFError | KeyError | ValueError | TypeError):
            raise InputError(f"{path} is not a whole backup made by `edge-monitor backup`: {error}") from None
        raise
    return wearer


def add_unpacked(log: EventLog, dated_state: Iterable[Stored]) -> int:
    """Add what the log lacks, and return the number of new events. Doing it twice does no harm."""
    assert log.path
    folder = log.path.with_name(RESTORING_NAME)
    try:
        with LogReader.open(folder) as backup:
            _check_wearer(log, backup.wearer)
            for stored in dated_state:  # once in the log, a newer format would stop the daemon
                stored.read(backup.state)
            log.check()  # so that the backup can mend what is unreadable
            added, twins = 0, set(_noticed_again(backup, log))
            for rows in backup.batches_after():
                records = [each for _, seq, each in rows if each and seq not in twins]
                with log.withheld():
                    added += len(log.append_records(records))
            held = log.state_keys()
            state = backup.all_state().items()
            log.append(
                [], {key: each for key, each in state if key not in held and not key.startswith(OWN_STATE)}
            )
        for audio in (folder / AUDIO_FOLDER).glob("*"):
            log.path.with_name(AUDIO_FOLDER).mkdir(mode=0o700, exist_ok=True)
            audio.replace(log.path.with_name(AUDIO_FOLDER) / audio.name)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
    return added


def _noticed_again(backup: LogReader, log: LogReader) -> Iterator[int]:
    """The events of meals that the log has since noticed for itself, in readings that came a second time."""
    told_of = {note.meal_id for note in backup.read(MealNote)}
    twins = set()
    for onset in backup.read(MealOnset):
        near = log.read(MealOnset, onset.time - 3 * HOUR_S, onset.time + 3 * HOUR_S)
        same = {each.meal_id for each in near if abs(each.meal_time - onset.meal_time) < SAME_MEAL_S}
        if same and onset.meal_id not in same and onset.meal_id not in told_of:
            twins.add(onset.meal_id)
    for event_type in (MealOnset.TYPE, MealEstimate.TYPE):
        rows = backup.rows(event_type)
        yield from (seq for _, seq, each in rows if each and json.loads(each.json)["meal_id"] in twins)


def _remove_logins(snapshot: Path) -> None:
    """The file is carried about, and a restored daemon can log in again."""
    try:
        with closing(log_file.open_for_writing(snapshot, wal=False)) as connection:
            with connection:
                connection.execute("DELETE FROM state WHERE key GLOB 'source.*.account'")
            log_file.compact(connection, log_file.no_pulse)
    except sqlite3.Error as error:
        raise StorageError(f"cannot write the backup: {error}") from error


def _extract(archive: zipfile.ZipFile, folder: Path) -> None:
    audio = [name for name in archive.namelist() if Path(name).parent == Path(AUDIO_FOLDER)]
    members = [archive.getinfo(name) for name in (LOG_NAME, *audio)]
    # Once unpacked, and once more in the log.
    needed_bytes = 2 * sum(member.file_size for member in members)
    if needed_bytes > shutil.disk_usage(folder.parent).free:
        raise InputError(f"restoring needs {needed_bytes / 10**6:,.0f} MB free in {folder.parent}")
    folder.mkdir(mode=0o700)
    for member in members:
        Path(archive.extract(member, folder)).chmod(0o600)


def _hand_over(folder: Path, owner: os.stat_result) -> None:
    """Under sudo, the files must still belong to the user who runs the daemon."""
    if os.geteuid() == 0:
        for path in (folder, *folder.rglob("*")):
            os.chown(path, owner.st_uid, owner.st_gid)


def _check_wearer(log: LogReader, wearer: str) -> None:
    if wearer != log.wearer and any(
        log.extent(kind) for kind in EVENT_TYPES.values() if kind is not SourceStatus
    ):
        raise InputError(
            "the backup is of another wearer than this log, and two people's data cannot be parted again; "
            "restore it to an empty folder or, if only the name has changed, set `wearer` back first"
        )
