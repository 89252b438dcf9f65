"""Errors whose message is meant for the user."""


class EdgeMonitorError(Exception):
    """A fault with a known cause. The command line prints its message, with no traceback."""


class InputError(EdgeMonitorError):
    """A file, option, setting or command is unusable. The message names it and the cause."""


class StorageError(EdgeMonitorError):
    """The log cannot be read or written. Nothing of the failed write was stored."""
