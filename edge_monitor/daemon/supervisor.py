"""Starts a source again when it fails in a way that it did not foresee."""

import logging

from edge_monitor.core.errors import EdgeMonitorError
from edge_monitor.sources.fault import Backoff
from edge_monitor.sources.hub import Hub, Source

RESTART = Backoff(first_s=5, longest_s=300)

logger = logging.getLogger(__name__)


async def keep_running(source: Source, hub: Hub) -> None:
    failures = 0
    while True:
        started_s = hub.clock.monotonic_s()
        try:
            await source.run(hub)
            return
        except Exception as error:
            failures = 1 if hub.clock.monotonic_s() - started_s > RESTART.longest_s else failures + 1
            if isinstance(error, EdgeMonitorError):
                reason = str(error)
            else:
                # The reason is published, and a library's message may hold a secret.
                reason = f"an unexpected {type(error).__name__}; the journal has the details"
                logger.error("%s stopped", source.name, exc_info=failures == 1)
            hub.report(source.name, source.kind, "failing", reason, "it starts again by itself")
        await hub.clock.sleep(RESTART.wait_s(failures))
