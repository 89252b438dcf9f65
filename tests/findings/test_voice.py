from datetime import date

import pytest

from edge_monitor.findings.period import Period
from edge_monitor.findings.voice import VoiceTotal, voice_days
from edge_monitor.store.log import EventLog
from edge_monitor.voice.dose.day import OpenDay, add_up
from tests.support.files import BERLIN, at, minute

START, END = at("2025-03-14", BERLIN), at("2025-03-16", BERLIN)


def days(*events):
    with EventLog.open(None) as log:
        log.append(events)
        return list(voice_days(log, Period(START, END, BERLIN)).values())


def test_doses_add_up_and_means_go_by_voiced_time():
    calibrated = [
        minute(START, 30, 100, level_db_spl=70, distance_m=5),
        minute(START + 60, 10, 300, level_db_spl=90, distance_m=3),
    ]
    (day,) = days(*calibrated, minute(START + 120, 0))
    assert (day.monitored_s, day.phonation_s, day.cycles) == (180, 40, 6000)
    assert (day.mean_f0_hz, day.level_db_spl, day.distance_m) == (150, 75, 8)


def test_a_partly_calibrated_day_has_no_distance():
    (day,) = days(minute(START), minute(START + 60, level_db_spl=70, distance_m=5))
    assert (day.distance_m, day.level_db_spl) == (None, pytest.approx(70))


def test_a_minute_belongs_to_the_local_day_on_which_it_began():
    found = days(minute(START - 60), minute(END - 60), minute(END))
    assert [(day.date, day.monitored_s) for day in found] == [("2025-03-15", 60)]


@pytest.mark.parametrize("hour", [3, 12, 20])
def test_a_recording_added_to_a_closed_day_counts(hour):
    first = [minute(START + 9 * 3600), minute(START + 15 * 3600)]
    closed = add_up(first, date(2025, 3, 14), final=True)
    assert days(*first, closed) == [closed]
    assert days(*first, closed, minute(START + hour * 3600))[0].phonation_s == 36


def test_a_summary_made_in_another_time_zone_is_not_taken_for_the_day():
    minutes = [minute(START + 600), minute(START + 9 * 3600)]
    assert days(*minutes, add_up(minutes[1:], date(2025, 3, 14), final=True))[0].phonation_s == 24


def test_subscribers_get_a_new_final_summary_of_such_a_day():
    with EventLog.open(None) as log:
        first = [minute(START + 15 * 3600)]
        log.append([*first, add_up(first, date(2025, 3, 14), final=True), minute(END - 3600)])
        day = OpenDay(BERLIN, log)
        day.add(minute(START + 9 * 3600))
        assert (day.so_far().final, day.so_far().phonation_s) == (True, 24)
        assert log.append([day.so_far()])


def test_a_total_has_no_distance_unless_every_day_was_calibrated():
    first = minute(START, 30, 100, level_db_spl=70, distance_m=5)
    assert VoiceTotal.of(days(first)).distance_m == 5
    total = VoiceTotal.of(days(first, minute(START + 86400, 10, 200)))
    assert (total.distance_m, total.phonation_s, total.mean_f0_hz) == (None, 40, 125)
