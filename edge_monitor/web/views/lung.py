"""Recent lung checks."""

import math

from edge_monitor.events.base import Past, event_id
from edge_monitor.events.lung import LungCheck
from edge_monitor.store.lung import lung_checks
from edge_monitor.web.views.calendar import View

SHOWN_CHECKS = 30


def lung_view(past: Past, wearer: str) -> View:
    """Newest first."""
    return {
        "checks": [
            check.model_dump(mode="json") | {"id": event_id(check, wearer), "spirometer_fvc_l": fvc_l}
            for check, fvc_l in reversed(lung_checks(past, _shown_since_s(past)))
        ]
    }


def _shown_since_s(past: Past) -> float:
    since_s = math.inf
    for _ in range(SHOWN_CHECKS):
        if check := past.latest(LungCheck, since_s):
            since_s = check.time
    return since_s
