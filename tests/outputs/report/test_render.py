import html
import math
import re

import pytest

from edge_monitor.errors import InputError
from edge_monitor.events.lung import LungSpirometry
from edge_monitor.outputs.report.render import render_report, save_report
from edge_monitor.store.log import EventLog
from tests.support.browser import chromium, phone
from tests.support.files import BERLIN, UTC, at, estimate, lung_check, minute, note, onset, readings

START = at("2025-03-03")
NOON = START + 12 * 3600
MARKUP = "</style><script>document.title='ran'</script>\"'{{ 7*7 }}"


def report(events, span_s=(0, math.inf), zone=UTC, units="mg/dL", wearer="me"):
    with EventLog.open(None) as log:
        log.append(events)
        return render_report(log, *span_s, zone, units, wearer)


def words(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page.partition("<body>")[2])).split())


def fortnight(name="Soup"):
    return [
        *readings(START, [50, 100, 150, 200] * 24 * 14, 900, source="libreview"),
        estimate("a", NOON, caveats=["gap"]),
        note("b", NOON + 86400, "log", name=name, carbs_g=33),
        onset("c", NOON + 2 * 86400),
        note("c", NOON + 2 * 86400, "reject"),
        *(minute(NOON + 60 * index) for index in range(100)),
        lung_check(NOON, 18.5, reference_fvc_l=3.9),
        lung_check(NOON + 60, None, accepted=False),
        LungSpirometry(time=NOON + 99 * 86400, check_id="x", check_time=NOON, fvc_l=3.75),
    ]


@pytest.fixture(scope="module")
def full():
    return words(report(fortnight()))


@pytest.mark.parametrize(
    "passage",
    [
        "3 to 16 March 2025 (14 days)",
        "Glucose from LibreView",
        "100% of the time 14.0 days, 1,344 readings",
        "In range 70–180 50.0% 12 h 00 min",
        "Very low under 54 25.0%",
        "Mean 125 mg/dL standard deviation 56",
        "Variability (CV) 44.7%",
        "5% 25% median 75% 95%",
        "Meals 2 in the diary 1 not confirmed",
        "Mon 3 Mar 12:00 detected; gap in the readings ≈60 30–90 ≈25",
        "Tue 4 Mar 12:00 Soup logged 33 –",
        "Mon 3 Mar 1 h 40 min 20 min 20.0% 240 200",
        "1 accepted 1 refused",
        "Mon 3 Mar 12:00 18.5 – – – 3.75",
        "not a medical device",
    ],
)
def test_what_a_full_report_says(full, passage):
    assert passage in full


def test_enough_real_data_draws_no_warning(full):
    assert not re.search("Limited data|Simulated|Thin lines", full)


def test_mmol():
    text = words(report(fortnight(), units="mmol/L"))
    assert "Mean 6.9 mmol/L" in text and "3.9–10.0" in text and "mg/dL" not in text


def test_a_day_of_readings_is_drawn_as_it_is_with_a_warning():
    text = words(report(readings(START, [100] * 288, source="simulated-glucose")))
    assert all(
        passage in text for passage in ("Limited data", "Simulated data", "Thin lines are single days")
    )
    assert "median" not in text


@pytest.mark.parametrize(
    "event",
    [
        readings(NOON, [40], bound="low")[0],
        minute(NOON, 0),
        note("a", NOON, "log"),
        lung_check(NOON),
        lung_check(NOON, None, accepted=False),
    ],
    ids=lambda event: event.TYPE,
)
def test_one_event_makes_a_report(event):
    page = report([event])
    assert "3 March 2025 (1 day)" in words(page)
    assert not re.search(r"\b(nan|inf)\b|Nothing was recorded", page)


def test_nothing_to_report():
    assert "Nothing was recorded on these dates" in words(report(fortnight(), (START - 86400, START)))
    with pytest.raises(InputError, match="nothing to report"):
        report([])


def test_a_day_of_25_hours_is_wholly_monitored_and_its_line_does_not_run_backwards():
    span_s = at("2025-10-26", BERLIN), at("2025-10-27", BERLIN)
    page = report(readings(span_s[0], [100] * 300), span_s, BERLIN)
    assert "(1 day)" in words(page) and "100% of the time" in words(page)
    assert re.search(r'id="day-2025-10-26" d="([^"]*)"', page)[1].count("M") == 2


def test_years_are_summed_by_month_and_lists_keep_the_newest_days_that_have_data():
    meals = [estimate(str(day), NOON + day * 86400) for day in range(100)]
    page = report([*readings(NOON, [100] * 100, 86400), *meals, minute(at("2027-01-01"))])
    text = words(page)
    assert "Month by month" in text and "100 in the diary" in text
    assert (text.count("the last 90 of 100 days"), page.count("<figure>")) == (2, 90)
    assert "Tue 10 Jun 2025" in text and "Wed 12 Mar 2025" not in text


def test_the_work_does_not_grow_with_the_rest_of_the_log():
    def database_steps(earlier_days):
        steps = []
        earlier_s = START - earlier_days * 86400
        with EventLog.open(None) as log:
            log.append([*readings(earlier_s, [100] * 24 * earlier_days, 3600), *fortnight()])
            for time_s in range(int(earlier_s), int(START), 86400):
                log.append([minute(time_s), lung_check(time_s), note(str(time_s), time_s, "log")])
            with log.transaction() as connection:
                connection.set_progress_handler(lambda: steps.append(1), 100)
            render_report(log, START, START + 14 * 86400, UTC, "mg/dL", "me")
        return len(steps)

    assert 0 < database_steps(351) <= database_steps(16) + 1


def test_saving(tmp_path):
    save_report(tmp_path / "report.html", "Zoë")
    assert (tmp_path / "report.html").stat().st_mode & 0o777 == 0o600
    for name, cause in (("export.csv", "NAME.html"), ("absent/report.html", "does not exist")):
        with pytest.raises(InputError, match=cause):
            save_report(tmp_path / name, "")


async def test_in_a_browser_it_fetches_nothing_runs_nothing_and_fits_a_phone_and_a_page(tmp_path):
    path = tmp_path / "report.html"
    save_report(path, report(fortnight(name=MARKUP), wearer=MARKUP))
    async with chromium() as browser, phone(browser) as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        await page.goto(path.as_uri())
        assert requests == [path.as_uri()]
        assert await page.locator("script").count() == 0
        assert await page.locator("bdi").all_inner_texts() == [MARKUP, MARKUP]
        assert await page.evaluate("document.documentElement.scrollWidth") == 390
        for paper in ("A4", "Letter"):
            assert len(re.findall(rb"/Type /Page\b", await page.pdf(format=paper))) == 2
