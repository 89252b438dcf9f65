"""Decodes what phones and browsers record (m4a, WebM, AAC, AMR) with PyAV, where libsndfile cannot."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from edge_monitor.core.samples import Samples

# Only these, since FFmpeg also takes playlists, which name other files and addresses.
_OPTIONS = {"format_whitelist": "mov,matroska,aac,amr,asf", "protocol_whitelist": "none"}
_JITTER_S = 0.25
_LONGEST_HOLE_S = 600
_TAIL_S = 1
_PIECES_IN_A_BLOCK = 8  # a codec's frame is about 20 ms


class PhoneAudio:
    """The first audio track of a file, read forwards. Raises ValueError if there is none."""

    frames = None
    """Unknown until decoded: a browser's recording states no length, and a header may be wrong."""

    def __init__(self, path: Path) -> None:
        import av

        self.cut_short = False
        self.hole_s = 0.0
        """Time that the file has no sound for. Silence takes its place, so later times stay right."""
        self._bytes = path.open("rb")
        try:
            self._container = av.open(self._bytes, "r", options=_OPTIONS, metadata_errors="ignore")
            # A header may give half the true rate, as HE-AAC's does, so the first frame decides.
            self._decoded = self._container.decode(audio=0)
            self._first = next(self._decoded)
        except (av.FFmpegError, OSError, IndexError, StopIteration) as error:
            self._bytes.close()
            raise ValueError("no audio that can be decoded") from error
        self.rate_hz: int = self._first.sample_rate

    def close(self) -> None:
        self._container.close()
        self._bytes.close()

    def blocks(self) -> Iterator[Samples]:
        """Frames by channels, up to the end or the first damage."""
        pieces = self._pieces()
        while batch := list(islice(pieces, _PIECES_IN_A_BLOCK)):
            yield np.concatenate(batch)

    def _pieces(self) -> Iterator[Samples]:
        import av

        as_floats = av.AudioResampler("fltp")
        channels = self._first.layout.nb_channels
        start_s, done = self._first.time or 0, 0
        self.cut_short = True
        with suppress(av.FFmpegError, OSError, ValueError):
            for frame in chain([self._first], self._decoded):
                late_s = (frame.time or 0) - start_s - done / self.rate_hz
                if late_s > _LONGEST_HOLE_S:
                    return
                if late_s > _JITTER_S:
                    self.hole_s += late_s
                    for frames in [self.rate_hz] * int(late_s) + [int(late_s % 1 * self.rate_hz) + 1]:
                        done += frames
                        yield np.zeros((frames, channels), np.float32)
                for converted in as_floats.resample(frame):
                    done += converted.samples
                    yield np.array(converted.to_ndarray().T, np.float32)
            self.cut_short = done / self.rate_hz < self._stated_s() - _TAIL_S

    def _stated_s(self) -> float:
        """0 where the length is not stated, is only a guess from the bit rate, or may be a video's."""
        stream = self._container.streams.audio[0]
        if self._container.format.name in ("aac", "amr"):
            return 0
        if stream.duration and stream.time_base:
            return float(stream.duration * stream.time_base)
        return (self._container.duration or 0) / 1e6 if len(self._container.streams) == 1 else 0
