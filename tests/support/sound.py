"""Sound inputs for tests: a private PulseAudio behind real PortAudio, and a card that misbehaves."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import soundfile

from tests.support.mosquitto import wait_until

CARD_NAME = "usb_test_card"


class VirtualCard:
    """What `play` is given comes out of a null sink in real time, and ALSA offers that as an input.

    A process started with `environment` sees this card and no other.
    """

    def __enter__(self):
        assert shutil.which("pulseaudio"), "run: sudo apt-get install pulseaudio libasound2-plugins"
        self._folder = Path(tempfile.mkdtemp(prefix="card"))  # short, since it holds a Unix socket
        self._socket = self._folder / "socket"
        self._processes = []
        alsa = self._folder / "alsa.conf"
        # PortAudio 19.6 aborts if every listed device opens, which on a real machine they never do.
        absent = "pcm.absent { type hw card absent }"
        alsa.write_text(f'pcm.{CARD_NAME} {{ type pulse device "card.monitor" }}\n{absent}\n')
        self.environment = {
            "ALSA_CONFIG_PATH": str(alsa),
            "PULSE_SERVER": f"unix:{self._socket}",
            "PULSE_COOKIE": str(self._folder / "cookie"),
            "JACK_NO_START_SERVER": "1",
        }
        return self

    def __exit__(self, *_):
        self.unplug()
        shutil.rmtree(self._folder)

    def plug_in(self):
        self._socket.unlink(missing_ok=True)
        self._start(
            *("pulseaudio", "-n", "--exit-idle-time=-1", "--use-pid-file=no", "--realtime=no"),
            *("-L", "module-null-sink sink_name=card rate=48000 channels=1 norewinds=1"),
            *("-L", f"module-native-protocol-unix auth-anonymous=1 socket={self._socket}"),
        )
        wait_until(self._socket.exists, what="PulseAudio")

    def unplug(self):
        while self._processes:
            process = self._processes.pop()
            process.kill()
            process.wait()

    def play(self, samples, rate_hz):
        path = self._folder / f"{len(self._processes)}.wav"
        soundfile.write(path, samples, rate_hz)
        return self._start("paplay", "--device=card", path)

    def _start(self, *command):
        private = dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), str(self._folder))
        environment = {**os.environ, **self.environment, **private, "DBUS_SESSION_BUS_ADDRESS": "disabled:"}
        self._processes.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))
        return self._processes[-1]


def card(name, channels=1, rate_hz=48000, accepts=None):
    """`accepts` lists the pairs of rate and channel count that open. By default, only its own."""
    info = {"name": name, "max_input_channels": channels, "default_samplerate": float(rate_hz)}
    return {**info, "accepts": accepts or [(rate_hz, channels)]}


class FakeSounddevice:
    """The part of sounddevice that we call, with its habit of listing cards only when it starts."""

    class PortAudioError(Exception):
        pass

    def __init__(self):
        self.plugged_in = []
        self.busy_opens = 0
        self.streams = []
        self.default = SimpleNamespace(device=[-1, -1])
        self._listed = []

    def query_devices(self):
        return self._listed

    def InputStream(self, device, samplerate, channels, blocksize, callback, **_):  # noqa: N802
        if self.busy_opens:
            self.busy_opens -= 1
            raise self.PortAudioError("Error opening InputStream: Device unavailable", -9985)
        info = self._listed[device]
        if (samplerate, channels) not in info["accepts"]:
            code = -9998 if samplerate in dict(info["accepts"]) else -9997
            raise self.PortAudioError("Error opening InputStream: Invalid format", code)
        # Each channel carries a tenth of its own number.
        block = np.tile(np.arange(1, channels + 1, dtype=np.float32) / 10, (blocksize, 1))
        stream = SimpleNamespace(info=info, samplerate=samplerate, block=block, callback=callback)
        stream.start = lambda: self.streams.append(stream)
        stream.close = lambda ignore_errors: self.streams.remove(stream)
        return stream

    def deliver(self, overflow=False):
        for stream in self.streams[:]:
            if any(info is stream.info for info in self.plugged_in):
                stream.callback(
                    stream.block, len(stream.block), None, SimpleNamespace(input_overflow=overflow)
                )

    def _terminate(self):
        assert not self.streams, "closing a stream after this would crash the process"

    def imported(self):
        self._initialize()
        return self

    def _initialize(self):
        self._listed = list(self.plugged_in)
