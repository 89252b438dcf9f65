"""What uses the wearer's earlier checks: the trend, and a spirometer's reading."""

import pytest

from edge_monitor.core.commands import SpirometryCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import event_id
from edge_monitor.core.timestamps import DAY_S
from edge_monitor.store.log import EventLog
from edge_monitor.voice.lung_check import attach_spirometry, lung_trend
from tests.support.lung import stored_check

NOW_S = 1_800_000_000


@pytest.fixture
def log():
    with EventLog.open(None) as opened:
        yield opened


def add_checks(log, phonation_by_days_ago):
    checks = [stored_check(NOW_S - days * DAY_S, held_s) for days, held_s in phonation_by_days_ago.items()]
    log.append(checks)
    return checks


def test_refused_old_and_later_checks_make_no_trend(log):
    add_checks(log, {1: None, 91: 12, -1: 12})
    assert lung_trend(log, NOW_S, 10, cut_off=False) is None


def test_two_checks_give_a_change_but_no_verdict(log):
    add_checks(log, {2: 14, 1: 16})
    found = lung_trend(log, NOW_S, 5, cut_off=False)
    assert (found.earlier_checks, found.usual_phonation_s, found.change_s) == (2, 15, -10)
    assert found.compared is found.slope_s_per_month is None


@pytest.mark.parametrize(
    ("earlier_s", "now_s", "cut_off", "compared"),
    [
        ((15, 15, 15), 13, False, "usual"),
        ((14, 15, 16), 10, False, "shorter"),
        ((14, 15, 16), 10, True, None),
        ((14, 15, 16), 20, True, "longer"),
        ((10, 15, 20), 10, False, "usual"),
    ],
)
def test_compares_against_the_wearers_own_scatter(log, earlier_s, now_s, cut_off, compared):
    add_checks(log, dict(enumerate(earlier_s, 1)))
    assert lung_trend(log, NOW_S, now_s, cut_off=cut_off).compared == compared


def test_one_bad_day_does_not_tilt_the_slope(log):
    add_checks(log, {days: 12 + days / 10 for days in range(5, 40, 5)} | {33: 3})
    assert lung_trend(log, NOW_S, 12, cut_off=False).slope_s_per_month == -3


def test_a_reading_goes_to_the_newest_accepted_check_or_the_named_one(log):
    older, newer, _ = add_checks(log, {3: 10, 2: 11, 1: None})
    for check_id, check in ((None, newer), (event_id(older, "me"), older)):
        reading = attach_spirometry(SpirometryCommand(fvc_l=3.4, check_id=check_id), log, "me", NOW_S)
        assert (reading.check_id, reading.check_time, reading.fvc_l) == (
            event_id(check, "me"),
            check.time,
            3.4,
        )


def test_a_reading_needs_an_accepted_check(log):
    (refused,) = add_checks(log, {1: None})
    for check_id, cause in ((None, "no accepted"), (event_id(refused, "me"), "refused"), ("abc", "'abc'")):
        with pytest.raises(InputError, match=cause):
            attach_spirometry(SpirometryCommand(fvc_l=3.4, check_id=check_id), log, "me", NOW_S)
