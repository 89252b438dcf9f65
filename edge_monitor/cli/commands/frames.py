"""`frames`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from edge_monitor.cli.app import app, progress_bar


@app.command()
def frames(
    audio: Annotated[Path, typer.Argument(help="A recording: WAV, FLAC, Ogg or MP3, at any rate.")],
    model: Annotated[Path | None, typer.Option(help="A folder that `train voicing` wrote.")] = None,
) -> None:
    """Print the pitch and level every 10 ms, as CSV. The pitch is 0 where there is no voicing."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.files.recordings import stream_audio
    from edge_monitor.voice.stage import FRAME_S
    from edge_monitor.voice.voicing.tracker import track_stream

    with progress_bar(audio.name) as progress:
        for block in track_stream(stream_audio(audio, progress), ModelFolder.open("voicing", model)):
            if block.first == 0:
                print("time_s,f0_hz,level_dbfs,periodicity")
            rows = zip(
                block.f0_hz.tolist(), block.level_dbfs.tolist(), block.periodicity.tolist(), strict=True
            )
            sys.stdout.writelines(
                f"{frame * FRAME_S:.4f},{round(f0_hz, 2):g},{level_dbfs:.1f},{periodicity:.2f}\n"
                for frame, (f0_hz, level_dbfs, periodicity) in enumerate(rows, block.first)
            )
