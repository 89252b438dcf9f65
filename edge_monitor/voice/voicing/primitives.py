"""What kernel code is written with: its decorator, records for its buffers, and matrix multiplication.

The multiplications here say what they do, in NumPy. `voice/compiler.py` replaces them with vector code.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from edge_monitor.core.samples import Samples

Step = TypeVar("Step", bound=Callable[..., Any])
STEPS: list[Callable[..., Any]] = []

CACHE_LINE_BYTES = 64

Record = Any
"""A NumPy record, whose fields a kernel reads as attributes."""

LANES = 16
TILE_ROWS, TILE_COLUMNS = 5, LANES
ROW_TILE_COLUMNS = 6 * LANES


def kernel(function: Step) -> Step:
    """Marks a function that numba compiles into the kernel."""
    STEPS.append(function)
    return function


def record_type(fields: list[tuple[Any, ...]]) -> np.dtype[Any]:
    """Buffers are fields of a record, so the compiler knows their sizes and that none overlap.

    Each field starts a cache line, so that no vector load straddles two.
    """
    packed = np.dtype(fields)
    names = list(packed.names or ())
    sizes = [-(-packed[name].itemsize // CACHE_LINE_BYTES) * CACHE_LINE_BYTES for name in names]
    *offsets, size = np.cumsum([0, *sizes]).tolist()
    formats = [packed[name] for name in names]
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size}, align=True)


def new_record(kind: np.dtype[Any]) -> Record:
    """An array of one zeroed record, which starts a cache line."""
    memory = np.zeros(kind.itemsize + CACHE_LINE_BYTES, np.uint8)
    return memory[-memory.ctypes.data % CACHE_LINE_BYTES :][: kind.itemsize].view(kind)


def multiply(left: Samples, right: Samples, out: Samples) -> None:
    """`out` is made of whole tiles."""
    out[:] = left[: len(out), : len(right)] @ right


def multiply_row(left: Samples, right: Samples, out: Samples) -> None:
    """The same for one row, whose length is a multiple of ROW_TILE_COLUMNS."""
    multiply(left, right, out)


def as_rows(values: Samples, columns: int) -> Samples:
    return values.reshape(-1, columns)
