"""The compiled kernel: with no numba in the process, and on an unreliable disk."""

import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import edge_monitor
from edge_monitor.core.errors import EdgeMonitorError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.resources import MODELS_DIR
from edge_monitor.voice.voicing import jit
from edge_monitor.voice.voicing.tracker import track
from tests.support import voices

PROGRAM = """
import sys
from pathlib import Path
import numpy as np
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.voicing.tracker import track
np.save("f0.npy", track(np.load("speech.npy"), ModelFolder.open("voicing", Path(sys.argv[1]))).f0_hz)
print(*(name for name in ("numba", "llvmlite", "scipy") if name in sys.modules))
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the package, with its kernel."""
    shutil.copytree(Path(edge_monitor.__file__).parent, tmp_path / "edge_monitor")
    return Path(shutil.copy(jit.kernel_path(), tmp_path / "edge_monitor" / "voice" / "voicing"))


def loaded_libraries(folder):
    """Track pitch from that copy, and check that it gives what this one does."""
    np.save(folder / "speech.npy", speech := voices.speech(2))
    command = [sys.executable, "-c", PROGRAM, MODELS_DIR / "voicing"]
    printed = subprocess.check_output(command, cwd=folder, text=True)
    assert np.array_equal(np.load(folder / "f0.npy"), track(speech, ModelFolder.open("voicing")).f0_hz)
    return printed.split()


def test_tracking_loads_no_compiler(tmp_path, install):
    assert loaded_libraries(tmp_path) == []


def test_a_damaged_kernel_is_compiled_again(tmp_path, install):
    install.write_bytes(b"")
    assert loaded_libraries(tmp_path) == []
    assert list(install.parent.glob("kernel-*")) == [install]


def test_a_missing_linker_is_named_with_its_package(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(EdgeMonitorError, match="apt install binutils"):
        jit.build_kernel(tmp_path)


def test_several_that_need_the_kernel_at_once_compile_it_once(tmp_path, monkeypatch):
    built, started, together = jit.kernel_path(), [], threading.Barrier(2)

    def compile_slowly(command, **_):
        started.append(Path(command[-1]).parent)
        with suppress(threading.BrokenBarrierError):
            together.wait(0.2)
        shutil.copy(built, command[-1])

    monkeypatch.setattr(subprocess, "run", compile_slowly)
    with ThreadPoolExecutor(2) as pool:
        assert set(pool.map(jit.build_kernel, [tmp_path] * 2)) == {tmp_path / built.name}
    assert started == [tmp_path]


def test_with_nowhere_to_keep_it_a_temporary_folder_serves(tmp_path):
    (tmp_path / "file").write_text("so that not even root can make a folder below it")
    assert os.access(jit.writable_folder((tmp_path / "file" / "cache",)), os.W_OK)
