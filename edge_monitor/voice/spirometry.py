"""Attaches a spirometer's reading to a lung check, as a label for training an FVC model.

A daemon with no microphone takes readings too, so this module loads no audio code.
"""

from edge_monitor.core.commands import SpirometryCommand
from edge_monitor.core.errors import InputError
from edge_monitor.core.events.base import Past, current_event, event_id
from edge_monitor.core.events.lung import (
    LungCheck,
    LungSpirometry,
)


def attach_spirometry(command: SpirometryCommand, past: Past, wearer: str, now_s: float) -> LungSpirometry:
    check = _named(command.check_id, past, wearer) if command.check_id else _newest_accepted(past, now_s)
    return LungSpirometry(
        time=now_s, check_id=event_id(check, wearer), check_time=check.time, fvc_l=command.fvc_l
    )


def _named(check_id: str, past: Past, wearer: str) -> LungCheck:
    for check in past.read(LungCheck):
        if event_id(check, wearer) == check_id:
            if not check.accepted:
                raise InputError(f"lung check {check_id!r} was refused, so it has no vowel to pair with")
            return check
    raise InputError(f"there is no lung check with the id {check_id!r}")


def _newest_accepted(past: Past, now_s: float) -> LungCheck:
    check = current_event(past, LungCheck, now_s, accepted=True) or past.latest(LungCheck, accepted=True)
    if check is None:
        raise InputError("there is no accepted lung check to attach the reading to; do one first")
    return check
