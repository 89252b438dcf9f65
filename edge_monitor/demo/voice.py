"""A made-up teacher who talks in bouts, tires through a heavy day, and does what a check asks."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import takewhile

import numpy as np

from edge_monitor.core.batch import Batch
from edge_monitor.core.commands import (
    CalibrateCommand,
    Command,
    EnrolCommand,
    LungCheckCommand,
    VoiceCheckCommand,
)
from edge_monitor.core.events.status import SourceKind
from edge_monitor.core.events.voice import VoiceMinute
from edge_monitor.core.events.voice_check import VoiceRating
from edge_monitor.core.samples import AUDIO_RATE_HZ, Samples
from edge_monitor.core.timestamps import HOUR_S, MINUTE_S, midnight_s
from edge_monitor.demo import sounds
from edge_monitor.runtime.monitor import Monitor
from edge_monitor.sources.hub import Hub

PITCH_HZ = 185
ROOM_DBFS = -67
BLOCK_S = 0.2
FADING_DBFS = (-12, -40)
FADING_METER = CalibrateCommand(loud_db_spl=88, soft_db_spl=60)
MORNING_HOUR, EVENING_HOUR = 7.5, 17.5
CHECK_EVERY_DAYS = 3
TALK_BY_HOUR = {9: 1, 10: 0.9, 11: 0.95, 12: 0.3, 13: 0.85, 14: 0.7}
TALK_BY_WEEKDAY = (0.6, 0.85, 0.5, 0.95, 0.65, 0.2, 0.15)
"""The share of the day's busiest hour that is spent talking."""


class SimulatedVoice:
    name = "simulated-voice"
    kind: SourceKind = "audio"

    def __init__(self, monitor: Monitor, days: int) -> None:
        self._monitor, self._days = monitor, days
        self._chance = np.random.default_rng(0)
        self._phrases = [sounds.speech(3 + seed, PITCH_HZ, seed=seed) for seed in range(6)]
        self._room = sounds.noise(10, ROOM_DBFS)

    async def add_history(self) -> None:
        """Whole days of audio would take minutes to analyse, so their minutes are copies of a few."""
        zone = self._monitor.config.zone
        today = datetime.fromtimestamp(self._monitor.clock.now_s(), zone).date()
        first = today - timedelta(self._days)
        start_s = midnight_s(first, zone) + 6 * HOUR_S
        await self._record(start_s, [self._fading_vowel()], FADING_METER)
        await self._record(start_s + MINUTE_S, self._phrases, EnrolCommand())
        pattern_s = start_s + 5 * MINUTE_S
        await self._record(pattern_s, [self._talk(3 * MINUTE_S), *[self._room] * 13])
        *talking, _, silent = self._monitor.log.read(VoiceMinute, pattern_s, pattern_s + 5 * MINUTE_S + 2)
        for days in range(self._days + 1):
            await self._add_day(
                first + timedelta(days), talking, silent, (self._days - days) % CHECK_EVERY_DAYS == 0
            )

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

    async def _add_day(
        self, day: date, talking: list[VoiceMinute], silent: VoiceMinute, is_checked: bool
    ) -> None:
        day_s, now_s = midnight_s(day, self._monitor.config.zone), self._monitor.clock.now_s()
        share = TALK_BY_WEEKDAY[day.weekday()] * self._chance.uniform(0.85, 1.05)
        minutes = []
        for hour, of_busiest in TALK_BY_HOUR.items():
            talk_min = 60 * share * of_busiest * self._chance.uniform(0.7, 1)
            for minute in range(60):
                model = talking[self._chance.integers(len(talking))] if minute < talk_min else silent
                start_s = day_s + hour * HOUR_S + minute * MINUTE_S
                end_s = round(start_s + model.time - model.start, 3)
                minutes.append(model.model_copy(update={"start": start_s, "time": end_s}))
        evening_s = day_s + EVENING_HOUR * HOUR_S
        rating = VoiceRating(time=evening_s, effort=round(9 * share))
        await self._monitor.add(Batch(events=[event for event in (*minutes, rating) if event.time < now_s]))
        if not is_checked:
            await self._record(evening_s, [self._pause(1)])  # audio makes the monitor sum up the day
            return
        for start_s, tiredness in ((day_s + MORNING_HOUR * HOUR_S, 0.1), (evening_s, share)):
            check = [self._short_vowel(tiredness, 2.5), self._sentence(tiredness, 3)]
            await self._record(start_s, check, VoiceCheckCommand())
        await self._record(evening_s + 5 * MINUTE_S, [self._long_vowel()], LungCheckCommand())

    async def _record(self, start_s: float, heard: list[Samples], command: Command | None = None) -> None:
        if start_s + sum(map(len, heard)) / AUDIO_RATE_HZ < self._monitor.clock.now_s():
            voice = self._monitor.voice
            await self._monitor.run(voice, voice.add_recording, self.name, start_s, heard, command)

    def _live_blocks(self) -> Iterator[Samples]:
        while True:
            if (answer := self._answer()) is not None:
                yield from _blocks(answer)
            else:
                bout = np.concatenate([self._phrase(), self._pause(self._chance.uniform(1, 9))])
                yield from takewhile(lambda _: not self._is_asked(), _blocks(bout))

    def _is_asked(self) -> bool:
        live = self._monitor.live_voice
        return live is not None and live.is_guiding

    def _answer(self) -> Samples | None:
        live = self._monitor.live_voice
        if live is None or not self._is_asked():
            return None
        if live.calibrating:
            return self._fading_vowel()
        if live.lung.listening:
            return self._long_vowel()
        if live.voice_check.listening:
            return self._short_vowel(0.3, 5.5) if live.voice_check.task == "vowel" else self._sentence(0.3, 5)
        return self._phrase()

    def _talk(self, seconds: float) -> Samples:
        heard: list[Samples] = []
        while sum(map(len, heard)) < seconds * AUDIO_RATE_HZ:
            heard += [self._phrase(), self._pause(self._chance.uniform(1, 6))]
        return np.concatenate(heard)[: round(seconds * AUDIO_RATE_HZ)]

    def _phrase(self) -> Samples:
        return self._phrases[self._chance.integers(len(self._phrases))]

    def _fading_vowel(self) -> Samples:
        return self._in_room(sounds.vowel(8, PITCH_HZ, FADING_DBFS))

    def _long_vowel(self) -> Samples:
        return self._in_room(sounds.vowel(self._chance.uniform(11, 15), PITCH_HZ, (-20, -24)))

    def _short_vowel(self, tiredness: float, seconds: float) -> Samples:
        return self._in_room(sounds.vowel(seconds, PITCH_HZ, breath_db=self._breath_db(tiredness)))

    def _sentence(self, tiredness: float, seconds: float) -> Samples:
        return self._in_room(sounds.speech(seconds, PITCH_HZ, seed=2, breath_db=self._breath_db(tiredness)))

    def _breath_db(self, tiredness: float) -> float:
        return float(self._chance.normal(-24 + 6 * tiredness, 0.8))

    def _in_room(self, voice: Samples) -> Samples:
        return np.concatenate([self._pause(1.5), voice, self._pause(4)])

    def _pause(self, seconds: float) -> Samples:
        return self._room[: round(seconds * AUDIO_RATE_HZ)]


def _blocks(samples: Samples) -> list[Samples]:
    return np.array_split(samples, round(len(samples) / AUDIO_RATE_HZ / BLOCK_S))
