"""The wearer's usual level, which stands in for a calibration."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.timestamps import MINUTE_S, midnight_s
from edge_monitor.voice.own_voice.voiceprint import read_voiceprint
from edge_monitor.voice.stage import Run

USUAL_DAYS = 7
LEAST_VOICING_S = 5 * MINUTE_S


class UsualLevel:
    """From earlier days only, so that a loud day cannot raise its own limit."""

    def __init__(self, zone: ZoneInfo, past: Past | None) -> None:
        self._zone, self._past = zone, past
        self._asked: tuple[date, str, bool, float] | None = None
        self._of_days_dbfs: float | None = None

    def dbfs(self, run: Run, now_s: float) -> float | None:
        """The median over this source's last week or, if that has too little voicing, the enrolment's."""
        if self._past is None:
            return None
        voiceprint = read_voiceprint(self._past) if run.is_gated else None
        # People enrol again when the microphone or its gain has changed.
        since_s = voiceprint.time_s if voiceprint and voiceprint.time_s <= now_s else 0
        today = datetime.fromtimestamp(now_s, self._zone).date()
        if (asked := (today, run.source, run.is_gated, since_s)) != self._asked:
            start_s, end_s = (midnight_s(today - timedelta(days), self._zone) for days in (USUAL_DAYS, 0))
            minutes = self._past.read(VoiceMinute, max(start_s, since_s), end_s)
            levels = [
                (each.level_dbfs, each.phonation_s)
                for each in minutes
                if each.level_dbfs is not None
                and (each.source, each.other_voicing_s is not None) == (run.source, run.is_gated)
            ]
            self._asked, self._of_days_dbfs = asked, _weighted_median(levels)
        if self._of_days_dbfs is None and voiceprint:
            return voiceprint.level_dbfs
        return self._of_days_dbfs


def _weighted_median(levels: list[tuple[float, float]]) -> float | None:
    levels_dbfs, voicing_s = np.reshape(levels, (-1, 2)).T
    if voicing_s.sum() < LEAST_VOICING_S:
        return None
    return float(np.quantile(levels_dbfs, 0.5, weights=voicing_s, method="inverted_cdf"))
