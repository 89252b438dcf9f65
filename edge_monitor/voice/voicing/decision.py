"""One block of the tracker: skip what is silent, run the network, and turn its scores into frames.

Two rules stand over the network. Mains hum is never voice. A clear, steady note is, unless the network hears
an instrument begin it. Correlation then follows it, since a long note can look like an engine.
"""

import numpy as np

from edge_monitor.core.samples import Samples
from edge_monitor.voice.stage import BLOCK_FRAMES
from edge_monitor.voice.voicing.correlation import is_hum, refine, vertex
from edge_monitor.voice.voicing.features import (
    BINS,
    FRONT,
    LAG_ROWS,
    LOW_HOP,
    PAST_ROWS,
    extract,
    frame_power,
    load_block,
)
from edge_monitor.voice.voicing.network import (
    BIN_RATIO,
    DELAY_ROWS,
    LAYERS,
    LOWEST_HZ,
    PITCH_BINS,
    best_bin,
    infer,
)
from edge_monitor.voice.voicing.primitives import TILE_ROWS, Record, kernel, record_type

AUDIBLE_DBFS = -95
HELD_FRAMES = 50
"""After this much unbroken voicing, the noise floor stops rising."""

CALM_FRAMES = 100
"""After this long without voicing, the network sleeps through steady, quiet sound."""
LOUDEST_SLEEP_POWER = 1e-5  # -50 dBFS
WAKE_RATIO = 1.5

CLEAR_PERIODICITY, CLEAR_FRAMES = 0.98, 4
"""So many frames this periodic, at one pitch, are voiced."""
NOTE_PERIODICITY, NOTE_FRAMES = 0.9, 30
"""So many voiced frames this periodic make a note."""
FOLLOWED_PERIODICITY = 0.6
NOTE_BREAK_FRAMES = 30
PITCH_STEP = 0.04
ECHO_FALL_DB = 3
"""A sound this far under the level of the last 50 ms is dying away, as an echo does."""
INSTRUMENT_LOG_ODDS = 2

OPENING_FRAMES = 3
"""A stream's first frames have too little past to show hum, so they are judged this much later."""
BUZZ_HZ = (100, 120)
FAINT_BUZZ_DBFS = -35
BUZZ_SPREAD_DB = 3
"""A louder buzz is known by its level too, so that a voice at its pitch still counts."""
BUZZ_FRAMES, MOST_BUZZ_FRAMES = 4000, 6000
"""A tone at twice the mains is like a held note, until it has outlasted a breath."""

STATE = record_type(
    [
        ("front", FRONT),
        ("layers", LAYERS),
        ("spectra", "f4", (BLOCK_FRAMES + DELAY_ROWS, BINS)),
        *((name, "f4", BLOCK_FRAMES) for name in ("f0_hz", "level_dbfs", "periodicity")),
        *((name, "f4") for name in ("wake_power", "last_hz", "note_hz", "recent_dbfs")),
        *((name, "f4") for name in ("buzz_frames", "buzz_dbfs")),
        *(
            (name, "i4")
            for name in ("voiced_frames", "calm_frames", "clear_frames", "note_frames", "break_frames")
        ),
    ],
)


@kernel
def _first_awake_row(state: Record) -> int:
    first, loudest = BLOCK_FRAMES, 0.0
    for row in range(BLOCK_FRAMES):
        power = frame_power(state.front, row)
        loudest = max(loudest, power)
        if power > state.wake_power:
            first = min(first, row)
    wake_power = min(WAKE_RATIO * loudest, LOUDEST_SLEEP_POWER)
    # While asleep the threshold only falls, so that a slow crescendo cannot creep past it.
    state.wake_power = min(wake_power, state.wake_power) if first == BLOCK_FRAMES else wake_power
    if state.calm_frames < CALM_FRAMES:
        return 0
    if first < BLOCK_FRAMES:  # stay awake until the sound that woke it is decided
        state.calm_frames = CALM_FRAMES - 2 * BLOCK_FRAMES
    return first - first % TILE_ROWS


@kernel
def _rough_pitch_hz(scores: Samples) -> float:
    best = min(max(best_bin(scores), 1), PITCH_BINS - 2)
    offset = vertex(float(scores[best - 1]), float(scores[best]), float(scores[best + 1]))
    return float(LOWEST_HZ * BIN_RATIO ** (best + offset))


