"""Audio through the real tracker and dosimeter, into a real log."""

from datetime import datetime
from zoneinfo import ZoneInfo

from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.person import Person
from edge_monitor.store.log import EventLog
from edge_monitor.voice.analyser import VoiceAnalyser
from edge_monitor.voice.dose.dosimeter import Dosimeter
from edge_monitor.voice.settings import VoiceSettings


def at(text):
    return datetime.fromisoformat(text).timestamp()


NOON_S = at("2026-03-02T12:00Z")


class Wearer:
    def __init__(self, zone="UTC", sex=None, **settings):
        self.log = EventLog.open(None)
        self._arguments = VoiceSettings(**settings), Person(sex=sex), ZoneInfo(zone), self.log
        self.restart()

    def restart(self):
        """Forget all but the log, as after a crash."""
        self.dosimeter = Dosimeter(*self._arguments)
        self.analyser = VoiceAnalyser(ModelFolder.open("voicing"), [self.dosimeter])

    def hear(self, samples, start_s=NOON_S, source="neck", resumes=False):
        self.analyser.start(source, "accelerometer", start_s)
        self.log.append(self.analyser.add_samples(samples) + self.analyser.finish(resumes=resumes))
        return self

    def events(self, kind):
        return list(self.log.read(kind))
