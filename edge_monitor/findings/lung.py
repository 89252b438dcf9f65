"""Lung checks, each with the spirometer's reading that was attached to it."""

import math
from typing import NamedTuple

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.lung import LungCheck, LungSpirometry


class PairedCheck(NamedTuple):
    check: LungCheck
    spirometer_fvc_l: float | None


def lung_checks(past: Past, start_s: float = 0, end_s: float = math.inf) -> list[PairedCheck]:
    """Oldest first."""
    # A reading may be dated long after its check or, if the clock was set back, before it.
    measured_l = {reading.check_time: reading.fvc_l for reading in past.read(LungSpirometry)}
    return [PairedCheck(check, measured_l.get(check.time)) for check in past.read(LungCheck, start_s, end_s)]
