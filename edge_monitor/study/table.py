"""One row a wearer, from the database's views, with the same glucose figures as the wearer's own report."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.timestamps import DAY_S
from edge_monitor.findings.glucose import ADVISED_DAYS, CgmTrace, GlucoseMetrics, glucose_metrics
from edge_monitor.findings.period import Period
from edge_monitor.findings.voice import VoiceTotal
from edge_monitor.study.database import Database

_IN_PERIOD = "time >= ? AND time < ?"


class FailingSource(NamedTuple):
    name: str
    state: str
    reason: str | None


@dataclass(frozen=True)
class Row:
    wearer: str
    status: str | None
    last_seen_s: float | None
    failing: list[FailingSource]
    expected_s: float
    """The part of the period since this wearer joined."""
    glucose: GlucoseMetrics | None
    meals: int
    voice: VoiceTotal | None

    @property
    def mean_mg_dl(self) -> float | None:
        return self.glucose.mean_mg_dl if self.glucose else None

    @property
    def in_range(self) -> float | None:
        return self.glucose.in_range if self.glucose else None

    @property
    def voiced_share(self) -> float | None:
        return self.voice.voiced_share if self.voice else None

    @property
    def glucose_share(self) -> float | None:
        return self._share(self.glucose.monitored_s if self.glucose else 0)

    @property
    def audio_share(self) -> float | None:
        return self._share(self.voice.monitored_s if self.voice else 0)

    def _share(self, monitored_s: float) -> float | None:
        return min(monitored_s / self.expected_s, 1) if self.expected_s else None


@dataclass(frozen=True)
class Table:
    period: Period
    now_s: float
    rows: list[Row]
    bad_messages: int
    future_events: int


def study_table(
    database: Database, now_s: float, zone: ZoneInfo, start_s: float = 0, end_s: float = math.inf
) -> Table:
    """A start of 0 is 14 days before the end. An infinite end is now, or a finished study's last data."""
    wearers = sorted(database.query("SELECT wearer, status, first_heard, first_seen, last_seen FROM wearers"))
    newest_s = max((database.seconds(last_seen) for *_, last_seen in wearers if last_seen), default=now_s)
    if math.isinf(end_s) and start_s <= newest_s < now_s - ADVISED_DAYS * DAY_S:
        end_s = newest_s + 1
    end_s = min(end_s, max(now_s, start_s + 1))
    period = Period(start_s, end_s, zone)
    if not start_s:
        period = Period(end_s - (ADVISED_DAYS + 1) * DAY_S, end_s, zone).last(ADVISED_DAYS)

    failing = defaultdict(list)
    for wearer, *source in database.query("SELECT wearer, source, state, reason FROM sources WHERE failing"):
        failing[wearer].append(FailingSource(*source))
    bounds = (database.time(period.start_s), database.time(period.end_s))
    meals = dict(database.query(f"SELECT wearer, count(*) FROM meals WHERE {_IN_PERIOD} GROUP BY 1", *bounds))
    doses = _voice_doses(database, bounds)
    rows = []
    for wearer, status, first_heard, first_seen, last_seen in wearers:
        joined_s = database.seconds(min(first_heard, first_seen or first_heard))
        rows.append(
            Row(
                wearer,
                status,
                last_seen and database.seconds(last_seen),
                sorted(failing[wearer]),
                max(period.end_s - max(period.start_s, joined_s), 0),
                glucose_metrics(_trace(database, wearer, bounds), period),
                meals.get(wearer, 0),
                doses.get(wearer),
            )
        )
    bad_messages = database.query("SELECT count(*) FROM bad_messages")[0][0]
    future_events = database.query("SELECT count(*) FROM events WHERE future")[0][0]
    return Table(period, now_s, rows, bad_messages, future_events)


def _trace(database: Database, wearer: str, bounds: tuple[str, str]) -> CgmTrace:
    sql = f"SELECT time, avg(mg_dl) FROM glucose WHERE wearer = ? AND {_IN_PERIOD} GROUP BY 1 ORDER BY 1"
    readings = database.query(sql, wearer, *bounds)
    times_s = np.array([database.seconds(time) for time, _ in readings])
    return CgmTrace.of(times_s, np.array([mg_dl for _, mg_dl in readings]))


def _voice_doses(database: Database, bounds: tuple[str, str]) -> dict[str, VoiceTotal]:
    sums = database.query(
        "SELECT wearer, sum(monitored_s), sum(phonation_s), sum(cycles),"
        " CASE WHEN count(*) FILTER (WHERE distance_m IS NULL AND phonation_s > 0) = 0"
        " THEN sum(distance_m) END"
        f" FROM voice_minutes WHERE {_IN_PERIOD} AND monitored_s > 0 GROUP BY 1",
        *bounds,
    )
    return {wearer: VoiceTotal(*dose) for wearer, *dose in sums}
