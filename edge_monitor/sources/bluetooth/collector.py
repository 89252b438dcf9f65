"""Dating a sensor's session, and collecting its records: first the stored ones, then the live ones."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Self

from bleak.uuids import normalize_uuid_16

from edge_monitor.core.clock import clock_is_synchronised
from edge_monitor.core.loose_json import as_text
from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.sources.backfill import recall, remember
from edge_monitor.sources.bluetooth import BluetoothDevice, faults, link, records
from edge_monitor.sources.bluetooth.records import Record, Status
from edge_monitor.sources.glucose_feed import GlucoseFeed
from edge_monitor.sources.hub import Hub

KEY_EXCHANGE = normalize_uuid_16(0xF001)  # AiDEX, which offers the standard service but encrypts it
REPORT_TIMEOUT_S = 30
REPORT_TRIES = 3
CHECK_EVERY_S = 60
DAMAGED_MEANS_ENCRYPTED = 3
AGREEMENT_S = 10 * MINUTE_S


@dataclass(frozen=True)
class Session:
    sensor: str
    stated_start_s: float | None
    """What the sensor says, right or wrong. It tells one session from the next."""
    start_s: float
    next_offset_min: int = 0
    """Every record before this one is stored."""

    def time_s(self, record: Record) -> float:
        return self.start_s + record.offset_min * MINUTE_S

    def reading(self, record: Record, device: BluetoothDevice) -> Reading:
        limit_mg_dl = device.low_mg_dl if record.bound == "low" else device.high_mg_dl
        return Reading(
            time_s=self.time_s(record),
            mg_dl=record.mg_dl if record.has_value else limit_mg_dl,
            source=device.name,
            sensor=self.sensor,
            bound=record.bound,
            sensor_start_s=self.start_s,
        )

    def continuing(self, earlier: "Session | None", status: Status | None) -> Self:
        """Take over the earlier connection's progress, if this is still the same session."""
        if earlier is None or (earlier.sensor, earlier.stated_start_s) != (self.sensor, self.stated_start_s):
            return self
        if status and status.offset_min + 1 < earlier.next_offset_min:
            return self
        # Keeping the start gives a record the same time whenever it is sent.
        keep = abs(earlier.start_s - self.start_s) <= AGREEMENT_S or (status and status.is_stopped)
        start_s = earlier.start_s if keep else self.start_s
        return replace(self, start_s=start_s, next_offset_min=earlier.next_offset_min)


def session_start_s(stated_s: float | None, status: Status | None, now_s: float, clock_is_set: bool) -> float:
    """Trust the sensor's clock, unless it is unset, or ours is known to be right and disagrees."""
    if status is None:
        if stated_s is None:
            raise faults.no_time()
        return stated_s
    by_our_clock_s = round(now_s) - status.offset_min * MINUTE_S
    if stated_s is None:
        if status.is_stopped:
            raise faults.session_stopped()
        return by_our_clock_s
    # The age of a stopped session may have stood still for any length of time.
    overrule = clock_is_set and not status.is_stopped and abs(stated_s - by_our_clock_s) > AGREEMENT_S
    return by_our_clock_s if overrule else stated_s


