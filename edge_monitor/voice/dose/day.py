"""The day's summary. It is made from `voice.minute` events alone, so a restart changes nothing."""

from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from itertools import zip_longest
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.events.base import Event, Past
from edge_monitor.core.events.voice import VoiceDay, VoiceMinute, whose_of
from edge_monitor.core.samples import Samples
from edge_monitor.core.timestamps import MINUTE_S, midnight_s

DECIMALS = 3
# Below this, skewness describes rounding and not the voice.
LEAST_SD = 0.01

# A minute is stamped with its end, and belongs to the day on which it began.
OVERHANG_S = 2 * MINUTE_S
PITCH_GRID_POINTS = 1000
DECILES = np.linspace(0, 1, 11)

NO_VOICE = "no voicing was heard"
NOT_CALIBRATED = "not calibrated, so there is no level in dB SPL and no distance dose"
TOO_BRIEF = "no voicing lasted long enough to measure CPP and H1-H2"
SEX_ASSUMED = "the distance dose takes the vocal folds' size from the pitch, since person.sex is not set"
PARTLY_CALIBRATED = "part of the day was not calibrated: it has no distance dose, and dB SPL covers the rest"


class Spread(NamedTuple):
    mean: float | None = None
    sd: float | None = None
    skewness: float | None = None

    @classmethod
    def of(cls, values: Samples) -> Self:
        if not len(values):
            return cls()
        mean = values.mean(dtype=float)
        offsets = values - mean
        squares = offsets * offsets
        return cls._from_moments(mean, squares.mean(), (squares * offsets).mean())

    @classmethod
    def pooled(cls, parts: Iterable[tuple[float, "Spread"]]) -> Self:
        """What `of` would give for all the values behind these parts, each with its weight."""
        rows = [
            (weight, *(x or 0 for x in part)) for weight, part in parts if weight and part.mean is not None
        ]
        if not rows:
            return cls()
        weights, means, sds, skews = np.array(rows).T
        weights /= weights.sum()
        mean = weights @ means
        offsets = means - mean
        third = skews * sds**3 + 3 * offsets * sds**2 + offsets**3
        return cls._from_moments(mean, weights @ (sds**2 + offsets**2), weights @ third)

    @classmethod
    def _from_moments(cls, mean: float, second: float, third: float) -> Self:
        sd = float(second) ** 0.5
        skewness = float(third) / sd**3 if sd >= LEAST_SD else 0.0
        return cls(round(float(mean), DECIMALS), round(sd, DECIMALS), round(skewness, DECIMALS))


class OpenDay:
    """Holds the minutes of one day."""

    def __init__(self, zone: ZoneInfo, past: Past | None) -> None:
        self._zone, self._past = zone, past
        self._date: date | None = None
        self._minutes: dict[float, VoiceMinute] = {}
        self._closed = False
        self._final_due = False

    def add(self, minute: VoiceMinute) -> None:
        if (day := self._date_of(minute.start)) != self._date:
            self._open(day)
        # Keyed by start, so that a recording which is replayed again counts once.
        self._minutes[minute.start] = minute
        self._final_due = True

    def so_far(self) -> VoiceDay:
        """A closed day that has gained a recording gets a new final summary."""
        assert self._date
        return add_up(list(self._minutes.values()), self._date, final=self._closed)

    def close(self, now_s: float) -> list[Event]:
        """The final summary, once, when `now_s` is past the day."""
        if not self._date and self._past and (last := self._past.latest(VoiceMinute, now_s + OVERHANG_S)):
            self._open(self._date_of(last.start))
            self._final_due = not self._closed
        if not self._final_due or not self._date or self._date_of(now_s) <= self._date:
            return []
        self._closed, self._final_due = True, False
        return [self.so_far()]

    def _date_of(self, time_s: float) -> date:
        return datetime.fromtimestamp(time_s, self._zone).date()

    def _open(self, day: date) -> None:
        self._date, self._minutes, self._closed = day, {}, False
        if self._past:
            start_s, end_s = midnight_s(day, self._zone), midnight_s(day + timedelta(1), self._zone)
            self._minutes = {each.start: each for each in minutes_between(self._past, start_s, end_s)}
            summaries = self._past.read(VoiceDay, start_s, end_s + OVERHANG_S)
            self._closed = any(each.final and each.date == day.isoformat() for each in summaries)


