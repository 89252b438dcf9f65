"""`frames` and `voice-score`, which measure recordings and store nothing."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from edge_monitor.cli.app import app, progress_bar
from edge_monitor.core.errors import InputError

if TYPE_CHECKING:
    pass


@app.command()
def frames(
    audio: Annotated[Path, typer.Argument(help="A recording: WAV, FLAC, Ogg or MP3, at any rate.")],
    model: Annotated[Path | None, typer.Option(help="A folder that `train voicing` wrote.")] = None,
) -> None:
    """Print the pitch and level every 10 ms, as CSV. The pitch is 0 where there is no voicing."""
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.files.audio import stream_audio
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


@app.command("voice-score")
def voice_score(
    audio: Annotated[list[Path], typer.Argument(help="Recordings of one person speaking.")],
    model: Annotated[
        Path | None, typer.Option(help="A folder that `train voice-score` wrote. Default: the shipped one.")
    ] = None,
    neck: Annotated[bool, typer.Option("--neck", help="The recordings are from a neck sensor.")] = False,
) -> None:
    """Score how much a voice is like one with hyperfunction. A research figure, not a diagnosis.

    Prints a line of JSON for each file. Sound unlike what the model was trained on gets a null score and a
    reason. So does an unreadable file, and then the exit code is 2.
    """
    from edge_monitor.core.model_folder import ModelFolder
    from edge_monitor.files.audio import load_audio
    from edge_monitor.voice.hyperfunction.scorer import KIND, Scorer, prepare, research_score

    opened, voicing = ModelFolder.open(KIND, model), ModelFolder.open("voicing")
    scorer = Scorer(opened)
    faults = []
    for path in audio:
        try:
            result = scorer.score_recording(
                prepare(load_audio(path), voicing), "accelerometer" if neck else None
            )
        except InputError as error:
            faults.append(str(error))
            result = research_score(opened, None, str(error))
        print(json.dumps({"file": str(path), **dict(result)}), flush=True)
    if faults:
        raise InputError("\n".join(faults))
