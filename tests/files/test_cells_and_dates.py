import math

import pytest

from edge_monitor.files.cells import quantity
from edge_monitor.files.dates import parse_moment
from tests.support.files import at


@pytest.mark.parametrize(
    "text", ["1234.5", "1234,5", "1,234.5", "1.234,5", "1\xa0234,5", "1'234.5", "1.2345e3", "１２３４.５"]
)
def test_one_number_in_many_spellings(text):
    assert quantity(text) == (1234.5, "")


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1.2.3", "1,2,3", "about 5", "5-6", "1_000"])
def test_what_is_not_a_number(text):
    assert quantity(text) is None


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14T21:05:00",
        "20250314T210500",
        "2025/3/14 21:05",
        "14.03.2025, 21.05 Uhr",
        "14/03/25 9:05 p. m.",
        "Fri, 14 Mar 2025 21:05:00.000",
        "mardi 14 mars 2025 21:05",
        "March 14, 2025 at 9:05\u202fPM",
        "14-Mär-25 21:05",
        "2025年3月14日 下午9:05",
        "2025. 3. 14. 오후 9:05",
        "45730.87847222",
        "14MAR25:21:05:00",
        "20250314210500",
        "Fri Mar 14 21:05:00 2025",
    ],
)
def test_one_local_time_in_many_spellings(text):
    moment = parse_moment(text)
    assert moment.day_first_s == at("2025-03-14 21:05")
    assert math.isnan(moment.offset_s)


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-14T21:05:00Z",
        "2025-03-15 02:35 +0530",
        "14/03/2025 04:05 PM GMT-5",
        "1741986300",
        "1741986300000",
    ],
)
def test_one_instant_in_many_spellings(text):
    moment = parse_moment(text)
    assert moment.day_first_s - moment.offset_s == at("2025-03-14 21:05")


@pytest.mark.parametrize(("clock", "hour"), [("12:00 AM", 0), ("12:00 PM", 12), ("24:00", 24)])
def test_noon_and_midnight(clock, hour):
    assert parse_moment(f"2025-03-14 {clock}").day_first_s == at("2025-03-14") + 3600 * hour


@pytest.mark.parametrize(
    "text", ["", "2025-03-14", "21:05", "2025-03-14 25:00", "13/13/2025 10:00", "1900-01-01 10:00", "120"]
)
def test_what_is_not_a_time(text):
    assert parse_moment(text) is None
