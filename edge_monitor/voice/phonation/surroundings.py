"""The noise and echo around a check. Either lowers every measure, just as a worse voice would."""

from collections.abc import Sequence
from statistics import median
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from edge_monitor.core.events.voice_check import Disturbance, Task, VoiceCheck
from edge_monitor.voice.phonation.pitch import SILENCE_DBFS, Values, frame_batches
from edge_monitor.voice.phonation.sound import Indexes, Sound, frames_in, running_median
from edge_monitor.voice.stage import HOP_SAMPLES

PAUSE_FRAMES = frames_in(0.12)
FALL_FRAMES = frames_in(0.1)
ENDING_FRAMES = frames_in(0.5)
LASTING_FRAMES = frames_in(0.15)
ENDED_BELOW_TOP_DB = 18
FALL_FROM_TOP_DB = 25
FALLS_IN_SPEECH = 3
ABOVE_FLOOR_DB = 6

# Beyond the first of each pair the measures hardly move. Beyond the second they tell more of the room.
QUIET_SNR_DB, LOWEST_SNR_DB = 40, 20
DRY_ECHO_DB = -30
# A vowel has one ending, which may be gentle. Speech has many, and some are always sharp.
HIGHEST_ECHO_DB: dict[Task | None, float] = {"vowel": -13, "speech": -17}
SNR_TOLERANCE_DB = 8
ECHO_TOLERANCE_DB = 7
RECENT_CHECKS = 10


class Surroundings(NamedTuple):
    snr_db: float | None
    echo_db: float | None

    @classmethod
    def around(cls, sound: Sound, voice: Indexes, task: Task) -> Self:
        """`voice` has the frames of the vowel or the speech."""
        short = frame_batches(sound.samples, 2 * HOP_SAMPLES)
        level_db = 10 * np.log10(np.concatenate([frames.var(axis=1) for frames in short]) + 1e-12)
        top_db = np.quantile(level_db[voice], 0.8)
        # Exact silence is padding or a noise gate, and hides the background.
        may_be_pause = level_db > SILENCE_DBFS
        if task == "vowel":
            may_be_pause[max(0, voice[0] - PAUSE_FRAMES) : voice[-1] + PAUSE_FRAMES] = False
        pauses_db = level_db[may_be_pause]
        has_pause = len(pauses_db) >= PAUSE_FRAMES
        floor_db = running_median(pauses_db, PAUSE_FRAMES).min() if has_pause else SILENCE_DBFS
        after_db = 10 * np.log10(np.convolve(10 ** (level_db / 10), np.ones(4) / 4, "same"))
        if task == "speech":
            echo_db = _echo_db(level_db, after_db, top_db, floor_db, FALLS_IN_SPEECH)
        else:
            # In an echo a held vowel swells and dips, so only a fall that lasts is its end.
            ending = slice(voice[0], voice[-1] + ENDING_FRAMES)
            after_db = sliding_window_view(
                np.pad(after_db[ending], (0, LASTING_FRAMES - 1), "edge"), LASTING_FRAMES
            ).max(axis=1)
            has_end = after_db[-2 * ENDING_FRAMES :].min() < top_db - ENDED_BELOW_TOP_DB
            echo_db = _echo_db(level_db[ending], after_db, top_db, floor_db, 1) if has_end else None
        return cls(round(float(top_db - floor_db), 1) if has_pause else None, echo_db)

    @classmethod
    def of(cls, check: VoiceCheck) -> Self:
        return cls(check.snr_db, check.echo_db)

    @classmethod
    def usual(cls, checks: Sequence[VoiceCheck]) -> Self:
        """Of the newest few, so that a wearer who moves house soon has a new usual."""
        recent = checks[-RECENT_CHECKS:]
        snrs_db = [check.snr_db for check in recent if check.snr_db is not None]
        echoes_db = [check.echo_db for check in recent if check.echo_db is not None]
        return cls(median(snrs_db) if snrs_db else None, median(echoes_db) if echoes_db else None)

    def too_much(self, task: Task | None) -> set[Disturbance]:
        found: set[Disturbance] = set()
        if self.snr_db is not None and self.snr_db < LOWEST_SNR_DB:
            found.add("noise")
        if self.echo_db is not None and self.echo_db > HIGHEST_ECHO_DB[task]:
            found.add("echo")
        return found

    def differences(self, other: Self) -> set[Disturbance]:
        """What is unknown is taken to be alike."""
        snrs_db = [min(one.snr_db, QUIET_SNR_DB) for one in (self, other) if one.snr_db is not None]
        echoes_db = [max(one.echo_db, DRY_ECHO_DB) for one in (self, other) if one.echo_db is not None]
        found: set[Disturbance] = set()
        if snrs_db and np.ptp(snrs_db) > SNR_TOLERANCE_DB:
            found.add("noise")
        if echoes_db and np.ptp(echoes_db) > ECHO_TOLERANCE_DB:
            found.add("echo")
        return found


def _echo_db(level_db: Values, after_db: Values, top_db: float, floor_db: float, count: int) -> float | None:
    """The mean of the steepest few falls. None if the background is what stopped them."""
    before_db, after_db = level_db[:-FALL_FRAMES], after_db[FALL_FRAMES:]
    falls_db = np.where(before_db > top_db - FALL_FROM_TOP_DB, after_db - before_db, 0)
    steepest = []
    for _ in range(count):
        at = int(falls_db.argmin())
        steepest.append((falls_db[at], after_db[at]))
        falls_db[max(0, at - 2 * FALL_FRAMES) : at + 2 * FALL_FRAMES] = 0
    fall_db, reached_db = np.mean(steepest, axis=0)
    if fall_db > DRY_ECHO_DB and reached_db < floor_db + ABOVE_FLOOR_DB:
        return None
    return round(float(fall_db), 1)
