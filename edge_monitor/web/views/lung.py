"""Recent lung checks."""

from edge_monitor.core.events.base import Past, event_id
from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.timestamps import AHEAD_S
from edge_monitor.findings.lung import lung_checks
from edge_monitor.web.views import View

SHOWN_CHECKS = 30


def lung_view(past: Past, wearer: str, now_s: float) -> View:
    """Newest first."""
    until_s = now_s + AHEAD_S
    return {
        "checks": [
            check.model_dump(mode="json") | {"id": event_id(check, wearer), "spirometer_fvc_l": fvc_l}
            for check, fvc_l in reversed(lung_checks(past, _shown_since_s(past, until_s), until_s))
        ]
    }


def _shown_since_s(past: Past, until_s: float) -> float:
    since_s = until_s
    for _ in range(SHOWN_CHECKS):
        if check := past.latest(LungCheck, since_s):
            since_s = check.time
    return since_s
