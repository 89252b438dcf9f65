import math
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.findings.checks import voice_history
from edge_monitor.store.log import EventLog
from tests.support.voice_check import stored_check

ZONE = ZoneInfo("Asia/Tokyo")


def at(day, hour):
    return datetime(2026, 3, day, hour, tzinfo=ZONE).timestamp()


def history_of(events):
    with EventLog.open(None) as log:
        log.append(events)
        return voice_history(log, 0, math.inf, ZONE)


def test_evenings_are_set_against_the_same_days_mornings():
    days = [
        stored_check(at(day, hour), day / 10 + cpps_db)
        for day in (1, 10, 20)
        for hour, cpps_db in ((8, 15), (19, 13))
    ]
    (series,) = history_of([*days, stored_check(at(25, 8), 17.5), stored_check(at(26, 13), 16)]).series
    assert (series.task, series.measure, len(series.points)) == ("vowel", "cpps_db", 8)
    assert (series.morning, series.evening, series.evening_change, series.paired_days) == (16.5, 14, -2, 3)
    assert series.slope_per_month == pytest.approx(3, abs=0.2)


def test_refused_noisy_and_differently_made_checks_stay_out_of_the_series():
    odd = [{"accepted": False}, {"snr_db": 15}, {"echo_db": -9}, {"distance_cm": 60}]
    checks = [stored_check(at(1, hour), 3, **fields) for hour, fields in enumerate(odd)]
    history = history_of([*checks, *(stored_check(at(day, 9)) for day in (2, 3, 4))])
    assert [value for _, value in history.series[0].points] == [15, 15, 15]
    assert (history.left_out, len(history.checks)) == (3, 7)


def test_ratings_join_those_of_checks_and_a_checks_rating_counts_once():
    check = [stored_check(at(1, 8), effort=2), stored_check(at(1, 8) + 20, task="speech", effort=2)]
    effort = history_of([*check, VoiceRating(time=at(1, 20), effort=7)]).series[-1]
    assert (effort.measure, len(effort.points), effort.evening_change) == ("effort", 2, 5)
