"""What one broker is still owed. A type that it refuses waits by itself, while the others flow."""

from collections import deque
from collections.abc import Container, Iterator

from edge_monitor.core.events.base import Record
from edge_monitor.outputs.mqtt.feed import Feed
from edge_monitor.store.cursors import Cursor

# Mosquitto disconnects a client that has more than this many messages unacknowledged.
WINDOW = 20


class Backlog:
    """For one connection."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._blocked: set[str] = set()
        """The types that were refused since they were last tried."""
        self._allowed_again: set[str] = set()
        self._in_flight: deque[tuple[int, int, str]] = deque()
        """Message id, sequence number and type of each event that the cursor has not passed."""
        self._refused_mids: set[int] = set()
        self._read_seq = self._first_owed_seq()

    @property
    def cursor(self) -> Cursor:
        return self._feed.cursor

    def due(self) -> Iterator[tuple[int, Record]]:
        """As many as the window has room for. Tell `sent` of each before taking the next."""
        if not self._in_flight:
            self._read_seq = max(self._read_seq, self._first_owed_seq())
        while batch := self._feed.log.records_after(self._read_seq, WINDOW - len(self._in_flight)):
            for seq, record in batch:
                if record.type not in self._blocked and self._feed.owes(seq, record):
                    if self._awaits_verdict(record.type):
                        return
                    yield seq, self._feed.named(record)
                self._read_seq = seq
        if not self._in_flight:
            self._settle()

    def sent(self, mid: int, seq: int, record: Record) -> None:
        self._in_flight.append((mid, seq, record.type))

    def answered(self, mid: int, unanswered: Container[int], *, refused: bool) -> None:
        if refused and any(mid == each[0] for each in self._in_flight):
            self._refused_mids.add(mid)
        while self._in_flight and self._in_flight[0][0] not in unanswered:
            mid, seq, event_type = self._in_flight.popleft()
            owed = dict(self.cursor.refused)
            if mid in self._refused_mids:
                self._refused_mids.remove(mid)
                self._blocked.add(event_type)
                owed.setdefault(event_type, seq - 1)
            elif event_type in owed and event_type not in self._blocked:
                owed[event_type] = seq
                self._allowed_again.add(event_type)
            self._feed.update(sent_seq=max(seq, self.cursor.sent_seq), refused=owed)

    def retry_refused(self) -> bool:
        """Return False if it must wait for the answers to what was sent."""
        if not self._in_flight:
            self._allowed_again -= self._blocked
            self._blocked.clear()
            self._read_seq = self._first_owed_seq()
        return not self._in_flight

    def _awaits_verdict(self, event_type: str) -> bool:
        """A refused type is tried with one event, so that those behind it neither overtake nor repeat."""
        on_trial = event_type in self.cursor.refused and event_type not in self._allowed_again
        return on_trial and any(each[2] == event_type for each in self._in_flight)

    def _settle(self) -> None:
        """All that could be sent has been answered."""
        owed = {name: seq for name, seq in self.cursor.refused.items() if name in self._blocked}
        sent_seq = max(self._read_seq, self.cursor.sent_seq)
        self._feed.update(sent_seq=sent_seq, refused=owed)

    def _first_owed_seq(self) -> int:
        owed = (seq for name, seq in self.cursor.refused.items() if name not in self._blocked)
        return min([self.cursor.sent_seq, *owed])
