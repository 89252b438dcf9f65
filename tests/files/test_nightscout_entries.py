import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_monitor.core.errors import InputError
from edge_monitor.core.samples import Reading
from edge_monitor.files.nightscout_entries import parse_entries
from tests.support.fuzz import damaged, json_values
from tests.support.phone import xdrip_entry

NOW_S = 1_780_000_000


def only(**fields):
    (reading,) = parse_entries(xdrip_entry(NOW_S, 100, **fields), "phone").readings
    return reading


def test_only_sensor_entries_are_kept_oldest_first():
    others = [{"type": "mbg", "date": NOW_S * 1000, "mbg": 99}, {"type": "cal", "date": NOW_S * 1000}]
    entries = [xdrip_entry(NOW_S, 110), *others, xdrip_entry(NOW_S - 300, 100)]
    assert parse_entries(entries, "phone") == (
        [
            Reading(NOW_S - 300, 100, "phone", device="xDrip-DexcomG5"),
            Reading(NOW_S, 110, "phone", device="xDrip-DexcomG5"),
        ],
        0,
    )


@pytest.mark.parametrize(
    ("sgv", "bound"),
    [
        (13, "low"),
        (32, "low"),
        (38, "low"),
        (39, "low"),
        (40, None),
        ("399", None),
        (400, "high"),
        (501, "high"),
    ],
)
def test_the_ends_of_the_scale_are_bounds(sgv, bound):
    assert only(sgv=sgv).bound == bound


@pytest.mark.parametrize("sgv", [12, 9, 5.6, 0, -1, 1000, None, True, "LOW", float("nan"), 10**400, [100]])
def test_error_codes_and_junk_are_counted(sgv):
    assert parse_entries([xdrip_entry(NOW_S, sgv)], "phone") == ([], 1)


@pytest.mark.parametrize("date", [NOW_S, str(NOW_S * 1000), NOW_S * 1000.0, None, 0, 10**18])
def test_the_time_comes_from_the_first_field_that_makes_sense(date):
    assert only(date=date).time_s == NOW_S


def test_a_time_with_no_offset_is_not_guessed():
    assert parse_entries([{"sgv": 100, "dateString": "2026-05-28T20:26:40"}], "phone") == ([], 1)


@pytest.mark.parametrize(
    ("device", "sensor", "sender"),
    [
        ("3MH00A1B2C4", "3MH00A1B2C4", "3MH00A1B2C4"),
        ("Juggluco", None, "Juggluco"),
        ("share2", None, "share2"),
        ("xDrip-DexcomG5 G6 Native::Backfill", None, "xDrip-DexcomG5"),
        (None, None, None),
    ],
)
def test_a_serial_names_the_sensor_and_an_apps_name_does_not(device, sensor, sender):
    reading = only(device=device)
    assert (reading.sensor, reading.device) == (sensor, sender)


@pytest.mark.parametrize("spelling", ["SGV", " sgv ", "svg", "", None])
def test_the_type_may_be_spelled_loosely_or_left_out(spelling):
    assert only(type=spelling).mg_dl == 100


def test_a_polled_juggluco_names_its_sensor_in_the_id():
    assert only(device="Juggluco", _id="3MH00A1B2C4#17").sensor == "3MH00A1B2C4"


def test_a_reading_that_was_taken_back_is_left_out():
    assert parse_entries([xdrip_entry(NOW_S, 100, isValid=False)], "site") == ([], 0)


def test_the_session_start_is_passed_on():
    assert only(sessionStartDate="2026-05-27T20:26:40Z").sensor_start_s == NOW_S - 86400


def test_what_is_not_a_list_is_refused():
    with pytest.raises(InputError, match="array"):
        parse_entries("sgv", "phone")


@given(st.lists(damaged(xdrip_entry(NOW_S, 100), ["sessionStartDate"]) | json_values, max_size=5))
def test_odd_entries_never_cost_a_good_one(odd):
    readings, _ = parse_entries([*odd, xdrip_entry(NOW_S + 300, 123)], "phone")
    assert (NOW_S + 300, 123) in [(reading.time_s, reading.mg_dl) for reading in readings]
    for reading in readings:
        assert 13 <= reading.mg_dl < 1000
        assert 9e8 < reading.time_s < 5e9
        assert (reading.device or "").isprintable()
