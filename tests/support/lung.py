"""Short ways to a lung check's result."""

import numpy as np

from edge_monitor.core.events.lung import LungCheck
from edge_monitor.core.person import Person
from edge_monitor.voice.lung_check import Examiner, find_tries
from edge_monitor.voice.settings import LungSettings
from tests.support.voices import RATE_HZ, noise, silence


def in_room(*parts):
    """Join sounds, and pauses given in seconds, over a faint noise."""
    joined = np.concatenate([silence(part) if np.isscalar(part) else part for part in parts])
    return joined + noise(len(joined) / RATE_HZ, -70)


def examine(*recordings, fvc_model=None):
    tries = find_tries([[each] for each in recordings], LungSettings().min_phonation_s)
    return Examiner(Person(), fvc_model, None).conclude(tries, 1_800_000_000)


def stored_check(time_s, phonation_s=10, reference_fvc_l=None):
    """Refused, if it has no phonation time."""
    return LungCheck(
        time=time_s,
        accepted=phonation_s is not None,
        reason=None,
        phonation_s=phonation_s,
        fvc_l=None,
        reference_fvc_l=reference_fvc_l,
    )
