"""Who sent a reading, and which of that sender's curves it lies on: rule 1 of `sensors.py`."""

import hashlib
import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from edge_monitor.core.events.base import Past
from edge_monitor.core.events.glucose import GlucoseReading
from edge_monitor.core.samples import Reading
from edge_monitor.core.timestamps import MINUTE_S
from edge_monitor.glucose.now import NEXT_READING_S
from edge_monitor.glucose.ring import Floats

SAME_MOMENT_S = 30
# Apps date one reading differently: by the sensor's clock, or by when they received it.
ROUTE_SKEW_S = 150
SAME_VALUE_MG_DL = 1.0
MOST_CURVES = 3

_NAMED = "s-"
_USUAL_STEP_S, _JITTER_S = 5 * MINUTE_S, 15
_CROWDED_S = _USUAL_STEP_S - _JITTER_S


def route_of(reading: Reading) -> str:
    """Its sender's first curve. Opaque, because a serial number can identify its wearer."""
    if reading.route:
        return sender_of(reading.route)
    return _route(reading.sensor, reading.source, reading.device)


@lru_cache
def _route(serial: str | None, source: str, device: str | None) -> str:
    if serial:
        # Apps prefix the same serial differently.
        prefix, name = _NAMED, re.sub(r"\W", "", serial).upper()[-10:]
    else:
        prefix, name = "r-", f"{source}/{device}"
    return prefix + hashlib.blake2b(name.encode(errors="replace"), digest_size=4).hexdigest()


def sender_of(route: str) -> str:
    return route.partition(".")[0]


def is_named(route: str) -> bool:
    return route.startswith(_NAMED)


class Curves:
    """Takes readings in time order, and remembers the last two of each curve."""

    def __init__(self) -> None:
        self._tails: dict[str, dict[str, Sequence[GlucoseReading]]] = {}

    def follow(self, reading: GlucoseReading, route: str) -> None:
        tails = self._tails.setdefault(sender_of(route), {})
        tails[route] = (*tails.get(route, ())[-1:], reading)

    def route(self, reading: GlucoseReading, own: str | None) -> str:
        """The curve that it continues best. `own`, where it lies now, is kept unless another fits better."""
        route = reading.route
        if is_named(route) or reading.stray:
            return route
        sender = sender_of(route)
        tails = self._tails.get(sender, {})
        if len(tails) == 1 and route in tails and not _crowds(reading, tails[route]):
            return route
        heard = {name: tail for name, tail in tails.items() if reading.time - tail[-1].time <= NEXT_READING_S}
        if own and own not in heard:
            return own
        if free := [name for name, tail in heard.items() if not _crowds(reading, tail)]:
            return min(free, key=lambda name: _misfit(reading, heard[name], name == own))
        names = [sender, *(f"{sender}.{number + 1}" for number in range(1, MOST_CURVES))]
        return next((name for name in names if name not in heard), names[-1])


def _crowds(reading: GlucoseReading, tail: Sequence[GlucoseReading]) -> bool:
    """Whether it comes too soon after that curve's last reading, and too far from it, to be its next."""
    if reading.time - tail[-1].time <= SAME_MOMENT_S:
        return True
    if reading.time - tail[-1].time >= _CROWDED_S or not _jumps(tail[-1], reading):
        return False
    # A calibration makes one jump, in step with the readings before it.
    return len(tail) < 2 or _jumps(*tail) or not _is_in_step(reading, tail)


def _jumps(earlier: GlucoseReading, later: GlucoseReading) -> bool:
    return abs(later.mg_dl - earlier.mg_dl) > 6 + 3 * (later.time - earlier.time) / MINUTE_S


def _is_in_step(reading: GlucoseReading, tail: Sequence[GlucoseReading]) -> bool:
    step_s = min(tail[-1].time - tail[0].time or _USUAL_STEP_S, _USUAL_STEP_S)
    return (reading.time - tail[-1].time + _JITTER_S) % step_s <= 2 * _JITTER_S


def _misfit(reading: GlucoseReading, tail: Sequence[GlucoseReading], is_own: bool) -> tuple[float, ...]:
    """Timing tells most, since two sensors' values cross."""
    change_mg_dl = reading.mg_dl - tail[-1].mg_dl
    off_trend_mg_dl = abs(change_mg_dl - (tail[-1].mg_dl - tail[0].mg_dl))
    jumps = _jumps(tail[-1], reading) and off_trend_mg_dl > 20
    return not _is_in_step(reading, tail), jumps, not is_own, abs(change_mg_dl) + off_trend_mg_dl


class FileSenders:
    """A file names no sender, so it gets a `Reading.device`: that of the files that it follows or repeats."""

    def __init__(self, past: Past) -> None:
        self._past = past
        self._files: dict[str, list[tuple[float, float]]] = {}

    def device(self, source: str, times_s: Floats, mg_dl: Floats) -> str:
        steps_s = np.diff(np.unique(times_s))
        spacing_min = max(1, round(np.quantile(steps_s, 0.25) / MINUTE_S)) if len(steps_s) > 1 else 5
        logged: dict[str, list[tuple[float, float]]] = {}
        for reading in self._past.read(GlucoseReading, times_s[0], times_s[-1] + 1):
            if not reading.stray:
                logged.setdefault(sender_of(reading.route), []).append((reading.time, reading.mg_dl))
        number = 1
        while True:
            device = f"every {spacing_min} min, {number}"
            sender = route_of(Reading(0, 0, source, device=device))
            earlier = self._files.setdefault(sender, [])
            other_s, other_mg_dl = np.reshape([*earlier, *logged.get(sender, ())], (-1, 2)).T
            near = (times_s.searchsorted(other_s) + np.c_[-1:2]).clip(0, len(times_s) - 1)
            apart_s = np.abs(times_s[near] - other_s)
            shared = (apart_s <= 0.6 * spacing_min * MINUTE_S).any(0)
            equal = (apart_s <= ROUTE_SKEW_S) & (np.abs(mg_dl[near] - other_mg_dl) <= SAME_VALUE_MG_DL)
            if shared.sum() < 3 or equal.any(0)[shared].mean() >= 0.8:
                earlier += zip(times_s.tolist(), mg_dl.tolist(), strict=True)
                return device
            number += 1
