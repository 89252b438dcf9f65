import html
import io
import math
import re
import time
from itertools import cycle

import pytest
from pypdf import PdfReader

from edge_monitor.config import Config
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.lung import LungSpirometry
from edge_monitor.core.events.meals import MACROS
from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.findings.period import Period, report_period
from edge_monitor.outputs import wording
from edge_monitor.outputs.report.render import render_report, save_report
from edge_monitor.store.log import EventLog
from tests.support.browser import chromium, phone
from tests.support.files import BERLIN, UTC, at, estimate, lung_check, minute, note, onset, readings
from tests.support.voice_check import stored_check

START = at("2025-03-03")
NOON = START + 12 * 3600
TITLES = "headings => headings.map((heading) => heading.firstChild.data.trim())"
MARGIN = re.compile(r"Not a medical device|Page \d+ of")
MARKUP = "</style><script>document.title='ran'</script>\"'{{ 7*7 }}"


def report(events, span_s=(0, math.inf), zone=UTC, units="mg/dL", wearer="me", **options):
    with EventLog.open(None, wearer) as log:
        log.append(events)
        return render_report(log, report_period(log, *span_s, zone, time.time()), units, **options)


def words(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page.partition("<body>")[2])).split())


def risen(mg_dl):
    return {"rise_mg_dl": mg_dl, "peak_min": 45, "area_mg_dl_h": mg_dl, "back_min": 110}


