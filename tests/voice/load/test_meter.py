import pytest

from edge_monitor.voice.load.retraining import LoadMeter, Span


def measured(*spans):
    meter = LoadMeter()
    for start_s, end_s, voiced_s in spans:
        meter.add(Span(start_s, end_s, end_s - start_s, voiced_s))
    return meter.measure()


def test_only_the_last_ten_minutes_count():
    assert measured((0, 60, 60), (60, 120, 60), (120, 690, 30)) == pytest.approx((0.1, 600))


def test_a_gap_is_not_rest():
    assert measured((0, 60, 30), (500, 560, 30)) == pytest.approx((0.5, 120))


def test_what_lies_ahead_of_a_clock_set_back_is_forgotten():
    assert measured((1000, 1060, 60), (0, 60, 6)) == pytest.approx((0.1, 60))
