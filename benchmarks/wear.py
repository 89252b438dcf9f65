"""What the daemon's benchmarks share."""

import numpy as np

from edge_monitor.core.samples import Samples

MB = 1e6


def tenth_voiced_minute(rate_hz: int) -> Samples:
    """Two bouts of talk in a quiet room."""
    from edge_monitor.demo import sounds  # not before, since it loads much of SciPy that the daemon does not

    pause = sounds.noise(25, -67, rate_hz=rate_hz)
    bouts = (sounds.speech(5, seed=seed, rate_hz=rate_hz) for seed in (1, 2))
    return np.concatenate([part for bout in bouts for part in (bout, pause)])


def enrolment_speech(rate_hz: int) -> Samples:
    """The same voice, for long enough to enrol."""
    from edge_monitor.demo import sounds

    speech = sounds.speech(30, seed=3, rate_hz=rate_hz)
    return speech + sounds.noise(len(speech) / rate_hz + 1, -67, rate_hz=rate_hz)[: len(speech)]
