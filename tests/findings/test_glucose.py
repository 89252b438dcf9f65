import numpy as np
import pytest

from edge_monitor.findings.glucose import (
    PERCENTILES,
    PROFILE_HOURS,
    CgmTrace,
    daily_percentiles,
    glucose_metrics,
    read_trace,
    response_runs,
)
from edge_monitor.findings.period import Period
from edge_monitor.store.log import EventLog
from tests.support.files import BERLIN, UTC, at, curve, readings

START = at("2025-03-03")


def measured(measure, events, days=1, start_s=START, zone=UTC):
    period = Period(start_s, start_s + days * 86400, zone)
    with EventLog.open(None) as log:
        log.append(events)
        return measure(read_trace(log, period), period)


def shares(metrics):
    return [metrics.very_low, metrics.low, metrics.in_range, metrics.high, metrics.very_high]


def test_evenly_spaced_readings_give_the_textbook_figures():
    values = np.random.default_rng(0).integers(40, 400, 14 * 288)
    metrics = measured(glucose_metrics, readings(START, values.tolist()), 14)
    assert metrics.mean_mg_dl == pytest.approx(values.mean())
    assert metrics.cv == pytest.approx(values.std(ddof=1) / values.mean())
    assert shares(metrics) == pytest.approx(np.histogram(values, [0, 54, 70, 181, 251, 999])[0] / len(values))
    assert metrics.in_tight_range == pytest.approx(np.mean((values >= 70) & (values <= 140)))
    assert (metrics.coverage, metrics.is_enough) == (1, True)


def test_the_management_indicator_matches_its_published_table():
    metrics = measured(glucose_metrics, readings(START, [150]))
    assert (round(metrics.gmi_percent, 1), round(metrics.gmi_mmol_mol)) == (6.9, 52)


def test_values_in_mmol_fall_on_the_right_side_of_each_limit():
    values = [round(18.016 * mmol_l, 1) for mmol_l in (2.9, 3.0, 3.8, 3.9, 10.0, 10.1, 13.9, 14.0)]
    metrics = measured(glucose_metrics, readings(START, values))
    assert shares(metrics) == pytest.approx([1 / 8, 2 / 8, 2 / 8, 2 / 8, 1 / 8])


def test_a_faster_sensor_does_not_outweigh_a_slower_one():
    events = readings(START, [100] * 1440, 60) + readings(START + 86400, [200] * 96, 900)
    metrics = measured(glucose_metrics, events, 2)
    assert (metrics.in_range, metrics.coverage) == pytest.approx((0.5, 1), abs=0.01)


def test_a_gap_is_not_monitored_time():
    metrics = measured(glucose_metrics, readings(START, [100] * 72) + readings(START + 43200, [200] * 72))
    assert (metrics.coverage, metrics.mean_mg_dl, metrics.is_enough) == (0.5, pytest.approx(150), False)


def test_a_second_sensor_is_left_out():
    second = readings(START + 60, [300] * 9, primary=False)
    assert measured(glucose_metrics, readings(START, [100] * 9) + second).mean_mg_dl == pytest.approx(100)
    assert measured(glucose_metrics, second) is None


def test_percentiles_are_taken_across_days():
    levels = list(range(100, 140))
    profile = measured(daily_percentiles, readings(START, np.repeat(levels, 96).tolist(), 900), 40)
    assert profile[:, 48] == pytest.approx(np.percentile(levels, PERCENTILES), abs=1)


def test_percentiles_need_three_days_at_that_hour():
    profile = measured(daily_percentiles, readings(START, [100] * 240, 900), 3)
    assert (profile[2, PROFILE_HOURS == 6], np.isnan(profile[2, PROFILE_HOURS == 18])) == (100, True)


def test_percentiles_follow_the_wall_clock_through_a_change():
    points = curve("2025-03-27 00:00", 7 * 96, 15, BERLIN)
    events = readings(points[0][0].timestamp(), [200 if 8 <= m.hour < 11 else 100 for m, _ in points], 900)
    profile = measured(daily_percentiles, events, 7, events[0].time, BERLIN)
    assert profile[:, np.isin(PROFILE_HOURS, [7, 9, 12])].tolist() == [[100, 200, 100]] * 5


def test_a_response_starts_from_the_baseline_and_is_split_at_a_gap():
    minutes = np.array([-5, 0, 5, 10, 30, 35])
    trace = CgmTrace.of(START + 60.0 * minutes, 100.0 + minutes.clip(0))
    runs = [run.tolist() for run in response_runs(trace, START)]
    assert runs == [[[0, 0], [5, 5], [10, 10]], [[30, 30], [35, 35]]]
