"""What kind of sound a model was trained on, so that it gives no score for any other kind."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel

from edge_monitor.core.samples import AUDIO_RATE_HZ, AudioSensor, Samples
from edge_monitor.voice.phonation.pitch import Values
from edge_monitor.voice.phonation.sound import Sound
from edge_monitor.voice.phonation.sound_type import SHORT_SAMPLES, SoundType, classify, power_spectra
from edge_monitor.voice.stage import HOP_SAMPLES

Voicing = Literal["vowel", "speech", "singing"]
VOICINGS: tuple[Voicing, ...] = ("vowel", "speech", "singing")
WORDS = dict(zip(SoundType, ("a held vowel", "speech", "singing", "music", "noise"), strict=True))
SENSORS: dict[AudioSensor, str] = {"microphone": "a microphone", "accelerometer": "a neck sensor"}

PIECE_SAMPLES = 30 * AUDIO_RATE_HZ
PAUSE_BELOW_TOP_DB = 25
# A recording made at 8 kHz lacks the first band. The neck passes no consonants, so the second stays still.
BANDS_HZ = ((4200, 5200), (3000, 3700))
MIN_TRAINING_SHARE = 0.1
MARGINS_DB = (10, 2)
SHARE_MARGIN = 0.1
_BINS_HZ = np.fft.rfftfreq(SHORT_SAMPLES, 1 / AUDIO_RATE_HZ)
_IN_BAND = np.array([(low <= _BINS_HZ) & (high > _BINS_HZ) for low, high in BANDS_HZ], np.float32).T


class Profile(NamedTuple):
    """Of a recording, without its pauses."""

    shares: Values
    """Of each `SoundType`."""
    treble_db: float
    """The mean share of the power that lies in the first of BANDS_HZ."""
    treble_sd_db: float
    """How much the second band's share varies."""

    @classmethod
    def of(cls, samples: Samples) -> Self:
        rows = np.vstack(
            [_frame_rows(piece) for piece in np.array_split(samples, len(samples) // PIECE_SAMPLES + 1)]
        )
        loud = rows[rows[:, 0] >= np.quantile(rows[:, 0], 0.95) - PAUSE_BELOW_TOP_DB]
        return cls(loud[:, 3:].mean(axis=0), float(loud[:, 1].mean()), float(loud[:, 2].std()))


def _frame_rows(samples: Samples) -> Values:
    """The level, each band's share in dB, and each type's chance."""
    sound = Sound.of(samples)
    spectra = power_spectra(sound, SHORT_SAMPLES, HOP_SAMPLES)
    bands_db = 10 * np.log10(spectra @ _IN_BAND / spectra.sum(axis=1, keepdims=True))
    return np.column_stack([sound.level_dbfs, bands_db, classify(sound)])


def _types(sounds: Sequence[Voicing]) -> list[SoundType]:
    return [SoundType[name.upper()] for name in sounds]


class Domain(BaseModel):
    """`trained_on` in a manifest. The defaults are for a model that does not say: any voice will do."""

    sounds: tuple[Voicing, ...] = VOICINGS
    least_share: float = 0.5
    """Of a recording that must be of those sounds. Half of a song can pass for speech."""
    sensor: AudioSensor | None = None
    treble_db: tuple[float, float] = (-np.inf, np.inf)
    treble_sd_db: tuple[float, float] = (0, np.inf)

    @classmethod
    def of(cls, profiles: Sequence[Profile], sensor: AudioSensor) -> Self:
        shares = np.array([profile.shares for profile in profiles])
        ranges = np.quantile([profile[1:] for profile in profiles], (0.01, 0.99), axis=0).T
        treble_db, treble_sd_db = (ranges + np.outer(MARGINS_DB, (-1, 1))).round(1).tolist()
        common = shares.mean(axis=0) >= MIN_TRAINING_SHARE
        sounds = tuple(name for name in VOICINGS if common[_types([name])]) or VOICINGS
        least_share = np.quantile(shares[:, _types(sounds)].sum(axis=1), 0.01) - SHARE_MARGIN
        return cls(
            sounds=sounds,
            least_share=round(max(float(least_share), cls().least_share), 2),
            sensor=sensor,
            treble_db=treble_db,
            treble_sd_db=treble_sd_db,
        )

    def unlike_in_sensor(self, sensor: AudioSensor | None) -> str | None:
        if sensor is None or self.sensor is None or sensor == self.sensor:
            return None
        return f"this is from {SENSORS[sensor]}, and the model was trained on {SENSORS[self.sensor]}"

    def unlike_in_sound(self, profile: Profile) -> str | None:
        known = _types(self.sounds)
        if profile.shares[known].sum() > self.least_share:
            return None
        heard = max(set(SoundType) - set(known), key=lambda kind: profile.shares[kind])
        trained_on = " or ".join(WORDS[kind] for kind in known)
        partly = "partly " if profile.shares[heard] < 0.5 else ""
        return f"this sounds {partly}like {WORDS[heard]}, and the model was trained on {trained_on}"

    def has_treble_of(self, profile: Profile) -> bool:
        return self.treble_db[0] <= profile.treble_db <= self.treble_db[1]

    def unlike_in_treble(self, profile: Profile) -> str | None:
        if (
            self.has_treble_of(profile)
            and self.treble_sd_db[0] <= profile.treble_sd_db <= self.treble_sd_db[1]
        ):
            return None
        return (
            "its high frequencies are unlike those that the model was trained on: "
            "another kind of sensor, a telephone or a loud background can cause that"
        )
