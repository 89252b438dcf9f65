"""Where the compiled kernel is kept, and how it is loaded.

numba and LLVM take 120 MB, and compiling takes twice that. So `voice/compiler.py` runs in a process of its
own, normally while the package is built, and leaves a small shared library.
"""

import atexit
import ctypes
import fcntl
import hashlib
import logging
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from edge_monitor.core.errors import EdgeMonitorError
from edge_monitor.voice.voicing.primitives import Record

FOLDER = Path(__file__).parent
COMPILER = "edge_monitor.voice.compiler"
ENTRY_POINTS = ("decide_block", "recognise_block")
"""Of the voicing tracker, and of the own-voice network."""
# numba's own convention: where to put a result and an exception, then the weights and the state.
_SIGNATURE = ctypes.CFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 4)

logger = logging.getLogger(__name__)


def processor() -> str:
    """LLVM's name for a family of processors that this one belongs to."""
    features = np._core._multiarray_umath.__cpu_features__  # type: ignore[attr-defined]
    if platform.machine() != "x86_64":
        return "generic"
    if features["AVX512_SKX"]:
        return "x86-64-v4"
    return "x86-64-v3" if features["AVX2"] and features["FMA3"] else "x86-64"


@cache
def file_name() -> str:
    voice = FOLDER.parent
    sources = [
        voice / "compiler.py",
        voice / "stage.py",
        voice / "own_voice" / "network.py",
        *sorted(FOLDER.glob("*.py")),
    ]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]
    return f"kernel-{digest}-{platform.machine()}-{processor()}.so"


def find_kernel(*folders: Path) -> Path | None:
    paths = (folder / file_name() for folder in folders)
    return next((path for path in paths if os.access(path, os.R_OK)), None)


def build_kernel(folder: Path) -> Path:
    """One compiler runs at a time, since each takes much of a Pi's memory."""
    lock = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # not every file system has locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        return find_kernel(folder) or _compile(folder, lock)
    finally:
        os.close(lock)


def _compile(folder: Path, lock: int) -> Path:
    """The compiler shares the lock, so it keeps it even if this process is killed."""
    if not shutil.which("ld"):
        raise EdgeMonitorError(
            "the voice analysis cannot be compiled without the linker `ld`; run `sudo apt install binutils`"
        )
    logger.info("compiling the voice analysis; this happens once")
    target = {"NUMBA_CPU_NAME": processor(), "NUMBA_CPU_FEATURES": ""}
    search_path = os.pathsep.join([str(FOLDER.parents[2]), *sys.path])
    command = [sys.executable, "-P", "-m", COMPILER, str(folder / file_name())]
    environment = os.environ | target | {"PYTHONPATH": search_path}
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, check=False, pass_fds=[lock]
    )
    if not (path := find_kernel(folder)):
        cause = done.stderr.strip().rpartition("\n")[2] or "it was killed, perhaps for want of memory"
        raise EdgeMonitorError(f"the voice analysis could not be compiled: {cause}")
    for earlier in set(folder.glob(f"kernel-*-{platform.machine()}-{processor()}.*")) - {path}:
        earlier.unlink(missing_ok=True)
    return path


def kernel_path() -> Path:
    """It is compiled now if the package came without one for this machine."""
    folders = FOLDER, platformdirs.user_cache_path("edge-monitor")
    return find_kernel(*folders) or build_kernel(writable_folder(folders))


def bound_kernel(entry_point: Callable[..., None], weights: Record, state: Record) -> Callable[[], None]:
    """The compiled `entry_point`, on these records, which the caller must keep. It releases the GIL."""
    function, result, exception = _functions()[entry_point.__name__], ctypes.c_void_p(), ctypes.c_void_p()
    addresses = weights.ctypes.data, state.ctypes.data

    def run() -> None:
        if function(ctypes.addressof(result), ctypes.addressof(exception), *addresses) > 0:
            raise RuntimeError("the voice kernel raised an exception")

    return run


@cache
def _functions() -> dict[str, Any]:
    path = kernel_path()
    try:
        return _load(path)
    except (OSError, AttributeError) as error:
        logger.warning("the compiled voice analysis cannot be loaded: %s", error)
        with suppress(OSError):
            path.unlink()
        return _load(build_kernel(writable_folder((FOLDER,))))


def writable_folder(folders: tuple[Path, ...]) -> Path:
    """The first of them that can be written to, or else a temporary one."""
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    temporary = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, temporary, ignore_errors=True)
    return Path(temporary)


def _load(path: Path) -> dict[str, Any]:
    library = ctypes.CDLL(str(path))
    return {name: _SIGNATURE((name, library)) for name in ENTRY_POINTS}
