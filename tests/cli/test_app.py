import math

import pytest

from edge_monitor.cli.app import range_s
from edge_monitor.core.errors import InputError
from tests.support.files import BERLIN, at


def test_a_range_holds_whole_local_days():
    start_s = at("2025-10-26", BERLIN)
    assert range_s("2025-10-26", "2025-10-26", BERLIN) == (start_s, start_s + 25 * 3600)
    assert range_s(None, None, BERLIN) == (0, math.inf)


@pytest.mark.parametrize(
    ("first", "last", "message"),
    [
        ("01/02/2025", None, "--from is '01/02/2025'; expected a date such as"),
        (None, "9999-12-31", "--to is '9999-12-31'; expected a year"),
        ("2025-03-02", "2025-03-01", "--from 2025-03-02 is later than --to 2025-03-01"),
    ],
)
def test_bad_dates_name_their_option(first, last, message):
    with pytest.raises(InputError, match=message):
        range_s(first, last, BERLIN)
