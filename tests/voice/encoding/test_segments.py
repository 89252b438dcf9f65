from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.voice.encoder import SEGMENT_SAMPLES, Segmenter, cut_segment, onsets, segment_starts
from edge_monitor.voice.stage import HOP_SAMPLES


def pattern(*lengths):
    """Frames of silence and of voicing in turn."""
    return np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)


patterns = st.lists(st.integers(1, 90), min_size=1, max_size=30).map(lambda lengths: pattern(*lengths))


def test_a_segment_starts_where_phonation_does():
    assert segment_starts(pattern(20, 40, 100, 30, 5)) == [20 * HOP_SAMPLES, 160 * HOP_SAMPLES]


def test_a_recording_that_opens_voiced_opens_with_a_segment():
    assert segment_starts(pattern(0, 300)) == [0]


def test_blips_are_passed_over():
    assert segment_starts(pattern(20, 10, 200, 2, 3, 30)) == [235 * HOP_SAMPLES]


@given(patterns)
def test_segments_are_onsets_that_do_not_overlap(voiced):
    starts = segment_starts(voiced)
    assert set(starts) <= set(onsets(voiced))
    assert starts[:1] == onsets(voiced)[:1]
    assert all(later - earlier >= SEGMENT_SAMPLES for earlier, later in pairwise(starts))


@given(patterns, st.integers(1, 120))
def test_chunks_change_no_segment(voiced, size):
    segmenter = Segmenter()
    starts = [start for at in range(0, len(voiced), size) for start in segmenter.push(voiced[at : at + size])]
    assert starts + segmenter.flush() == segment_starts(voiced)


def test_silence_fills_a_segment_past_the_end():
    segment = cut_segment(np.ones(1000, np.float32), 900)
    assert (len(segment), segment.sum()) == (SEGMENT_SAMPLES, 100)
