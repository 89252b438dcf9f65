"""Gathers a sample of the wearer's speech, and makes a voiceprint of it or says what is wrong with it."""

import numpy as np

from edge_monitor.core.samples import CLIPPED_PEAK, Samples
from edge_monitor.voice.own_voice.network import Network, joined, usual_voice
from edge_monitor.voice.own_voice.voiceprint import Voiceprint
from edge_monitor.voice.stage import BLOCK_FRAMES, BLOCK_SAMPLES, FRAME_S, Run
from edge_monitor.voice.voicing.tracker import Block

BLOCK_S = BLOCK_FRAMES * FRAME_S
LONGEST_SAMPLE_S = 60
WANTED_SPEECH_S, LEAST_SPEECH_S, LEAST_VOICING_S = 25, 15, 4
"""Speech includes its pauses of up to PAUSE_S. Twenty seconds of reading aloud hold a little more."""
PAUSE_S, GIVE_UP_S = 1.25, 20
SYLLABLE_FRAMES = 5

MOST_CLIPPED_SHARE = 0.001
FAINTEST_DBFS = -65
LEAST_ABOVE_BACKGROUND_DB = 13
BACKGROUND_PERCENTILE = 3
MOST_VOICED_SHARE = 0.92
LEAST_PITCH_MOVEMENT = 0.005
"""The median change of pitch over a syllable's 50 ms. A note, sung or played, stays stiller than speech."""
LEAST_LIKENESS = 0.6
PASSAGE_STEPS = 20


class Sample:
    """Holds spectra, and no audio, for a minute at most."""

    def __init__(self) -> None:
        self.speech_s = 0.0
        self.cancelled = False
        self._blocks: list[Block] = []
        self._pause_s = self._voicing_s = 0.0
        self._clipped = 0

    def hear(self, run: Run, block: Block) -> bool:
        """Return whether that is enough, or the time is up."""
        self._blocks.append(joined([block]))
        samples = run.audio.read(run.audio.end - BLOCK_SAMPLES, run.audio.end)
        self._clipped += int(np.count_nonzero(np.abs(samples) >= CLIPPED_PEAK))
        self._pause_s += BLOCK_S
        voiced_frames = int(np.count_nonzero(block.f0_hz))
        self._voicing_s += voiced_frames * FRAME_S
        if voiced_frames >= SYLLABLE_FRAMES:
            self.speech_s += min(self._pause_s, PAUSE_S)
            self._pause_s = 0
        out_of_time = self._pause_s >= GIVE_UP_S or len(self._blocks) * BLOCK_S >= LONGEST_SAMPLE_S
        # A very hoarse voice takes longer to give enough voicing.
        enough = self.speech_s >= WANTED_SPEECH_S and self._voicing_s >= LEAST_VOICING_S
        return enough or out_of_time or self.cancelled

    def conclude(self, network: Network, time_s: float) -> Voiceprint | str:
        """The voiceprint, or why there is none."""
        if self.cancelled:
            return "it was cancelled"
        if not self.speech_s:
            return "no speech was heard; check the microphone, and read aloud for 25 s"
        heard = joined(self._blocks)
        if fault := self._fault(heard):
            return fault
        embeddings, traits, shares = network.describe(heard)
        if likeness(embeddings[shares > 0]) < LEAST_LIKENESS:
            return "it sounds like more than one person; try again where nobody else is talking"
        level_dbfs, f0_hz = usual_voice(heard)
        return Voiceprint(
            time_s=time_s,
            model=network.name,
            embedding=_unit(shares @ embeddings).tolist(),
            traits=(shares @ traits).tolist(),
            level_dbfs=round(level_dbfs, 2),
            f0_hz=round(f0_hz, 1),
        )

    def _fault(self, heard: Block) -> str | None:
        voiced, level_dbfs = np.flatnonzero(heard.f0_hz), usual_voice(heard)[0]
        # The tracker's opening rows, and a file's padding, are no part of the room.
        levels_dbfs = heard.level_dbfs[voiced[0] : voiced[-1]]
        above_db = level_dbfs - np.percentile(levels_dbfs, BACKGROUND_PERCENTILE)
        if self._clipped > MOST_CLIPPED_SHARE * BLOCK_SAMPLES * self.speech_s / BLOCK_S:
            return "the audio is clipped; turn the input gain down, and try again"
        if level_dbfs < FAINTEST_DBFS:
            return "the voice is too faint; move closer, or raise the input gain"
        if self.speech_s < LEAST_SPEECH_S:
            return (
                f"the sample is too short: {self.speech_s:.0f} s of speech were heard; "
                "talk for 20 to 30 s, in a quiet room"
            )
        if self._voicing_s < LEAST_VOICING_S:
            return (
                "too little of the speech has a pitch, as in a whisper or a very hoarse voice; "
                "talk for up to a minute, or try again when your voice is at its best"
            )
        if (
            len(voiced) > MOST_VOICED_SHARE * len(levels_dbfs)
            or _pitch_movement(heard) < LEAST_PITCH_MOVEMENT
        ):
            return "it sounds like held notes or music; talk or read aloud as you usually do"
        if above_db < LEAST_ABOVE_BACKGROUND_DB:
            return (
                f"there is too much noise or echo: the voice is only {max(above_db, 0):.0f} dB above it; "
                "find a quieter room, or move the microphone closer"
            )
        return None


def _unit(vector: Samples) -> Samples:
    return vector / np.linalg.norm(vector)


def _pitch_movement(heard: Block) -> float:
    earlier, later = heard.f0_hz[:-SYLLABLE_FRAMES], heard.f0_hz[SYLLABLE_FRAMES:]
    both = (earlier > 0) & (later > 0)
    return float(np.median(np.abs(np.log(later[both] / earlier[both])))) if both.any() else np.inf


def likeness(embeddings: Samples) -> float:
    """The cosine between the two thirds of the passages that differ most."""
    passages = np.array(
        [part.mean(axis=0) for part in np.array_split(embeddings, len(embeddings) // PASSAGE_STEPS)]
    )
    centred = passages - passages.mean(axis=0)
    ordered = passages[np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])]
    third = max(1, len(ordered) // 3)
    return float(_unit(ordered[:third].mean(axis=0)) @ _unit(ordered[-third:].mean(axis=0)))
