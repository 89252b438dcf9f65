"""A source's own state across restarts, under a format number."""

from edge_monitor.core.stored import Stored, Values
from edge_monitor.sources.hub import Hub

FORMAT = 1
ACCOUNT_SUFFIX = ".account"
"""Ends the key of an account's token and waiting time, which `doctor` shares with the daemon."""


def recall(hub: Hub, key: str) -> Values:
    """What was remembered, or nothing. It lasts until everything is erased."""
    stored = Stored(key, FORMAT, without=None).read(hub.recall)
    return {name: value for name, value in stored.items() if name != "format"}


async def remember(hub: Hub, key: str, values: Values) -> None:
    await hub.remember(key, {"format": FORMAT, **values})