class Collector:
    def __init__(self, hub: Hub, device: BluetoothDevice, feed: GlucoseFeed, sensor_link: link.Link) -> None:
        self._hub = hub
        self._device = device
        self._feed = feed
        self._link = sensor_link
        self._key = f"{device.name}.session"
        self._needs_crc = False
        self._is_stopped = False
        self._damaged = 0
        self._started_monotonic_s = -math.inf
        """When the session began, by the sensor's own count of its minutes, if it tells that."""
        self._report_tries_left = 0
        """Above zero while the sensor may hold records that we lack."""
        self._newest: records.Record | None = None

    @property
    def has_records(self) -> bool:
        return self._newest is not None

    async def collect(self) -> None:
        """Raise SourceError when the link fails. Return when it stays up but carries nothing."""
        clock = self._hub.clock
        session = await self._open_session()
        await self._link.subscribe()
        session = await self._backfill(session)
        heard_s = clock.monotonic_s()
        while clock.monotonic_s() - heard_s < self._device.stale_after_min * MINUTE_S:
            self._report_state()
            if live := self._parse(await self._link.receive(CHECK_EVERY_S) or []):
                heard_s = clock.monotonic_s()
                # A live record that is not of the present means a new session, or that a clock was set.
                if abs(session.time_s(live[-1]) - clock.now_s()) > AGREEMENT_S:
                    session = await self._open_session()
                session = await self._backfill(await self._store(session, live))
        self._report_state()

    async def _open_session(self) -> Session:
        if not self._link.offers(link.MEASUREMENT) or self._link.offers(KEY_EXCHANGE):
            raise faults.encrypted()
        self._needs_crc = records.uses_crc(await self._link.read(link.FEATURE))
        status = records.parse_status(await self._link.read(link.STATUS))
        stated_s = records.parse_start_time(await self._link.read(link.START_TIME))
        serial = as_text((await self._link.read(link.SERIAL_NUMBER)).decode(errors="replace"))
        start_s = session_start_s(stated_s, status, self._hub.clock.now_s(), clock_is_synchronised())
        self._is_stopped = status is not None and status.is_stopped
        if status:
            self._started_monotonic_s = self._hub.clock.monotonic_s() - status.offset_min * MINUTE_S
        self._suspect_gap()
        stored = recall(self._hub, self._key)
        session = Session(serial or self._link.address, stated_s, start_s)
        return session.continuing(Session(**stored) if stored else None, status)

    def _suspect_gap(self) -> None:
        if not self._report_tries_left and self._link.offers(link.RACP):
            self._report_tries_left = REPORT_TRIES

    async def _backfill(self, session: Session) -> Session:
        if not self._report_tries_left:
            return session
        found: dict[int, records.Record] = {}
        damaged_before = self._damaged
        try:
            await self._report_into(found, session.next_offset_min)
            if self._link.report_result in records.RACP_FILTER_REFUSED:
                await self._report_into(found, 0)
        except faults.OutOfReachError:
            await self._store(session, list(found.values()))
            raise
        is_cut_short = self._link.report_result in (None, records.RACP_NOT_COMPLETED)
        try_again = is_cut_short or self._damaged > damaged_before
        self._report_tries_left = self._report_tries_left - 1 if try_again else 0
        return await self._store(session, list(found.values()))

    async def _report_into(self, found: dict[int, records.Record], from_offset_min: int) -> None:
        await self._link.request_report(from_offset_min)
        while (notifications := await self._link.receive(REPORT_TIMEOUT_S)) is not None:
            found.update((record.offset_min, record) for record in self._parse(notifications))
            if self._link.report_result is not None:
                return

    def _parse(self, notifications: list[bytes]) -> list[records.Record]:
        parsed = [records.parse_measurements(data, needs_crc=self._needs_crc) for data in notifications]
        good = [record for each in parsed for record in each.records]
        overflowed, self._link.overflowed = self._link.overflowed, 0
        if damaged := overflowed + sum(each.damaged for each in parsed):
            self._damaged += damaged
            self._feed.dropped += damaged
            self._suspect_gap()
        if good:
            self._newest = max(good, key=lambda record: record.offset_min)
        elif self._newest is None and self._damaged >= DAMAGED_MEANS_ENCRYPTED:
            raise faults.encrypted()
        return good

    async def _store(self, session: Session, found: list[records.Record]) -> Session:
        possible = [record for record in found if not self._lies_ahead(session, record)]
        self._feed.dropped += len(found) - len(possible)
        if not possible:
            return session
        found = sorted(possible, key=lambda record: record.offset_min)
        readings = [session.reading(record, self._device) for record in found if record.is_usable]
        await self._feed.store(readings, len(found) - len(readings))
        self._is_stopped = bool(found[-1].status & records.SESSION_STOPPED) or self._is_stopped
        if not self._report_tries_left:
            session = replace(session, next_offset_min=max(session.next_offset_min, found[-1].offset_min + 1))
        await remember(self._hub, self._key, asdict(session))
        return session

    def _lies_ahead(self, session: Session, record: records.Record) -> bool:
        """By both clocks, since either may be wrong."""
        clock = self._hub.clock
        by_ours_s = session.time_s(record) - clock.now_s()
        by_sensors_s = self._started_monotonic_s + record.offset_min * MINUTE_S - clock.monotonic_s()
        return min(by_ours_s, by_sensors_s) > AGREEMENT_S

    def _report_state(self) -> None:
        if self._is_stopped:
            self._feed.report_failure(faults.session_stopped())
        elif self._newest and not self._newest.is_usable and not self._feed.is_fresh:
            self._feed.report_failure(faults.no_values(self._newest.trouble))
        else:
            self._feed.report_freshness()