@kernel
def _decide_frame(state: Record, centre: int, scores: Samples, network_only: bool) -> tuple[float, float]:
    """With `network_only`, a steady note is voiced only if the network says so."""
    low, voiced = state.front.low, scores[PITCH_BINS] > 0
    f0_hz, periodicity = refine(low, centre, _rough_pitch_hz(scores))
    if state.note_hz and not network_only and (not voiced or abs(f0_hz - state.note_hz) > PITCH_STEP * f0_hz):
        followed_hz, followed_periodicity = refine(low, centre, float(state.note_hz))
        # A note that leaps an octave up still repeats at its old period, so the network keeps a near tie.
        if followed_periodicity > max(FOLLOWED_PERIODICITY, periodicity + 0.1 if voiced else 0):
            voiced, f0_hz, periodicity = True, followed_hz, followed_periodicity
    clear = (
        periodicity >= CLEAR_PERIODICITY
        and abs(f0_hz - state.last_hz) < PITCH_STEP * f0_hz
        and not network_only
    )
    state.clear_frames = min(state.clear_frames + 1, CLEAR_FRAMES) if clear else 0
    state.last_hz = f0_hz
    voiced = (voiced or state.clear_frames == CLEAR_FRAMES) and not is_hum(low, centre, f0_hz, periodicity)
    return f0_hz if voiced else 0.0, periodicity


@kernel
def _is_buzz(state: Record, f0_hz: float, level_dbfs: float) -> bool:
    """Call it for each voiced frame."""
    like_buzz = min(abs(f0_hz - BUZZ_HZ[0]), abs(f0_hz - BUZZ_HZ[1])) < 1.5
    if like_buzz:
        excess_db = level_dbfs - state.buzz_dbfs
        state.buzz_dbfs += excess_db / (state.buzz_frames + 1)
        like_buzz = level_dbfs < FAINT_BUZZ_DBFS or abs(excess_db) < BUZZ_SPREAD_DB
    state.buzz_frames = min(max(state.buzz_frames + (1 if like_buzz else -0.5), 0), MOST_BUZZ_FRAMES)
    return like_buzz and state.buzz_frames >= BUZZ_FRAMES


@kernel
def _remember(state: Record, f0_hz: float, periodicity: float) -> None:
    state.voiced_frames = min(state.voiced_frames + 1, HELD_FRAMES) if f0_hz else 0
    state.calm_frames = 0 if f0_hz else min(state.calm_frames + 1, CALM_FRAMES)
    steady = f0_hz > 0 and periodicity >= NOTE_PERIODICITY
    state.note_frames = min(state.note_frames + 1, NOTE_FRAMES) if steady else 0
    if f0_hz and (state.note_frames == NOTE_FRAMES or abs(f0_hz - state.note_hz) < PITCH_STEP * f0_hz):
        state.note_hz, state.break_frames = f0_hz, 0
    elif state.break_frames < NOTE_BREAK_FRAMES:
        state.break_frames += 1
    else:
        state.note_hz = 0


@kernel
def _delay_spectra(state: Record, first: int) -> None:
    """Line the spectra up with the decided frames. The noise floor stands for those slept through."""
    front = state.front
    for row in range(DELAY_ROWS):
        for band in range(BINS):
            state.spectra[row, band] = state.spectra[BLOCK_FRAMES + row, band]
    for row in range(BLOCK_FRAMES):
        for band in range(BINS):
            state.spectra[DELAY_ROWS + row, band] = (
                front.floor[band] if row < first else front.spectra[row, band]
            )


@kernel
def decide_block(weights: Record, state: Record) -> None:
    """The entry point."""
    front, layers = state.front, state.layers
    opening_rows = 0 if front.started else LAG_ROWS + DELAY_ROWS + OPENING_FRAMES
    load_block(front)
    first = _first_awake_row(state)
    if first < BLOCK_FRAMES:
        extract(front, first, state.voiced_frames == HELD_FRAMES or state.note_hz > 0)
        infer(weights, layers, front.features[first:])
    _delay_spectra(state, first)
    for row in range(BLOCK_FRAMES):
        level_dbfs = 10 * np.log10(frame_power(front, row - DELAY_ROWS))
        fading = level_dbfs < state.recent_dbfs - ECHO_FALL_DB
        state.recent_dbfs += 0.2 * (level_dbfs - state.recent_dbfs)
        f0_hz = periodicity = 0.0
        if row >= first and level_dbfs > AUDIBLE_DBFS:
            centre = (PAST_ROWS + row - DELAY_ROWS) * LOW_HOP
            played = layers.instrument[row - first] > INSTRUMENT_LOG_ODDS
            network_only = fading or (played and state.voiced_frames < HELD_FRAMES)
            f0_hz, periodicity = _decide_frame(state, centre, layers.output[row - first], network_only)
            if f0_hz and row < opening_rows:
                later = centre + OPENING_FRAMES * LOW_HOP
                f0_hz = 0.0 if is_hum(front.low, later, *refine(front.low, later, f0_hz)) else f0_hz
        if f0_hz and _is_buzz(state, f0_hz, level_dbfs):
            f0_hz = 0.0
        _remember(state, f0_hz, periodicity)
        state.f0_hz[row], state.level_dbfs[row], state.periodicity[row] = f0_hz, level_dbfs, periodicity
