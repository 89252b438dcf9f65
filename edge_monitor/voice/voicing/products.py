"""Products of small float32 matrices. These say what they do; `compiler.py` has how the kernel does it."""

from edge_monitor.core.samples import Samples

LANES = 16
TILE_ROWS, TILE_COLUMNS = 5, LANES
ROW_TILE_COLUMNS = 6 * LANES


def multiply(left: Samples, right: Samples, out: Samples) -> None:
    """`out` is made of whole tiles."""
    out[:] = left[: len(out), : len(right)] @ right


def multiply_row(left: Samples, right: Samples, out: Samples) -> None:
    """The same for one row, whose length is a multiple of ROW_TILE_COLUMNS."""
    multiply(left, right, out)


def as_rows(values: Samples, columns: int) -> Samples:
    return values.reshape(-1, columns)
