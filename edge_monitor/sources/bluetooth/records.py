"""The bytes of the Bluetooth CGM service. Integers are little-endian."""

import math
import struct
from datetime import UTC, datetime
from typing import NamedTuple

from edge_monitor.core.loose_json import plausible_time
from edge_monitor.core.samples import Bound

HAS_TREND, HAS_QUALITY, HAS_WARNING, HAS_CAL_TEMP, HAS_STATUS = 0x01, 0x02, 0x20, 0x40, 0x80
OPTIONAL_FIELD_BYTES = {HAS_STATUS: 1, HAS_CAL_TEMP: 1, HAS_WARNING: 1, HAS_TREND: 2, HAS_QUALITY: 2}
HEAD_BYTES, CRC_BYTES = 6, 2
SPECIAL_SFLOATS = {0x07FE: math.inf, 0x0802: -math.inf, 0x07FF: math.nan, 0x0800: math.nan, 0x0801: math.nan}

SESSION_STOPPED = 0x01
STATUS_FAULTS = {0x04: "a wrong sensor type", 0x08: "a malfunction", 0x20: "a general fault"}
CAL_TEMP_FAULTS = {0x08: "that it needs calibration", 0x10: "that it is too hot", 0x20: "that it is too cold"}
UNDER_RANGE, OVER_RANGE = 0x40, 0x80
FEATURE_CRC = 1 << 12
IMPOSSIBLE_MG_DL = 1000

QUARTER_HOUR_S = 900
KNOWN_ZONES, KNOWN_DST = range(-48, 57), (0, 2, 4, 8)

RACP_REPORT, RACP_RESULT, RACP_ALL, RACP_AT_LEAST, RACP_BY_OFFSET = 1, 6, 1, 3, 1
RACP_NOT_COMPLETED = 8
RACP_FILTER_REFUSED = (3, 4, 5, 9)


class Record(NamedTuple):
    offset_min: int
    mg_dl: float
    """Infinite when off scale, and NaN when there is no value."""
    status: int = 0
    cal_temp: int = 0
    warning: int = 0

    @property
    def bound(self) -> Bound | None:
        if self.warning & UNDER_RANGE or self.mg_dl == -math.inf:
            return "low"
        return "high" if self.warning & OVER_RANGE or self.mg_dl == math.inf else None

    @property
    def has_value(self) -> bool:
        """Whether `mg_dl` is a number that a sensor could have measured."""
        return 0 < self.mg_dl < IMPOSSIBLE_MG_DL

    @property
    def is_usable(self) -> bool:
        # Real LO and HI records also set the malfunction bit, so the bound comes first.
        return self.bound is not None or (self.has_value and not self.status & sum(STATUS_FAULTS))

    @property
    def trouble(self) -> str:
        """What the sensor reports, for a record that is not usable."""
        causes = [words for bit, words in STATUS_FAULTS.items() if self.status & bit]
        causes += [words for bit, words in CAL_TEMP_FAULTS.items() if self.cal_temp & bit]
        return " and ".join(causes) or "no cause"


class Notification(NamedTuple):
    records: list[Record]
    damaged: int


class Status(NamedTuple):
    offset_min: int
    is_stopped: bool


def crc(data: bytes) -> int:
    """CRC-16/MCRF4XX. Over data that ends in its own CRC, it gives 0."""
    remainder = 0xFFFF
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = (remainder >> 1) ^ (0x8408 if remainder & 1 else 0)
    return remainder


def sfloat(word: int) -> float:
    if word in SPECIAL_SFLOATS:
        return SPECIAL_SFLOATS[word]
    mantissa = (word & 0x7FF) - (word & 0x800)
    exponent = (word >> 12 & 0x7) - (word >> 12 & 0x8)
    return float(f"{mantissa}e{exponent}")


def parse_measurements(data: bytes, *, needs_crc: bool) -> Notification:
    """Every record of a notification. A damaged one is counted, and those after it are still read."""
    records: list[Record] = []
    damaged = 0
    while data:
        size = data[0]
        if not HEAD_BYTES <= size <= len(data):
            return Notification(records, damaged + 1)
        if record := _parse_record(data[:size], needs_crc):
            records.append(record)
        else:
            damaged += 1
        data = data[size:]
    return Notification(records, damaged)


def uses_crc(feature: bytes) -> bool:
    return bool(int.from_bytes(feature[:3], "little") & FEATURE_CRC)


def parse_status(data: bytes) -> Status | None:
    if not _is_whole(data, 5):
        return None
    return Status(int.from_bytes(data[:2], "little"), bool(data[2] & SESSION_STOPPED))


def parse_start_time(data: bytes) -> float | None:
    """None if the start is unset or in an unknown zone. Unknown summer time counts as none."""
    if not _is_whole(data, 9):
        return None
    year, month, day, hour, minute, second, zone, dst = struct.unpack_from("<H5BbB", data)
    try:
        local_s = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return None
    if zone not in KNOWN_ZONES:
        return None
    return plausible_time(local_s - QUARTER_HOUR_S * (zone + (dst if dst in KNOWN_DST else 0)))


def report_request(from_offset_min: int) -> bytes:
    """Ask the record access control point (RACP) for stored records."""
    if from_offset_min == 0:
        return bytes([RACP_REPORT, RACP_ALL])
    return struct.pack("<3BH", RACP_REPORT, RACP_AT_LEAST, RACP_BY_OFFSET, min(from_offset_min, 0xFFFF))


def parse_report_result(data: bytes) -> int | None:
    return data[3] if len(data) >= 4 and (data[0], data[2]) == (RACP_RESULT, RACP_REPORT) else None


def _is_whole(data: bytes, length: int, needs_crc: bool = False) -> bool:
    if len(data) == length + CRC_BYTES:
        return crc(data) == 0
    return len(data) == length and not needs_crc


def _parse_record(data: bytes, needs_crc: bool) -> Record | None:
    flags, glucose, offset_min = struct.unpack_from("<BHH", data, 1)
    length = HEAD_BYTES + sum(size for flag, size in OPTIONAL_FIELD_BYTES.items() if flags & flag)
    if not _is_whole(data, length, needs_crc):
        return None
    octets = iter(data[HEAD_BYTES:])
    annunciations = [next(octets) if flags & flag else 0 for flag in (HAS_STATUS, HAS_CAL_TEMP, HAS_WARNING)]
    return Record(offset_min, sfloat(glucose), *annunciations)
