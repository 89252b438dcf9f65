"""A made-up speaker who talks in bouts, and does what a check or a calibration asks."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from edge_monitor.commands import CalibrateCommand, LungCheckCommand, VoiceCheckCommand
from edge_monitor.demo import sounds
from edge_monitor.events.status import SourceKind
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.sources.hub import Hub
from edge_monitor.timestamps import DAY_S, HOUR_S, MINUTE_S

PITCH_HZ = 185
ROOM_DBFS = -67
BLOCK_S = 0.2
# A whole day of audio would take minutes to analyse, so each day is sampled.
HOURS_AGO_MONITORED = (6, 2)
MONITORED_S = 31 * MINUTE_S
TALK_S = (1.5 * MINUTE_S, 4 * MINUTE_S)
FADING_DBFS = (-12, -40)
FADING_METER = CalibrateCommand(loud_db_spl=88, soft_db_spl=60)


class SimulatedVoice:
    name = "simulated-voice"
    kind: SourceKind = "audio"

    def __init__(self, monitor: Monitor, days: int) -> None:
        self._monitor, self._days = monitor, days
        self._chance = np.random.default_rng(0)
        self._phrases = [sounds.speech(3 + seed, PITCH_HZ, seed=seed) for seed in range(6)]
        self._room = sounds.noise(10, ROOM_DBFS)

    async def add_history(self) -> None:
        now_s = self._monitor.clock.now_s()
        starts_s = [
            now_s - days_ago * DAY_S - hours_ago * HOUR_S
            for days_ago in reversed(range(self._days))
            for hours_ago in HOURS_AGO_MONITORED
        ]
        for index, start_s in enumerate(starts_s):
            voice_check = VoiceCheckCommand(effort=int(self._chance.integers(1, 5)))
            check = LungCheckCommand() if index % len(HOURS_AGO_MONITORED) else voice_check
            heard = self._earlier_sounds(calibrating=index == 0)
            await self._monitor.add_recording(self.name, start_s, heard, check if index else FADING_METER)

    async def run(self, hub: Hub) -> None:
        feed = hub.open_audio(self.name, AUDIO_RATE_HZ, "microphone")
        began_s, sent_s = hub.clock.monotonic_s(), 0.0
        try:
            for block in self._live_blocks():
                sent_s += len(block) / AUDIO_RATE_HZ
                await hub.clock.sleep(began_s + sent_s - hub.clock.monotonic_s())
                feed.write(block)
        finally:
            feed.close()

    def _earlier_sounds(self, *, calibrating: bool) -> Iterator[Samples]:
        talk_s, sound, heard_s = self._chance.uniform(*TALK_S), self._held_vowel(calibrating), 0.0
        while heard_s < MONITORED_S:
            yield sound
            heard_s += len(sound) / AUDIO_RATE_HZ
            sound = self._bout() if heard_s < talk_s else self._room

    def _live_blocks(self) -> Iterator[Samples]:
        while True:
            if (live := self._monitor.live_voice) and self._is_asked():
                yield from _blocks(self._held_vowel(live.calibrating))
            else:
                yield from takewhile(lambda _: not self._is_asked(), _blocks(self._bout()))

    def _held_vowel(self, calibrating: bool) -> Samples:
        seconds, level_dbfs = (8, FADING_DBFS) if calibrating else (self._chance.uniform(11, 15), (-20, -24))
        return np.concatenate([self._pause(1.5), sounds.vowel(seconds, PITCH_HZ, level_dbfs), self._pause(4)])

    def _is_asked(self) -> bool:
        live = self._monitor.live_voice
        return live is not None and (
            live.calibrating or live.lung.listening or live.voice_check.task == "vowel"
        )

    def _bout(self) -> Samples:
        phrase = self._phrases[self._chance.integers(len(self._phrases))]
        return np.concatenate([phrase, self._pause(self._chance.uniform(1, 9))])

    def _pause(self, seconds: float) -> Samples:
        return self._room[: round(seconds * AUDIO_RATE_HZ)]


def _blocks(samples: Samples) -> list[Samples]:
    return np.array_split(samples, round(len(samples) / AUDIO_RATE_HZ / BLOCK_S))
