"""A synthetic wearer at a close microphone, and someone else across the room."""

from functools import cache

import numpy as np
from scipy.signal import fftconvolve

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.analyser import enrol_from
from tests.support.voices import RATE_HZ, at_level, noise, speech

WEARER_DBFS = -26


@cache
def wearer(seconds, level_db=0, seed=1):
    return speech(seconds, 125, WEARER_DBFS + level_db, seed)


@cache
def other(seconds, level_db=-12):
    smaller = speech(
        1.25 * (seconds - 0.69), 175, seed=2, rate_hz=RATE_HZ / 1.25
    )  # played fast, with higher formants
    room = noise(0.7, 0) * np.geomspace(1, 0.001, round(0.7 * RATE_HZ))
    room[0] = np.linalg.norm(room) / 2
    return at_level(fftconvolve(smaller, room)[: seconds * RATE_HZ], WEARER_DBFS + level_db)


SAMPLE = wearer(27, seed=0)


def enrol(samples, now_s=0):
    """The event, and the voiceprint if there is one."""
    return enrol_from([samples], ModelFolder.open("voicing"), ModelFolder.open("own-voice"), now_s)


@cache
def voiceprint():
    return enrol(SAMPLE)[1]
