from datetime import UTC, datetime

from edge_monitor.core.timestamps import DAY_S, HOUR_S
from tests.support.clock import FakeClock
from tests.support.voice_check import stored_check
from tests.web.site import lung_check, served

NOW_S = datetime(2026, 3, 30, 15, tzinfo=UTC).timestamp()


async def test_a_check_dated_ahead_is_not_the_last_one(tmp_path):
    times_s = (NOW_S - 200 * DAY_S - HOUR_S, NOW_S - 200 * DAY_S, NOW_S + DAY_S)
    events = [
        make(time_s, 10 + at) for at, time_s in enumerate(times_s) for make in (stored_check, lung_check)
    ]
    async with served(tmp_path, FakeClock(NOW_S), events=events) as web:
        day, history, lung = [await web.get(path) for path in ("voice", "voice-checks", "lung")]
    assert [check["cpps_db"] for check in day["last_check"]] == [11]
    assert [value for _, value in history["series"][0]["points"]] == [10, 11]
    assert [check["phonation_s"] for check in lung["checks"]] == [11, 10]


async def test_a_report_in_an_unknown_unit_is_refused(web):
    reply = await web.client.get("/api/report?units=stones")
    assert (reply.status, "mg/dL or mmol/L" in await reply.text()) == (400, True)