def minutes_between(past: Past, start_s: float, end_s: float) -> list[VoiceMinute]:
    """Those that began within the range."""
    stamped = past.read(VoiceMinute, start_s, end_s + OVERHANG_S)
    return [each for each in stamped if start_s <= each.start < end_s]


def add_up(minutes: Sequence[VoiceMinute], day: date, *, final: bool = False) -> VoiceDay:
    """The sum of one or more minutes of that day."""
    minutes = sorted(minutes, key=lambda each: each.start)
    voiced = [each for each in minutes if each.phonation_s]
    level = Spread.pooled(
        (each.phonation_s, Spread(each.level_dbfs, each.level_sd_db, each.level_skewness)) for each in voiced
    )
    h1h2 = Spread.pooled((each.phonation_s, Spread(each.h1h2_db, each.h1h2_sd_db)) for each in voiced)
    distances_m = [each.distance_m for each in voiced or minutes[-1:] if each.distance_m is not None]
    calibrated = len(distances_m) == max(len(voiced), 1)
    others_s = [each.other_voicing_s for each in minutes if each.other_voicing_s is not None]
    deciles_hz = _pooled_deciles_hz(voiced)
    reasons = {
        NO_VOICE: not voiced,
        PARTLY_CALIBRATED if distances_m else NOT_CALIBRATED: not calibrated,
        TOO_BRIEF: voiced and h1h2.mean is None,
        SEX_ASSUMED: calibrated and any(SEX_ASSUMED in (each.reason or "") for each in voiced),
    }
    return VoiceDay(
        time=max(each.time for each in minutes),
        start=minutes[0].start,
        date=day.isoformat(),
        final=final,
        whose=whose_of((each.whose, each.phonation_s) for each in minutes),
        monitored_s=round(sum(each.monitored_s for each in minutes), 3),
        phonation_s=round(sum(each.phonation_s for each in voiced), 3),
        other_voicing_s=round(sum(others_s), 3) if others_s else None,
        cycles=round(sum(each.cycles for each in voiced), 1),
        distance_m=round(sum(distances_m), 3) if calibrated else None,
        f0_hz=deciles_hz[5] if deciles_hz else None,
        f0_deciles_hz=deciles_hz,
        level_dbfs=level.mean,
        level_db_spl=Spread.pooled((each.phonation_s, Spread(each.level_db_spl)) for each in voiced).mean,
        level_sd_db=level.sd,
        level_skewness=level.skewness,
        cpp_db=Spread.pooled((each.phonation_s, Spread(each.cpp_db)) for each in voiced).mean,
        h1h2_db=h1h2.mean,
        h1h2_sd_db=h1h2.sd,
        longest_voicing_s=max(each.longest_voicing_s for each in minutes),
        longest_rest_s=max(each.longest_rest_s for each in minutes),
        voicing_counts=_added([each.voicing_counts for each in minutes]),
        rest_counts=_added([each.rest_counts for each in minutes]),
        reason="; ".join(reason for reason, applies in reasons.items() if applies) or None,
    )


def _added(counts: Sequence[list[int]]) -> list[int]:
    return [sum(column) for column in zip_longest(*counts, fillvalue=0)]


def _pooled_deciles_hz(minutes: Sequence[VoiceMinute]) -> list[float] | None:
    """Mixes the minutes' distributions, each taken as even between its deciles."""
    parts = [(each.phonation_s, each.f0_deciles_hz) for each in minutes if each.f0_deciles_hz]
    if len(parts) < 2:
        return parts[0][1] if parts else None
    grid_hz = np.unique(np.quantile([deciles for _, deciles in parts], np.linspace(0, 1, PITCH_GRID_POINTS)))
    below = np.zeros(len(grid_hz))
    for weight, deciles in parts:
        below += weight * np.interp(grid_hz, deciles, DECILES)
    pooled: list[float] = np.interp(DECILES, below / below[-1], grid_hz).round(1).tolist()
    return pooled
