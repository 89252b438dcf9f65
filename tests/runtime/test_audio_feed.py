import numpy as np
import pytest

from edge_monitor.core.timestamps import DAY_S
from edge_monitor.runtime.audio_feed import CAPACITY_S, RingFeed
from tests.support.clock import START_S, FakeClock

RATE_HZ = 100


@pytest.fixture
def clock():
    return FakeClock()


@pytest.fixture
def feed(clock):
    return RingFeed("card", RATE_HZ, "microphone", clock)


def record(feed, clock, seconds, pace=1.0, **flags):
    for _ in range(seconds):
        clock.advance(pace)
        feed.write(np.ones(RATE_HZ, np.float32), **flags)


def taken(feed):
    return [(p.start_s - START_S, len(p.samples) / RATE_HZ, p.after_gap) for p in feed.take()]


def test_unbroken_audio_is_dated_by_its_count_of_samples(feed, clock):
    record(feed, clock, 3)
    assert taken(feed) == [(0, 3, True)]
    record(feed, clock, 2, pace=1.4)
    assert taken(feed) == [(3, 2, False)]
    assert (taken(feed), feed.drops) == ([], 0)


def test_an_overflow_is_a_counted_gap(feed, clock):
    record(feed, clock, 2)
    clock.advance(0.5)
    record(feed, clock, 1, after_overflow=True)
    assert (taken(feed), feed.drops) == ([(0, 2, True), (2.5, 1, True)], 1)


def test_a_worker_that_falls_behind_gets_a_gap_and_no_shift(feed, clock):
    record(feed, clock, CAPACITY_S + 7)
    assert (taken(feed), feed.drops) == ([(7, CAPACITY_S, True)], 1)


@pytest.mark.parametrize("step_s", [DAY_S, -DAY_S])
def test_audio_follows_a_step_of_the_clock(feed, clock, step_s):
    record(feed, clock, 2)
    clock.step(step_s)
    record(feed, clock, 2)
    assert taken(feed) == [(0, 2, True), (step_s + 2, 2, True)]


@pytest.mark.parametrize("pace", [0.999, 1.001])
def test_a_card_with_a_slightly_wrong_rate_does_not_drift_from_the_clock(feed, clock, pace):
    for _ in range(2000):
        record(feed, clock, 10, pace)
        start_s, length_s, _ = taken(feed)[-1]
        assert abs(START_S + start_s + length_s - clock.now_s()) < 6


def stall(feed, clock, stalled_s, arrives_s, pace=0.0, **flags):
    """Of the audio of a stall, `arrives_s` come late. The worker takes what it can all the while."""
    clock.advance(stalled_s)
    pieces = []
    for second in range(arrives_s + 3):
        record(feed, clock, 1, pace if second < arrives_s else 1, **(flags if second == 0 else {}))
        pieces += taken(feed)
    return pieces


@pytest.mark.parametrize(("before_s", "pace"), [(2, 0), (2, 0.25), (0, 0)])
def test_audio_that_a_stall_held_up_keeps_its_own_time(feed, clock, before_s, pace):
    record(feed, clock, before_s)
    taken(feed)
    pieces = stall(feed, clock, 8 * (1 - pace), 8, pace)
    assert (pieces[0][0], sum(length_s for _, length_s, _ in pieces)) == (before_s, 11)
    assert pieces[-1][0] + pieces[-1][1] == clock.now_s() - START_S


@pytest.mark.parametrize(("stalled_s", "arrives_s", "marked"), [(12, 0, False), (12, 4, False), (4, 2, True)])
def test_audio_that_a_stall_lost_is_a_gap(feed, clock, stalled_s, arrives_s, marked):
    record(feed, clock, 2)
    taken(feed)
    pieces = stall(feed, clock, stalled_s, arrives_s, after_overflow=marked)
    assert (pieces[0][0], pieces[0][2]) == (2 + stalled_s - arrives_s, True)
    assert pieces[-1][0] + pieces[-1][1] == clock.now_s() - START_S
