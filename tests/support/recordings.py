"""Recordings in the containers that phones and browsers write."""

import av
import numpy as np


def write_as_phone(path, samples, rate_hz, options=None, lost_s=(0, 0)):
    """AAC or, in WebM, Opus. The packets within `lost_s` are left out."""
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream("libopus" if path.suffix == ".webm" else "aac", rate_hz, layout="mono")
        frame = av.AudioFrame.from_ndarray(samples[None].astype(np.float32), format="flt", layout="mono")
        frame.sample_rate, frame.pts = rate_hz, 0
        for packet in [*stream.encode(frame), *stream.encode(None)]:
            if not lost_s[0] < packet.pts * packet.time_base < lost_s[1]:
                container.mux(packet)
    return path
