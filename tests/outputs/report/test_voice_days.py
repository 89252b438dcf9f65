from datetime import date

import pytest

from edge_monitor.events.voice import VoiceAlert
from edge_monitor.outputs.report.period import Period
from edge_monitor.outputs.report.voice_days import voice_days
from edge_monitor.store.log import EventLog
from tests.support.files import BERLIN, at, minute

START, END = at("2025-03-14", BERLIN), at("2025-03-16", BERLIN)


def days(*events):
    with EventLog.open(None) as log:
        log.append(events)
        return voice_days(log, Period(START, END, BERLIN))


def test_doses_add_up_and_means_go_by_voiced_time():
    alert = VoiceAlert(time=START + 90, kind="too_loud", message="")
    calibrated = [
        minute(START, 30, 100, level_db_spl=70, distance_m=5),
        minute(START + 60, 10, 300, level_db_spl=90, distance_m=3),
    ]
    (day,) = days(*calibrated, minute(START + 120, 0), alert)
    assert (day.monitored_s, day.phonation_s, day.cycles, day.alerts) == (180, 40, 6000, 1)
    assert (day.mean_f0_hz, day.level_db_spl, day.distance_m) == (150, 75, 8)


def test_a_partly_calibrated_day_has_no_distance():
    (day,) = days(minute(START), minute(START + 60, level_db_spl=70, distance_m=5))
    assert (day.distance_m, day.level_db_spl) == (None, pytest.approx(70))


def test_a_minute_belongs_to_the_local_day_on_which_it_began():
    found = days(minute(START - 60), minute(END - 60), minute(END))
    assert [(day.day, day.monitored_s) for day in found] == [(date(2025, 3, 15), 60)]