def fortnight(name="Soup"):
    return [
        *readings(START, [50, 100, 150, 200] * 24 * 14, 900, source="libreview"),
        estimate("a", NOON, caveats=["gap"], **risen(50)),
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
        "In range 70–180 50% 12 h 00 min",
        "Very low under 54 25%",
        "Mean 125 mg/dL standard deviation 56",
        "Variability (CV) 45%",
        "5% 25% median 75% 95%",
        "Meals 2 in the diary 1 only noticed",
        "Mon 3 Mar 12:00 noticed; gap in the readings +50 ≈60 30–90 Tue",
        "Tue 4 Mar 12:00 Soup – 33",
        "Mon 3 Mar all voices 1 h 40 min 20 min 20% 0 1 h 40 min 240 200",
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


@pytest.mark.parametrize(
    ("written", "as_on_the_page"),
    [
        (wording.number(32.5), "33"),
        (wording.number(0.25, 1), "0.3"),
        (wording.number(-0.2), "0"),
        (wording.percent(0.125, 0), "13%"),
        (wording.duration(150), "3 min"),
        (wording.rise(-4.5, "mg/dL"), "\N{MINUS SIGN}5"),
        (wording.rise(0.4, "mmol/L"), "0.0"),
    ],
)
def test_halves_round_as_on_the_page(written, as_on_the_page):
    assert written == as_on_the_page


def test_the_name_is_printed_or_has_a_line_and_must_be_plain_text():
    assert "Name Ada Lovelace Time zone" in words(report(fortnight(), name=" Ada\nLovelace "))
    assert "Name Wearer p07 Time zone" in words(report(fortnight(), wearer="p07"))
    for name in ("a" * 101, "a\0b", "\udcff"):
        with pytest.raises(InputError, match="name must be plain text"):
            report(fortnight(), name=name)


def test_the_wearers_own_range_stands_beside_the_consensus(full):
    assert "In own range" not in full
    assert "In own range 75% 90–200" in words(report(fortnight(), config=Config(target_mg_dl=(90, 200))))


def test_empty_sections_and_columns_go():
    assert not re.search("Voice|Lung|Meals|Food|totals", words(report(readings(START, [100] * 288))))
    assert not re.search("Glucose|Meals|Lung|checks|Effort|Distance", words(report([minute(NOON)])))
    noticed = words(report([estimate("a", NOON), estimate("b", NOON + 86400)], (START, START + 2 * 86400)))
    assert "Daily totals" in noticed and not re.search("Protein, g|Fat, g|Foods by rise", noticed)


def eaten(meal_id, time_s, name, rise_mg_dl, guessed=(), **grams):
    told = note(meal_id, time_s, "log", name=name, start_known=True, **grams)
    return [told, estimate(meal_id, time_s, basis=["words"], guessed=guessed, **risen(rise_mg_dl))]


@pytest.fixture(scope="module")
def three_days():
    events = []
    for day, day_s in enumerate(range(int(START), int(START) + 3 * 86400, 86400)):
        events += eaten(f"e{day}", day_s + 8 * 3600 + 600 * day, "2 eggs", 10 + day, carbs_g=2, protein_g=12)
        events += eaten(f"r{day}", day_s + 19 * 3600, "white rice", 70 + day, carbs_g=50.5)
    events += eaten("once", NOON, "banana", 90)
    events += eaten("unknown", NOON + 86400, "zzqx", 30, MACROS, carbs_g=20)
    events += [
        estimate("late", START + 23.5 * 3600, **risen(20)),
        estimate("later", NOON + 37 * 3600, **risen(40)),
    ]
    return words(report(events))


@pytest.mark.parametrize(
    "passage",
    [
        r"rice 3 \+70 to \+72 \+\d\d egg 3 \+10 to \+12 \+\d\d Measured once Rise banana \+90",
        r"Morning 04:00–11:00 3 3 of 3 08:10 2 \+11",
        r"Night 22:00–04:00 2 2 of 3 00:15 ≈60 \+30",
        r"Mon 3 Mar 3 ≈113 ≈62 ≈60 1 ≈60 \+90",
        r"Tue 4 Mar 3 73 ≈37\+ ≈40\+ 0 – \+71",
        r"2 eggs \+10 2 12 ≈20 10–30",
        r"zzqx \+30 20 – –",
        r"23:30 noticed \+20 ≈60 30–90 – –",
    ],
)
def test_foods_mealtimes_and_totals(three_days, passage):
    assert re.search(passage, three_days), three_days


def test_the_voices_sensor_hours_and_rests():
    def heard(start_s, pattern, **fields):
        kinds = {"t": (30, 2), ".": (0, 60), "r": (3, 70)}
        return [
            minute(start_s + 60 * at, kinds[kind][0], longest_rest_s=kinds[kind][1], **fields)
            for at, kind in enumerate(pattern)
        ]

    neck = heard(NOON, "t" * 12 + "..." + "tt" + "r" + "tt", source="collar", sensor="accelerometer")
    phone = heard(NOON + 7200, "t" * 11, source="phone", sensor="microphone")
    text = words(report([*neck, *phone, VoiceRating(time=NOON + 9000, effort=6)]))
    assert "A neck sensor (collar) listened for 20 min. Only the wearer's voice was counted." in text
    assert "The phone's microphone listened for 11 min. Nobody was enrolled" in text
    assert "21:00 40% 50% Voice by day" in text
    assert "31 min 14 min 44% 2 12 min 6" in text


def test_the_checks_trend_with_morning_against_evening():
    days_s = [START + 86400 * day for day in range(0, 20, 4)]
    mornings = [stored_check(day_s + 8 * 3600, 16) for day_s in days_s]
    evenings = [stored_check(day_s + 18 * 3600, 14.5) for day_s in days_s]
    page = report([*mornings, *evenings, stored_check(NOON, 3, snr_db=12)])
    assert re.search(r"CPPS, held vowel dB 10 14.5 15.3 \S+ 16.0 14.5 \N{MINUS SIGN}1.5 5 days", words(page))
    assert "noise or echo: 1 result" in words(page) and "Published cut-offs" in words(page)
    assert (page.count('<circle class="morning"'), page.count("<circle")) == (5, 10)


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
        stored_check(NOON),
        stored_check(NOON, None, accepted=False),
        VoiceRating(time=NOON, effort=3),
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
    assert (text.count("the last 90 of 100 days"), page.count("<figure>")) == (3, 90)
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
            render_report(log, Period(START, START + 14 * 86400, UTC), "mg/dL")
        return len(steps)

    assert 0 < database_steps(351) <= database_steps(16) + 1


def test_saving(tmp_path):
    save_report(tmp_path / "report.html", "Zoë")
    assert (tmp_path / "report.html").stat().st_mode & 0o777 == 0o600
    for name, cause in (("export.csv", "NAME.html"), ("absent/report.html", "does not exist")):
        with pytest.raises(InputError, match=cause):
            save_report(tmp_path / name, "")


async def test_in_a_browser_it_fetches_nothing_runs_nothing_and_fits_a_phone(tmp_path):
    path = tmp_path / "report.html"
    save_report(
        path, report([*fortnight(name=MARKUP), minute(START, source=MARKUP)], wearer=MARKUP, name=MARKUP)
    )
    async with chromium() as browser, phone(browser) as page:
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        await page.goto(path.as_uri())
        assert requests == [path.as_uri()]
        assert await page.locator("script").count() == 0
        assert sum(MARKUP in text for text in await page.locator("bdi").all_inner_texts()) == 4
        assert await page.evaluate("document.documentElement.scrollWidth") == 390


async def test_no_printed_page_is_left_with_a_few_lines_or_ends_with_a_heading():
    """Each report is longer than the last by a few rows, so some end just past a page's end."""
    diaries = (
        [*fortnight(), *(note(f"m{n}", START + 15_000 * n, "log", carbs_g=30) for n in range(count))]
        for count in range(0, 60, 6)
    )
    voices = ([minute(NOON + 86400 * day) for day in range(count)] for count in range(30, 50, 2))
    async with chromium() as browser, phone(browser) as page:
        for events, paper in zip([*diaries, *voices], cycle(("A4", "Letter"))):
            await page.set_content(report(events))
            headings = tuple(await page.locator("section > h2").evaluate_all(TITLES))
            for sheet in PdfReader(io.BytesIO(await page.pdf(format=paper))).pages:
                lines = [line for line in sheet.extract_text().splitlines() if not MARGIN.search(line)]
                assert len(lines) >= 10 and not lines[-1].startswith(headings), lines
