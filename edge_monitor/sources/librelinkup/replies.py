"""What LibreLinkUp's replies mean: its refusals, and its readings. One odd field costs at most one."""

import re
from datetime import UTC, datetime
from typing import Any, NamedTuple
from uuid import UUID

from edge_monitor.core.loose_json import as_list, as_number, as_text, dig, plausible_time
from edge_monitor.core.samples import Bound, Reading
from edge_monitor.sources.cloud.connection import NEEDS_THE_USER, TROUBLE, CloudError, Faults


class Graph(NamedTuple):
    current: Reading | None
    history: list[Reading]
    unusable: int


class _Sensor(NamedTuple):
    start_s: float
    serial: str | None


def choose_patient(connections: list[Any], wanted: str | None) -> UUID:
    followed = {patient_id: each for each in connections if (patient_id := _patient_id(each))}
    if not followed:
        remedy = "In the wearer's Libre app, invite this account under Connected Apps, and accept it."
        raise _no_patient("follows nobody", remedy)
    matches = [
        patient_id
        for patient_id, connection in followed.items()
        if wanted is None or " ".join(wanted.casefold().split()) in _labels(patient_id, connection)
    ]
    if len(matches) == 1:
        return matches[0]
    ids = ", ".join(sorted(map(str, followed)))
    remedy = f"As the patient, give the wearer's full name as the app shows it, or one of: {ids}."
    raise _no_patient("follows several people" if matches else "follows no such patient", remedy)


def parse_graph(reply: object, source: str) -> Graph:
    data = dig(reply, "data")
    connection = dig(data, "connection")
    listed = [dig(each, "sensor") for each in (connection, *as_list(dig(data, "activeSensors")))]
    sensors = [
        _Sensor(start_s, as_text(dig(sensor, "sn")))
        for sensor in listed
        if (start_s := plausible_time(as_number(dig(sensor, "a"))))
    ]
    currents = [item for key in ("glucoseMeasurement", "glucoseItem") if (item := dig(connection, key))]
    current = next(filter(None, (_reading(item, source, sensors) for item in currents)), None)
    points = as_list(dig(data, "graphData"))
    history = [reading for point in points if (reading := _reading(point, source, sensors))]
    return Graph(current, history, len(points) - len(history) + (bool(currents) and current is None))


def _patient_id(connection: object) -> UUID | None:
    try:
        return UUID(as_text(dig(connection, "patientId")) or "")
    except ValueError:
        return None


def _labels(patient_id: UUID, connection: object) -> set[str]:
    first, last = (as_text(dig(connection, key)) or "" for key in ("firstName", "lastName"))
    return {label.casefold() for label in (str(patient_id), first, last, f"{first} {last}")}


def _reading(item: object, source: str, sensors: list[_Sensor]) -> Reading | None:
    # `Timestamp` is the phone's wall time. Only `FactoryTimestamp` is UTC.
    time_s = plausible_time(_utc_time_s(as_text(dig(item, "FactoryTimestamp")) or ""))
    mg_dl = as_number(dig(item, "ValueInMgPerDl"))
    if time_s is None or mg_dl is None or not 0 < mg_dl < IMPOSSIBLE_MG_DL:
        return None
    bound = _bound(mg_dl, flagged_high=dig(item, "isHigh") is True)
    # After a change of sensor, the history still holds the old one's readings.
    started = [sensor for sensor in sensors if sensor.start_s <= time_s]
    if not started:
        return Reading(time_s, mg_dl, source, bound=bound)
    sensor = max(started, key=lambda each: each.start_s)
    return Reading(time_s, mg_dl, source, sensor.serial, bound, sensor.start_s)


def _bound(mg_dl: float, flagged_high: bool) -> Bound | None:
    if mg_dl <= LOW_MG_DL:
        return "low"
    above_lower_ceiling = mg_dl - LOWER_CEILING_MG_DL
    if (
        mg_dl >= UPPER_CEILING_MG_DL
        or above_lower_ceiling in (0, 1)
        or (flagged_high and above_lower_ceiling > 0)
    ):
        return "high"
    return None


def _utc_time_s(text: str) -> float | None:
    match = _TIME.fullmatch(text)
    if match is None:
        return None
    month, day, year, hour, minute, second = map(int, match.groups()[:6])
    if match[7]:
        hour = hour % 12 + (12 if match[7] == "P" else 0)
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return None


LOW_MG_DL = 40
LOWER_CEILING_MG_DL = 400  # sensors stop at one of these two, by model
UPPER_CEILING_MG_DL = 500
IMPOSSIBLE_MG_DL = 1000

# Not strptime, whose AM and PM depend on the locale.
_TIME = re.compile(r"(\d\d?)/(\d\d?)/(\d{4}) (\d\d?):(\d\d):(\d\d)(?: ([AP])M)?")


FAULTS = Faults(
    "LibreLinkUp",
    history="up to 12 hours",
    password_reason="refuses the email address or password",
    password_remedy="In the device's settings, correct the follower account's address and password.",
)
STEPS = {
    "tou": "accept new terms of use",
    "pp": "accept a new privacy policy",
    "verifyEmail": "verify its email address",
}


class PatientGoneError(CloudError):
    def __init__(self) -> None:
        remedy = "Open the LibreLinkUp app with this account, and check that it still shows the wearer."
        super().__init__("LibreLinkUp no longer shares this wearer's readings", remedy, TROUBLE)


def step_needed(step: str | None) -> CloudError:
    reason = f"the LibreLinkUp account must {STEPS.get(step or '', 'complete a step in the app')}"
    remedy = "Sign in to the LibreLinkUp app with it, and follow the prompt."
    return CloudError(reason, remedy, NEEDS_THE_USER)


def unknown_region() -> CloudError:
    reason = "the LibreLinkUp account lies in a region that is not supported"
    return CloudError(reason, "Let a phone app upload the readings instead.", NEEDS_THE_USER)


def _no_patient(reason: str, remedy: str) -> CloudError:
    return CloudError(f"the LibreLinkUp account {reason}", remedy, TROUBLE)
