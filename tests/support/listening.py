"""Runs audio through the tracker and the encoding stage, and makes up wear for the load regressor."""

import numpy as np

from edge_monitor.core.events.voice import VoiceEncoding, VoiceLoad
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.load.stage import EncodingStage

START_S = 1_800_000_000


def encoding_stage(past=None, score_model=None):
    return EncodingStage(ModelFolder.open("voice-encoder"), score_model, past)


def hear(samples, stage=None, start_s=START_S, chunk=1 << 30):
    analyser = VoiceAnalyser(ModelFolder.open("voicing"), [stage or encoding_stage()])
    analyser.start("test", "microphone", start_s)
    events = []
    for at in range(0, len(samples), chunk):
        events += analyser.add_samples(samples[at : at + chunk])
    return events + analyser.finish()


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def made_up_wear(hours, *, effect, model="test", units=30, start_s=START_S, every_s=4, seed=0):
    """Events of a load that rises and falls, and of encodings whose first unit follows it by `effect`."""
    rng = np.random.default_rng(seed)
    minutes_s = start_s + 60 * np.arange(round(hours * 60) + 1)
    fractions = np.convolve(rng.uniform(0, 0.6, len(minutes_s) + 9), np.ones(10) / 10, "valid")
    times_s = np.arange(start_s + 1, minutes_s[-1], every_s)
    encodings = rng.standard_normal((len(times_s), units))
    encodings[:, 0] += effect * (np.interp(times_s, minutes_s, fractions) - 0.3) / fractions.std()
    events = [
        VoiceLoad(time=time_s, measured_fraction=fraction, predicted_fraction=None)
        for time_s, fraction in zip(minutes_s.tolist(), fractions.tolist(), strict=True)
    ] + [
        VoiceEncoding(time=time_s, encoding=encoding, model=model)
        for time_s, encoding in zip(times_s.tolist(), encodings.round(2).tolist(), strict=True)
    ]
    return sorted(events, key=lambda event: event.time)
