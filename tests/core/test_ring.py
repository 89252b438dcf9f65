import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.core.ring import SampleRing


@given(st.lists(st.integers(0, 40), max_size=12))
def test_it_holds_the_newest_samples_however_they_were_written(sizes):
    ring, samples = SampleRing(16), np.arange(1, sum(sizes) + 1, dtype=np.float32)
    for piece in np.split(samples, np.cumsum(sizes, dtype=int)):
        ring.write(piece)
    assert ring.read(ring.start, ring.end).tolist() == samples[-16:].tolist()


def test_outside_the_stream_it_reads_zeros():
    ring = SampleRing(8)
    ring.write(np.ones(2, np.float32))
    assert ring.read(-1, 4).tolist() == [0, 1, 1, 0, 0]


def test_an_overwritten_sample_is_an_error():
    ring = SampleRing(8)
    ring.write(np.ones(9, np.float32))
    with pytest.raises(IndexError):
        ring.read(0, 4)
