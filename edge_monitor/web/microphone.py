"""The phone as a microphone: 16-bit mono samples over a WebSocket.

A binary message is little-endian samples at the `rate_hz` of the query. A text message marks a gap.
"""

import numpy as np
from aiohttp import WSCloseCode, WSMsgType, web

from edge_monitor.core.clock import Clock
from edge_monitor.core.errors import InputError
from edge_monitor.sources.hub import AudioFeed, Hub
from edge_monitor.web.guard import SOCKET_PROTOCOL, Allowance

SOURCE_NAME = "phone"
RATES_HZ = (8000, 192_000)
MESSAGE_LIMIT_BYTES = 256 * 2**10
HEARTBEAT_S = 10
REPLACED_CODE = 4000


def _rate_hz(request: web.Request) -> float:
    lowest, highest = RATES_HZ
    try:
        rate_hz = float(request.query.get("rate_hz", ""))
    except ValueError:
        rate_hz = 0
    if not lowest <= rate_hz <= highest:
        raise InputError(f"rate_hz must be a number from {lowest} to {highest}")
    return rate_hz


class PhoneMicrophone:
    """One phone at a time. The newest wins, because after a dropout the old socket still looks open."""

    def __init__(self, hub: Hub, clock: Clock) -> None:
        self._hub = hub
        self._clock = clock
        self._socket: web.WebSocketResponse | None = None
        self._feed: AudioFeed | None = None

    async def receive(self, request: web.Request) -> web.WebSocketResponse:
        rate_hz = _rate_hz(request)
        socket = web.WebSocketResponse(
            protocols=[SOCKET_PROTOCOL],
            compress=False,
            heartbeat=HEARTBEAT_S,
            max_msg_size=MESSAGE_LIMIT_BYTES,
            timeout=0.5,
        )
        await socket.prepare(request)
        replaced = self._socket
        if self._feed is not None:
            self._feed.close()
        self._socket = socket
        self._feed = feed = self._hub.open_audio(SOURCE_NAME, rate_hz, "microphone")
        self._hub.report(SOURCE_NAME, "audio", "connecting")
        switched_off = False
        try:
            if replaced is not None:
                await replaced.close(
                    code=REPLACED_CODE, message=b"another page took the microphone", drain=False
                )
            switched_off = await self._copy(socket, feed, rate_hz)
        finally:
            if socket is self._socket:
                self._socket = None
                feed.close()
                self._report_end(switched_off)
        return socket

    def _report_end(self, switched_off: bool) -> None:
        if switched_off:
            self._hub.report(SOURCE_NAME, "audio", "stale", "the phone's microphone is switched off")
        else:
            remedy = "keep the page open and in front, with the phone in reach of this machine"
            self._hub.report(SOURCE_NAME, "audio", "stale", "the phone stopped sending audio", remedy)

    async def _copy(self, socket: web.WebSocketResponse, feed: AudioFeed, rate_hz: float) -> bool:
        """Return whether the phone ended the stream on purpose."""
        audio_s = Allowance(burst=120, per_s=4)
        after_gap = False
        async for message in socket:
            if socket is not self._socket or message.type is WSMsgType.ERROR:
                return False
            if message.type is not WSMsgType.BINARY:
                after_gap = True
            elif len(message.data) % 2:
                await socket.close(code=WSCloseCode.INVALID_TEXT, message=b"expected 16-bit samples")
                return False
            elif not audio_s.take(self._clock.monotonic_s(), len(message.data) / 2 / rate_hz):
                await socket.close(code=WSCloseCode.POLICY_VIOLATION, message=b"faster than real time")
                return False
            elif message.data:
                samples = np.frombuffer(message.data, "<i2").astype(np.float32)
                samples /= 32768
                feed.write(samples, after_overflow=after_gap)
                after_gap = False
        return socket.close_code in (WSCloseCode.OK, WSCloseCode.GOING_AWAY)
