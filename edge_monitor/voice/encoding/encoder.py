"""Runs the trained encoder."""

import numpy as np

from edge_monitor.core.errors import InputError
from edge_monitor.core.model_folder import ModelFolder
from edge_monitor.core.samples import Samples
from edge_monitor.voice.encoding.mel import MEL_BANDS, MEL_FRAMES, MEL_SETTINGS, Floats, log_mel

KIND = "voice-encoder"
WEIGHTS_FILE = "encoder.onnx"
INPUT_NAME = "log_mel"
OUTPUT_NAME = "encoding"


class Encoder:
    def __init__(self, model: ModelFolder) -> None:
        model.require_inputs(MEL_SETTINGS)
        self.name = model.name
        self._session = model.onnx_session(WEIGHTS_FILE)
        try:
            trial = self.encode_images(np.zeros((1, MEL_BANDS, MEL_FRAMES), np.float32))
        except Exception as error:  # onnxruntime's errors share no base class
            raise InputError(f"model {model.path}: {WEIGHTS_FILE} does not take a log-mel image") from error
        if trial.ndim != 2 or not np.isfinite(trial).all():
            raise InputError(f"model {model.path}: {WEIGHTS_FILE} does not give a row of finite numbers")
        self.units: int = trial.shape[1]

    def encode(self, segment: Samples) -> Floats:
        encoding: Floats = self.encode_images(log_mel(segment)[np.newaxis])[0]
        return encoding

    def encode_images(self, images: Floats) -> Floats:
        encodings: Floats = self._session.run([OUTPUT_NAME], {INPUT_NAME: images})[0]
        return encodings
