import pytest

from edge_monitor.core.stored import NewerFormatError
from edge_monitor.sources.backfill import recall, remember
from tests.support.sources import RecordingHub


async def test_state_of_a_newer_format_is_refused():
    hub = RecordingHub()
    await remember(hub, "phone", {"count": 1})
    assert recall(hub, "phone") == {"count": 1}
    await hub.remember("phone", {"format": 2, "count": 1})
    with pytest.raises(NewerFormatError, match="newer version"):
        recall(hub, "phone")
